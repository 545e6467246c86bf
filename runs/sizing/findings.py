"""What `size` finds beside the fleets. Each finding is data, and `str` puts it into words."""

from dataclasses import dataclass, field

from ..settings.policy_names import marked


@dataclass(frozen=True)
class FewRiders:
    """A doubt: the target is measured on so few riders that it says little about others."""

    kind: str = field(default="few_riders", init=False)
    riders: int

    def __str__(self) -> str:
        return (
            f"the target rests on only {self.riders:,} riders in a run, whom every seed repeats. "
            "Use a longer --duration, or several --start."
        )


@dataclass(frozen=True)
class MetWithFewer:
    """A doubt: a smaller fleet than the answer met the target too.

    Bisection assumes that more cars never do worse, and chance can make them do so.
    """

    kind: str = field(default="met_with_fewer", init=False)
    policy: str
    met_with: int
    missed_with: int

    def __str__(self) -> str:
        return (
            f"{self.policy} also met the target with {self.met_with:,}, but not with "
            f"{self.missed_with:,}. Chance decides between them: go by the range from low to high."
        )


Doubt = FewRiders | MetWithFewer


@dataclass(frozen=True)
class Equipped:
    """How much of the fleet a policy needs equipped with a feature."""

    policy: str
    feature: str
    cars: int
    fleet: int
    share: float
    """The value for `--vehicles` that equips exactly `cars` cars."""

    def __str__(self) -> str:
        return (
            f"{marked(self.policy)} needs {self.cars:,} equipped cars of {self.fleet:,}: "
            f"--vehicles {self.feature}={self.share:g}"
        )


@dataclass(frozen=True)
class Missed:
    """A policy that misses the target even with the largest fleet that was tried."""

    policy: str
    drivers: int

    def __str__(self) -> str:
        return (
            f"{self.policy} misses the target even with {self.drivers:,} drivers; its figures are "
            "for that fleet. Loosen --target, in which a bare number is seconds, or shorten "
            "--batch."
        )


@dataclass(frozen=True)
class Saving:
    """How many fewer cars a policy needs than the baseline; negative if it needs more."""

    policy: str
    baseline: str
    feature: str
    cars: int
    clear: bool
    """Whether the intervals of the two fleets lie apart."""

    def __str__(self) -> str:
        policy, count = marked(self.policy), abs(self.cars)
        if self.feature:
            side = "fewer" if self.cars > 0 else "more"
            sentence = f"{policy} needs {count:,} {side} equipped cars than {self.baseline}"
        else:
            side = "smaller" if self.cars > 0 else "larger"
            sentence = f"{policy}'s fleet is {count:,} {side} than {self.baseline}'s"
        if self.clear:
            return f"{sentence}."
        return f"{sentence}, but these runs cannot tell that from chance. Use more --seeds."
