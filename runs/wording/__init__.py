"""Numbers and phrases for people to read."""
