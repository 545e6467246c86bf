"""Everything that changes during a run."""

import simpy

from .fleet import Fleet
from .riders import Riders
from .shifts import first_places, follow_shifts
from .timing import Timing
from .world import SAME_INSTANT_S, Rules, World


class City:
    """The clock, the riders and the fleet. It holds the future too, so no policy may see it."""

    def __init__(self, world: World, rules: Rules) -> None:
        self.world, self.rules = world, rules
        self.env = simpy.Environment(0 - world.lead_in_s)
        self.riders = Riders(self.env, world, rules)
        self.timing = Timing(world, rules, self.riders)
        self.fleet = Fleet(self.env, world, rules, self.riders, first_places(world, rules))
        follow_shifts(self.env, self.fleet, rules.shifts)
        self.batches_done = 0
        self._first_batch = -int(world.lead_in_s // rules.batch_s)

    @property
    def batch_number(self) -> int:
        """The current batch's number. The one at the start of the window has number 0."""
        return self._first_batch + self.batches_done

    @property
    def now_s(self) -> float:
        """The time of the current batch."""
        return self.batch_number * self.rules.batch_s

    def advance(self) -> None:
        """Run the clock to the current batch.

        A batch comes last at its instant: after drop-offs, requests and cancellations.
        """
        env, now_s = self.env, self.now_s
        env.timeout(max(now_s - env.now, 0))
        while env.peek() <= now_s + SAME_INSTANT_S:
            env.step()
        self.riders.request(now_s)
        self.riders.give_up_waiting(now_s)
        self.fleet.track()
