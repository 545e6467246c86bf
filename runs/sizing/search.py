"""The search for the smallest number of cars that meets a target."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import pandas as pd

from ...scenarios.console import say
from ...sim.limits import MAX_DRIVERS
from ..declarations.errors import RunError
from ..execution.evaluation import Evaluator
from ..execution.plugin import Plugin
from ..experiment.experiment import Experiment
from ..results.metrics import format_metric
from ..results.statistics import day_of, t_interval, unit_is_the_day
from .target import Target

Estimate = Literal["mean", "low", "high"]
"""A figure's mean over the runs, or an end of its 95% interval."""

_MOST_TIMES_THE_FIRST_GUESS = 16
# The ends of an answer's interval are looked for in steps that start at this share of it, and grow.
_FIRST_STEP_SHARE = 0.005
_STEP_GROWTH = 1.5


def smallest(meets: Callable[[int], bool], guess: int, most: int) -> int | None:
    """An n that `meets` while n − 1 does not, by doubling and bisection; None if `most` fails."""
    failed, enough = 0, min(guess, most)
    while not meets(enough):
        if enough == most:
            return None
        failed, enough = enough, min(2 * enough, most)
    while enough - failed > 1:
        middle = (failed + enough) // 2
        if meets(middle):
            enough = middle
        else:
            failed = middle
    return enough


class FleetSearch:
    """Tries numbers of cars: the whole fleet or, for a need's target, the cars equipped for it."""

    def __init__(self, experiment: Experiment, target: Target, evaluator: Evaluator) -> None:
        self._experiment = experiment
        self._target = target
        self._evaluator = evaluator
        self._guess, self._most = _first_guess_and_most(experiment, target.need)
        self.trials: dict[tuple[str, int], pd.DataFrame] = {}
        """The runs that were tried, by policy and number of cars."""
        self.failures: dict[str, str] = {}

    def answer(self, policy: Plugin) -> dict[str, Any]:
        """A policy's row: its fleet, and the figures there or at the largest fleet tried."""
        try:
            cars = smallest(lambda count: self._meets(policy, count), self._guess, self._most)
            low = high = None
            if cars is not None and len(self._runs(policy, cars)) > 1:
                low, high = self._low_end(policy, cars), self._high_end(policy, cars)
        except RunError:
            return {"policy": policy.label, "drivers": None}
        measured_at = cars or self._most
        runs, limits = self._runs(policy, measured_at), self._target.limits
        row = {
            "policy": policy.label,
            "drivers": cars,
            **{name: runs[name].mean() for name in [*limits, "wait_mean_s", "wait_p99_s"]},
            "runs": len(runs),
            "runs_meeting": int((runs[list(limits)] <= pd.Series(limits)).all(axis=1).sum()),
            "measured_at_drivers": measured_at,
            "forecast": runs["forecast"].iloc[0],
            "drivers_low": low,
            "drivers_high": high,
        }
        if self._target.need:
            row["of_a_fleet_of"] = self._most
        return row

    def _low_end(self, policy: Plugin, answer: int) -> int:
        """Below this many cars, the target is clearly missed. Large steps err on the wide side."""
        cars, step = answer - 1, _first_step(answer)
        while cars > 0 and self._meets(policy, cars, "low"):
            cars -= step
            step = math.ceil(_STEP_GROWTH * step)
        return max(cars + 1, 1)

    def _high_end(self, policy: Plugin, answer: int) -> int | None:
        """With this many cars, the target is clearly met. None if no fleet tried was enough."""
        cars, step = answer, _first_step(answer)
        while cars <= self._most:
            if self._meets(policy, cars, "high"):
                return cars
            cars += step
            step = math.ceil(_STEP_GROWTH * step)
        return None

    def _meets(self, policy: Plugin, cars: int, estimate: Estimate = "mean") -> bool:
        """Whether this estimate of each figure is within its limit."""
        runs, limits = self._runs(policy, cars), self._target.limits
        figures = runs[list(limits)]
        if figures.isna().to_numpy().any():
            return False
        if unit_is_the_day(runs):
            figures = figures.groupby(runs["start"].map(day_of)).mean()
        return all(
            getattr(t_interval(figures[name]), estimate) <= most for name, most in limits.items()
        )

    def _runs(self, policy: Plugin, cars: int) -> pd.DataFrame:
        """A row for each start and seed with this many cars. They are simulated on first use."""
        if (policy.label, cars) not in self.trials:
            runs = self._with_cars(cars).runs([policy])
            if self._target.need:
                runs = [replace(run, columns=run.columns | {"equipped": cars}) for run in runs]
            evaluation = self._evaluator.evaluate(runs)
            self.failures |= evaluation.failures
            self.trials[policy.label, cars] = evaluation.table()
            self._report(policy, cars)
        return self.trials[policy.label, cars]

    def _with_cars(self, cars: int) -> Experiment:
        if not self._target.need:
            return self._experiment.with_settings(drivers=(cars,))
        shares = dict(self._experiment.settings.vehicles) | {self._target.need: cars / self._most}
        return self._experiment.with_settings(vehicles=tuple(sorted(shares.items())))

    def _report(self, policy: Plugin, cars: int) -> None:
        runs = self.trials[policy.label, cars]
        figures = ", ".join(
            f"{name} {format_metric(name, runs[name].mean())}" for name in self._target.limits
        )
        noun = "equipped cars" if self._target.need else "drivers"
        outcome = "met" if self._meets(policy, cars) else "missed"
        say(f"{policy.label} with {cars:,} {noun}: {figures}: {outcome}")


def _first_step(cars: int) -> int:
    return max(int(cars * _FIRST_STEP_SHARE), 1)


def _first_guess_and_most(experiment: Experiment, need: str) -> tuple[int, int]:
    """The number of cars to try first, and the largest that is tried."""
    settings = experiment.settings
    if need:
        fleet = max(run.columns["drivers"] for run in experiment.runs())
        return max(round(dict(settings.vehicles)[need] * fleet), 1), fleet
    usual = experiment.reference.city.usual_fleet
    guess = settings.drivers[0] if settings.drivers else usual
    return guess, min(_MOST_TIMES_THE_FIRST_GUESS * max(guess, usual), MAX_DRIVERS)
