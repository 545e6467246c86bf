"""From settings and trips to the worlds that are simulated."""
