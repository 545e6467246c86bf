"""The world: trips, the synthetic city, travel models and forecasts."""

from .readers import TripData, read_trips
from .readers.errors import DataError
from .synthetic import synthetic_city

__all__ = ["DataError", "TripData", "read_trips", "synthetic_city"]
