"""Curves against a swept setting, or against a swept option of a policy."""

import re
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from ...settings.errors import SettingsError
from ...settings.policy_names import join_options, split_options
from ..measures import Measure, measure, percent
from ..style import MUTED, label, say_instead
from ..view import View, settings_of
from .axes import NOBODY_SERVED, from_zero, plain_ticks
from .scores import point

CURVES = ("wait_p99_s", "wait_mean_s", "unserved_share", "empty_km")

_SETTINGS = {
    "drivers": ("Drivers", "drivers"),
    "batch": ("Time between batches", "batch_s"),
    "patience": ("Patience", "patience_mean_s"),
    "chain": ("Chaining horizon", "chain_s"),
}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")


@dataclass(frozen=True)
class Step:
    """One value of a swept setting."""

    position: float
    text: str
    case: str
    policy: str | None = None
    """Where a policy's option is swept: the policy that has this value."""


@dataclass(frozen=True)
class Sweep:
    """A setting's values, with any other swept setting held as in the view's case."""

    title: str
    steps: list[Step]
    held: str

    @property
    def cases(self) -> list[str]:
        return [step.case for step in self.steps]


def sweeps(view: View) -> dict[str, Sweep]:
    """Everything that was swept, by a name such as "drivers" or "fair:power"."""
    return {key: _setting(view, key) for key in settings_of(view.case)} | _options(view)


def curves(view: View, ax: Axes, sweep: Sweep, metric: str) -> None:
    """A metric against a swept setting, with intervals."""
    summary = view.results.summary
    runs = summary[summary["case"].isin(sweep.cases)]
    shown = measure(metric, runs[metric].max() if metric in runs else 0.0)
    ax.set_title(shown.title)
    if runs[metric].isna().all():
        say_instead(ax, NOBODY_SERVED if not runs["served"].any() else "Too few riders to tell")
        return
    (_option_curve if sweep.steps[0].policy else _setting_curves)(view, ax, sweep, shown)
    ax.set_xlabel(label(sweep.title, 30))
    ax.set_ylabel(shown.axis_label)
    _ticks(ax, sweep.steps)
    least = 1.0 if shown.unit.name == "%" else 0.0
    from_zero(ax, max(ax.dataLim.y1, least))
    ax.set_ylim(bottom=-0.03 * ax.get_ylim()[1])  # so that markers at zero are whole


def _setting_curves(view: View, ax: Axes, sweep: Sweep, shown: Measure) -> None:
    positions = [step.position for step in sweep.steps]
    for policy, look in view.looks.items():
        estimates = (view.estimate(policy, shown.metric, step.case) for step in sweep.steps)
        values, errors = np.array([point(each, shown.unit.seconds) for each in estimates]).T
        ax.errorbar(positions, values, errors, fmt="none", color=look.colour, elinewidth=1)
        shares = [view.estimate(policy, "unserved_share", step.case).value for step in sweep.steps]
        most = percent(np.fmax.reduce(shares))
        style = view.line(policy, label=f"{view.names[policy]} (up to {most} unserved)")
        ax.plot(positions, values, marker=look.marker, markersize=5, **style)


def _option_curve(view: View, ax: Axes, sweep: Sweep, shown: Measure) -> None:
    family = {str(step.policy): step.position for step in sweep.steps}
    points = [point(view.estimate(policy, shown.metric), shown.unit.seconds) for policy in family]
    ax.plot(list(family.values()), [value for value, _ in points], color=MUTED, linewidth=0.8)
    for (policy, position), (value, error) in zip(family.items(), points, strict=True):
        look = view.looks[policy]
        ax.errorbar(position, value, error, fmt="none", color=look.colour, elinewidth=1)
        ax.plot(position, value, marker=look.marker, **view.line(policy, linestyle=""))
    if view.baseline in view.policies and view.baseline not in family:
        level = view.estimate(view.baseline, shown.metric).value / shown.unit.seconds
        ends = [sweep.steps[0].position, sweep.steps[-1].position]
        ax.plot(ends, [level, level], **view.line(view.baseline))


def _ticks(ax: Axes, steps: list[Step]) -> None:
    """Name the swept values, leaving out any that would run into the one before."""
    span = steps[-1].position - steps[0].position or 1.0
    width = max(len(step.text[:12]) for step in steps)
    named = steps[:1]
    for step in steps[1:]:
        if step.position - named[-1].position >= span * (width + 1) / 30:
            named.append(step)
    if len(named) == 1 < len(steps):
        plain_ticks(ax, "x")
    else:
        ax.set_xticks([step.position for step in named], [label(step.text, 12) for step in named])
    pad = span * max(0.06, width / 50)
    ax.set_xlim(steps[0].position - pad, steps[-1].position + pad)


def chosen(view: View, setting: str | None) -> Sweep:
    """The sweep of a setting that the user names, or the first one."""
    if not (swept := sweeps(view)):
        raise SettingsError("Nothing was swept. Compare with a list, such as drivers=[800, 1000].")
    if setting is not None and setting not in swept:
        raise SettingsError(f"{setting!r} was not swept. Choose from {', '.join(swept)}.")
    return swept[setting or next(iter(swept))]


def _setting(view: View, key: str) -> Sweep:
    held = {name: value for name, value in settings_of(view.case).items() if name != key}
    cases = [case for case in view.cases if settings_of(case).items() >= held.items()]
    title, column = _SETTINGS.get(key, (key.capitalize(), None))
    positions = np.arange(len(cases), dtype=float)
    if column:
        numbers = view.results.summary.groupby("case")[column].max()[cases].to_numpy(np.float64)
        if np.isfinite(numbers).all() and len(set(numbers)) == len(cases):
            positions = numbers
    steps = [
        Step(position, settings_of(case)[key], case)
        for position, case in sorted(zip(positions, cases, strict=True))
    ]
    return Sweep(title, steps, ", ".join(f"{name}={value}" for name, value in held.items()))


def _options(view: View) -> dict[str, Sweep]:
    """Policies that differ in one number alone, such as fair:power=2 and fair:power=3."""
    families: dict[str, list[Step]] = {}
    for policy in view.policies:
        target, options = split_options(policy)
        for key, text in options.items():
            if _NUMBER.fullmatch(text) and np.isfinite(float(text)):
                others = {name: value for name, value in options.items() if name != key}
                family = families.setdefault(f"{join_options(target, others)}:{key}", [])
                family.append(Step(float(text), text, view.case, policy))
    return {
        name: Sweep(name, sorted(steps, key=lambda step: step.position), view.case)
        for name, steps in families.items()
        if len(steps) > 1
    }
