"""What the engine asks of a travel model."""

from dataclasses import dataclass
from typing import Protocol

from numpy.typing import ArrayLike

from ..readers.plane import Floats, Plane


class Router(Protocol):
    """Routes between *places*: rows of x and y in metres, then any columns of the router's own.

    A router is sent to workers by pickle, so it leaves out whatever `prepare` can rebuild.
    """

    @property
    def metric(self) -> bool:
        """Whether times are symmetric and obey the triangle inequality."""

    @property
    def identity(self) -> str:
        """Text that changes whenever any answer would."""

    def prepare(self) -> None:
        """Do the one-off work that should not count as a run's CPU time."""

    def locate(self, xy: Floats) -> Floats:
        """Points on the plane as places."""

    def matrix(self, origins: Floats, destinations: Floats) -> Floats:
        """A new array of finite seconds, with a row for each destination."""

    def legs(self, origins: Floats, destinations: Floats) -> tuple[Floats, Floats]:
        """Seconds and metres from each origin to the destination in the same row."""

    def along(self, origins: Floats, destinations: Floats, share: Floats) -> Floats:
        """The places reached after a share of each leg's time. Never ahead of the car."""


@dataclass(frozen=True)
class Travel:
    """A router on a plane, with times that may follow the hour of the day."""

    plane: Plane
    router: Router
    hour_factors: tuple[float, ...] = (1.0,) * 24
    """For each hour of the day, what the router's times are multiplied by."""

    def locate(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """Coordinates as places."""
        return self.router.locate(self.plane.to_xy(lat, lon))
