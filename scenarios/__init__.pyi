from .readers.errors import DataError as DataError
from .readers.trips import TripData as TripData
from .readers.trips import read_trips as read_trips
from .synthetic import synthetic_city as synthetic_city
