from .readers.errors import DataError as DataError
from .readers.reading import read_trips as read_trips
from .readers.trips import TripData as TripData
from .synthetic import synthetic_city as synthetic_city
