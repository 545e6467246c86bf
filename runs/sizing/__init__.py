"""`size`: the smallest fleet with which each policy meets a target."""
