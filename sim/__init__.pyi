from .answers import PolicyError as PolicyError
from .limits import LimitError as LimitError
from .log import Log as Log
from .simulation import Simulation as Simulation
