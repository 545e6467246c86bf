"""The world: trips, the synthetic city, travel models and forecasts."""

from .readers.errors import DataError
from .readers.trips import TripData, read_trips
from .synthetic import synthetic_city

__all__ = ["DataError", "TripData", "read_trips", "synthetic_city"]
