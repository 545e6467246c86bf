"""Trips, traces, zones and small tables, read as people save them."""
