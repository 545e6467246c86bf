"""Riders with a need, such as a wheelchair, whom only an equipped car can take."""
