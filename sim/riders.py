"""The riders of a run: they request, wait, and are served or cancel."""

import numpy as np
import pandas as pd

from ..policies.batch import Floats, Indices
from ..scenarios.demand import ENDS
from .log import NOBODY, optional_ids
from .world import SAME_INSTANT_S, World


class Riders:
    """Every rider's state, in columns. A rider's number is the order of the request."""

    def __init__(self, world: World, patience_s: Floats) -> None:
        self._world = world
        requests = world.requests
        self.requested_s = requests.pickups.requested_s
        self.direct_s, self.direct_m = world.travel.router.legs(
            requests.pickups.origins, requests.destinations
        )
        """The travel model's drive from each origin to its destination."""
        self._gives_up_s = self.requested_s + patience_s
        self._released = 0
        self.waiting: Indices = np.empty(0, np.intp)
        count = len(self.requested_s)
        self._driver = np.full(count, NOBODY, np.intp)
        self._matched_s, self.picked_up_s, self.dropped_off_s = np.full((3, count), np.nan)

    def line_up(self, now_s: float) -> None:
        """Release the new requests, and let go of the riders whose patience has run out."""
        released = int(self.requested_s.searchsorted(now_s + SAME_INSTANT_S, "right"))
        queue = np.concatenate([self.waiting, np.arange(self._released, released)])
        self._released = released
        self.waiting = queue[self._gives_up_s[queue] > now_s]

    def match(self, riders: Indices, drivers: Indices, now_s: float) -> None:
        """Take riders out of the queue."""
        self._driver[riders] = drivers
        self._matched_s[riders] = now_s
        self.waiting = self.waiting[self._driver[self.waiting] == NOBODY]

    @property
    def settled(self) -> bool:
        """Whether every rider has been matched or has cancelled."""
        return self._released == len(self.requested_s) and not len(self.waiting)

    def table(self) -> pd.DataFrame:
        """The rider log."""
        requests, cancelled = self._world.requests, self._driver == NOBODY
        outcomes = pd.Index(["served", "cancelled"])
        columns = {
            "rider": np.arange(len(cancelled)),
            "counted": self.requested_s >= self._world.warmup_s,
            "outcome": pd.Categorical.from_codes(cancelled.astype(np.int8), outcomes),
            "driver": optional_ids(self._driver),
            "requested_s": self.requested_s,
            "matched_s": self._matched_s,
            "picked_up_s": self.picked_up_s,
            "dropped_off_s": self.dropped_off_s,
            "cancelled_s": np.where(cancelled, self._gives_up_s, np.nan),
            "wait_s": self.picked_up_s - self.requested_s,
            **dict(zip(ENDS, requests.ends.T, strict=True)),
            "source_row": optional_ids(requests.source_rows),
        }
        return pd.DataFrame(columns)
