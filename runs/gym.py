"""`hailsim/Dispatch-v0`, a Gymnasium environment. Importing this module registers it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from ..policies import greedy
from ..policies.batch import Batch, Floats, Indices, Pairs, Policy
from ..scenarios.console import quietly
from ..scenarios.readers.plane import Plane
from ..sim import PolicyError, Simulation, Start
from ..sim.world import World
from .declarations.errors import SettingsError
from .declarations.values import parse_seconds
from .experiment.experiment import Trips, prepare_for_stepping
from .settings.keywords import Keywords

try:
    import gymnasium
except ImportError:
    raise ImportError('hailsim.runs.gym needs the gym extra: pip install "hailsim[gym]"') from None

__all__ = ["DispatchEnv", "as_policy"]

Vector = NDArray[np.float32]

_AHEAD_S = 600.0
_DAY_S = 86400.0
# Waiting riders, offered drivers, incoming drivers and expected riders.
_COUNTS_PER_AREA = 4


@dataclass(frozen=True, eq=False)
class _Controls:
    """Turns batches into observations, and actions into matchings.

    Its areas are fixed on the map, so it also suits other days of the same city.
    """

    plane: Plane
    centres: KDTree
    usual: Floats
    """For each kind of count, the value that is scaled to 0.5."""
    value_s: float
    """The seconds of pickup time that an action of 1 is worth."""

    def area_of(self, start: Start, places: Floats) -> Indices:
        _, areas = self.centres.query(self.plane.to_xy(*start.lat_lon(places)))
        return np.asarray(areas, np.intp)

    def observe(self, start: Start, batch: Batch) -> Vector:
        coming, free_in_s = batch.incoming()
        scenarios = batch.expected(_AHEAD_S)
        expected = np.concatenate([batch.riders[:0], *scenarios])
        counts = np.array(
            [
                np.bincount(self.area_of(start, places), minlength=self.centres.n)
                for places in (batch.riders, batch.drivers, coming[free_in_s <= _AHEAD_S], expected)
            ],
            float,
        )
        counts[-1] /= max(len(scenarios), 1)
        angle = 2 * np.pi * (start.clock_s + batch.time_s) / _DAY_S
        clock = (1 + np.array([np.sin(angle), np.cos(angle)])) / 2
        return np.append(counts / (counts + self.usual[:, None]), clock).astype(np.float32)

    def match(self, start: Start, batch: Batch, action: ArrayLike) -> Pairs:
        values = np.asarray(action, float)
        if values.shape != (self.centres.n,) or np.isnan(values).any():
            raise PolicyError(f"An action is {self.centres.n} numbers from -1 to 1, not {values}.")
        value_s = self.value_s * values.clip(-1, 1)
        value_of_car_s = value_s[self.area_of(start, batch.drivers)]
        value_of_destination_s = value_s[self.area_of(start, batch.destinations)]
        cost_s = batch.pickup_s + value_of_car_s - value_of_destination_s[:, None]
        return linear_sum_assignment(cost_s)


class DispatchEnv(gymnasium.Env[Vector, Vector]):
    """An episode is a run, and a step a batch. The action says what a car is worth in each area.

    `areas` is how many there are, `value` the time that an action of 1 is worth, and `unserved`
    the wait that a rider who cancels counts as. The other keywords are those of `compare`.
    """

    def __init__(
        self,
        trips: Trips = None,
        *,
        areas: int = 16,
        value: str | float = "2m",
        unserved: str | float = "30m",
        config: str | Path | None = None,
        render_mode: None = None,
        **settings: Unpack[Keywords],
    ) -> None:
        try:
            value_s, self._unserved_s = parse_seconds(value), parse_seconds(unserved)
        except ValueError as error:
            raise SettingsError(f"For value and unserved, {error}.") from None
        if settings.get("seeds") is not None:
            raise SettingsError("An episode has one seed. Give it to reset(seed=0).")
        with quietly(bool(settings.get("quiet"))):
            self._experiment = prepare_for_stepping(trips, config, settings, "The environment")
        worlds = [window.world for window in self._experiment.reference.city.windows]
        self._controls = _controls(worlds, areas, value_s, self._experiment.runs()[0].rules.batch_s)
        self.observation_space = gymnasium.spaces.Box(
            0, 1, (_COUNTS_PER_AREA * areas + 2,), np.float32
        )
        self.action_space = gymnasium.spaces.Box(-1, 1, (areas,), np.float32)
        self.simulation: Simulation | None = None
        """The episode's run. When it has ended, `log()` gives its logs."""

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Begin `compare`'s run for this seed, on a random start or `options["start"]`."""
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**31)) if seed is None else seed
        runs = {run.columns["start"]: run for run in self._experiment.runs(seeds=[seed])}
        drawn = list(runs)[self.np_random.integers(len(runs))]
        label = (options or {}).get("start", drawn)
        if label not in runs:
            raise SettingsError(f"There is no start {label!r}. Choose from {', '.join(runs)}.")
        world = runs[label].world
        world.travel.router.prepare()
        self.simulation = runs[label].simulation()
        self._start = self.simulation.start
        requested_s = world.requests.pickups.requested_s
        self._is_counted = (requested_s >= world.warmup_s) & (requested_s < world.duration_s)
        self._counted = self._without_outcome = int(self._is_counted.sum())
        self._truncated = False
        self._observation = np.zeros(_COUNTS_PER_AREA * self._controls.centres.n + 2, np.float32)
        self._observe(self.simulation)
        return self._observation.copy(), {"start": label, "seed": seed}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Match a batch. The rewards add up to minus the counted riders' mean wait in minutes.

        The episode is truncated once the window has ended and each counted rider has been picked
        up or has cancelled. A further step reports it as terminated.
        """
        run = self.simulation
        if run is None:
            raise gymnasium.error.ResetNeeded("Call reset() first.")
        if self._truncated:
            return self._observation.copy(), 0.0, True, True, {"picked_up": 0, "cancelled": 0}
        if (batch := run.observe()) is not None:
            run.step(*self._controls.match(self._start, batch, action))

        outcomes = run.outcomes()
        waits_s = outcomes.wait_s[self._is_counted[outcomes.picked_up]]
        cancelled = int(self._is_counted[outcomes.cancelled].sum())
        reward = -(waits_s.sum() + self._unserved_s * cancelled) / 60 / self._counted
        self._without_outcome -= len(waits_s) + cancelled

        self._observe(run)
        if outcomes.time_s >= self._start.duration_s and not self._without_outcome:
            self._truncated = True
            # Only riders who are not counted are left. Finishing the run completes its log.
            run.play(greedy)
        info = {"picked_up": len(outcomes.picked_up), "cancelled": len(outcomes.cancelled)}
        return self._observation.copy(), float(reward), False, self._truncated, info

    def _observe(self, run: Simulation) -> None:
        """Look at the next batch. If there is none, the last observation stands."""
        if (batch := run.observe()) is not None:
            self._observation = self._controls.observe(self._start, batch)


def _controls(worlds: list[World], areas: int, value_s: float, batch_s: float) -> _Controls:
    pickups = np.concatenate([world.requests.pickups.origins[:, :2] for world in worlds])
    if isinstance(areas, bool) or not isinstance(areas, int) or not 2 <= areas <= len(pickups):
        raise SettingsError(f"areas is {areas!r}. Give 2 to {len(pickups):,}, the riders' number.")
    simulated_s = sum(world.lead_in_s + world.last_request_s for world in worlds)
    riders_per_area_s = len(pickups) / areas / simulated_s
    # Waiting riders gather over one batch, and the other counts over the look-ahead.
    spans_s = np.array([batch_s, _AHEAD_S, _AHEAD_S, _AHEAD_S])
    usual = np.maximum(riders_per_area_s * spans_s, 1)
    return _Controls(worlds[0].travel.plane, KDTree(_centres(pickups, areas)), usual, value_s)


def _centres(pickups: Floats, count: int) -> Floats:
    """The centres of `count` areas with equally many pickups, cut as in a k-d tree."""
    if count == 1:
        return np.median(pickups, axis=0)[None]
    longer_axis = pickups.std(axis=0).argmax()
    ordered = pickups[pickups[:, longer_axis].argsort(kind="stable")]
    first = count // 2
    cut = len(ordered) * first // count
    return np.vstack([_centres(ordered[:cut], first), _centres(ordered[cut:], count - first)])


@dataclass
class Agent:
    """A trained agent as a policy."""

    act: Callable[[Vector], ArrayLike]
    controls: _Controls

    def on_start(self, start: Start) -> None:
        self._start = start

    def __call__(self, batch: Batch) -> Pairs:
        action = self.act(self.controls.observe(self._start, batch))
        return self.controls.match(self._start, batch, action)


def as_policy(agent: Any, env: gymnasium.Env[Vector, Vector]) -> Policy:
    """An agent that was trained in `env`, as a policy for `compare` on any day of that city.

    `agent` is a function from an observation to an action, or a model of Stable-Baselines3.
    Wrappers around `env` are not applied, so a function must do any scaling itself.
    """
    base = env.unwrapped
    if not isinstance(base, DispatchEnv):
        raise SettingsError("as_policy needs the environment that gymnasium.make gave.")
    if not hasattr(agent, "predict"):
        return Agent(agent, base._controls)
    # The model itself holds its environment and its log files, which cannot be copied.
    network = getattr(agent, "policy", agent)
    return Agent(lambda seen: network.predict(seen, deterministic=True)[0], base._controls)


gymnasium.register("hailsim/Dispatch-v0", f"{__name__}:DispatchEnv")
