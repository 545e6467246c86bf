"""Each policy's metrics with their intervals: as bars, mean against p99, and along a sweep."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from ..declarations.errors import SettingsError
from ..results.ranking import Contender
from ..settings.policy_names import join_options, split_options
from ..wording.phrases import percent
from ..wording.units import PERCENT
from .measures import Estimate, Measure
from .style import (
    INK,
    MUTED,
    NOBODY_SERVED,
    TONES,
    from_zero,
    inches,
    label,
    plain_ticks,
    say_instead,
)
from .view import View, named_rows, settings_of

_GAP_IN = 0.1
_MOST_NAMED = 6
_MOST_RANKED = 12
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


class _Bar(NamedTuple):
    estimate: Estimate
    colour: str
    is_baseline: bool
    is_winner: bool


def bars(view: View, ax: Axes, metric: str) -> None:
    """A row for each policy: a bar with its interval, the value, and the change."""
    rows = [
        _Bar(
            view.estimate(policy, metric),
            view.looks[policy].colour,
            is_baseline=policy == view.baseline,
            is_winner=policy == view.winner,
        )
        for policy in view.policies
    ]
    _draw_bars(ax, view.measure(metric), rows)
    view.policy_axis(ax)


def shown_contenders(view: View) -> list[Contender]:
    """The first of the ranking, and its baseline."""
    ranking = view.ranking
    return [
        each
        for place, each in enumerate(ranking.ranked)
        if place < _MOST_RANKED or each is ranking.baseline
    ]


def ranking_bars(view: View, ax: Axes, metric: str) -> None:
    """The same as `bars`, with a row for each of `shown_contenders`."""
    ranking, contenders = view.ranking, shown_contenders(view)
    rows = [
        _Bar(
            Estimate._make([*each.value(metric), *each.change(metric).row()]),
            view.looks[each.policy].colour,
            is_baseline=each is ranking.baseline,
            is_winner=each is ranking.winner,
        )
        for each in contenders
    ]
    _draw_bars(ax, view.measure(metric, ranking.cases), rows)
    named_rows(ax, [contender_label(each) for each in contenders])


def contender_label(contender: Contender) -> str:
    return label(contender.name, 40)


def _draw_bars(ax: Axes, measure: Measure, rows: list[_Bar]) -> None:
    values = [measure.text(bar.estimate.value) for bar in rows]
    changes = ["" if bar.is_baseline else measure.change(bar.estimate) for bar in rows]
    # The bars get the width that the two columns of numbers leave.
    width = ax.bbox.width / ax.figure.dpi
    value_at = 1 - (inches(max(changes, key=len), 8.5, bold=True) + _GAP_IN) / width
    bars_end = value_at - (inches(max(values, key=len), bold=True) + _GAP_IN) / width
    beside = {"transform": ax.get_yaxis_transform(), "ha": "right", "va": "center_baseline"}
    for row, (estimate, colour, _, is_winner) in enumerate(rows):
        value, low, high = np.array(estimate[:3]) / measure.unit.size
        ax.barh(row, np.nan_to_num(value), 0.62, color=colour, alpha=0.85)
        if high > low:
            ax.plot([max(low, 0), high], [row, row], color=INK, lw=1, marker="|", markersize=4)
        weight = "bold" if is_winner else "normal"
        ax.text(value_at, row, values[row], beside, size=9.5, weight=weight)
        tone = measure.tone(estimate)
        weight = "bold" if tone else "normal"
        ax.text(1, row, changes[row], beside, size=8.5, weight=weight, color=TONES[tone])
    ends = [end for bar in rows for end in (bar.estimate.value, bar.estimate.value_high)]
    # A handful of unserved riders must not fill the panel.
    reach = np.nanmax([*ends, 0.01 if measure.unit == PERCENT else 1e-9]) / measure.unit.size
    ax.set(xlim=(0, reach / max(bars_end, 0.1)), xticks=[])
    ax.set_title(measure.title)
    ax.spines[["bottom", "top", "right"]].set_visible(False)


def tradeoff(view: View, ax: Axes) -> None:
    """The mean against the judged percentile, with the interval of each."""
    ax.set_title("Average against longest waits")
    across, up = view.measure("wait_mean_s"), view.measure(view.tail)
    if view.runs["wait_mean_s"].isna().all():
        say_instead(ax, NOBODY_SERVED)
        return
    spots = {}
    for policy in view.policies:
        x, x_error = _point(view.estimate(policy, across.metric), across.unit.size)
        y, y_error = _point(view.estimate(policy, up.metric), up.unit.size)
        look, spots[policy] = view.looks[policy], (x, y)
        ax.errorbar(x, y, y_error, x_error, color=look.colour, elinewidth=1.1, alpha=0.6)
        ax.plot(
            x, y, marker=look.marker, markersize=9, markeredgecolor="white",
            zorder=4 if policy in (view.baseline, view.winner) else 3,
            **view.line(policy, linestyle=""),
        )  # fmt: skip
    ax.margins(0.18)
    ax.set(xlabel=across.axis_label, ylabel=up.axis_label)
    ax.set(xlim=(max(ax.get_xlim()[0], 0), None), ylim=(max(ax.get_ylim()[0], 0), None))
    ax.text(0.02, 0.025, "↙ better", color=MUTED, size=8, transform=ax.transAxes)
    plain_ticks(ax, "x")
    plain_ticks(ax, "y")
    _name_points(view, ax, spots)


def _name_points(view: View, ax: Axes, spots: dict[str, tuple[float, float]]) -> None:
    """Write each name at a free corner of its point. Where there is none, the legend must do."""
    centres = ax.transData.transform(list(spots.values())) / ax.figure.dpi
    frame = Bbox(ax.bbox.get_points() / ax.figure.dpi)
    taken = [Bbox([centre - 0.05, centre + 0.05]) for centre in centres if np.isfinite(centre[0])]
    for (policy, spot), centre in zip(spots.items(), centres, strict=True):
        if len(spots) > _MOST_NAMED and policy not in (view.baseline, view.winner):
            continue
        name = view.names[policy]
        size = np.array([inches(name, 8), 0.12])
        for side in np.array([(1, 1), (-1, 1), (1, -1), (-1, -1)]):
            corner = centre + 0.06 * side - size * (side < 0)
            box = Bbox([corner, corner + size])
            if frame.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                offset = 72 * (corner - centre)
                text = ax.annotate(name, spot, offset, textcoords="offset points", va="bottom")
                text.set(size=8, bbox={"color": "white", "alpha": 0.7, "pad": 0.3}, zorder=2.5)
                taken.append(box)
                break


def _point(estimate: Estimate, per_unit: float) -> tuple[float, float]:
    """A value and half its interval, in a unit."""
    return estimate.value / per_unit, (estimate.value_high - estimate.value) / per_unit


def sweeps(view: View) -> dict[str, Sweep]:
    """Everything that was swept, by a name such as "drivers" or "fair:power"."""
    return {key: _setting(view, key) for key in settings_of(view.case)} | _options(view)


def curves(view: View, ax: Axes, sweep: Sweep, metric: str) -> None:
    """A metric against a swept setting, with intervals."""
    runs, shown = view.runs_of(sweep.cases), view.measure(metric, sweep.cases)
    ax.set_title(shown.title)
    if runs[metric].isna().all():
        say_instead(ax, NOBODY_SERVED if not runs["served"].any() else "Too few riders to tell")
        return
    if sweep.steps[0].policy:
        _option_curve(view, ax, sweep, shown)
    else:
        _setting_curves(view, ax, sweep, shown)
    ax.set_xlabel(label(sweep.title, 30))
    ax.set_ylabel(shown.axis_label)
    _ticks(ax, sweep.steps)
    least = 1.0 if shown.unit == PERCENT else 0.0
    from_zero(ax, max(ax.dataLim.y1, least))
    ax.set_ylim(bottom=-0.03 * ax.get_ylim()[1])  # so that markers at zero are whole


def _setting_curves(view: View, ax: Axes, sweep: Sweep, shown: Measure) -> None:
    positions = [step.position for step in sweep.steps]
    for policy, look in view.looks.items():
        estimates = (view.estimate(policy, shown.metric, step.case) for step in sweep.steps)
        values, errors = np.array([_point(each, shown.unit.size) for each in estimates]).T
        ax.errorbar(positions, values, errors, fmt="none", color=look.colour, elinewidth=1)
        shares = [view.estimate(policy, "unserved_share", step.case).value for step in sweep.steps]
        most = percent(np.fmax.reduce(shares))
        style = view.line(policy, label=f"{view.names[policy]} (up to {most} unserved)")
        ax.plot(positions, values, marker=look.marker, markersize=5, **style)


def _option_curve(view: View, ax: Axes, sweep: Sweep, shown: Measure) -> None:
    family = {str(step.policy): step.position for step in sweep.steps}
    points = [_point(view.estimate(policy, shown.metric), shown.unit.size) for policy in family]
    ax.plot(list(family.values()), [value for value, _ in points], color=MUTED, linewidth=0.8)
    for (policy, position), (value, error) in zip(family.items(), points, strict=True):
        look = view.looks[policy]
        ax.errorbar(position, value, error, fmt="none", color=look.colour, elinewidth=1)
        ax.plot(position, value, marker=look.marker, **view.line(policy, linestyle=""))
    if view.baseline in view.policies and view.baseline not in family:
        level = view.estimate(view.baseline, shown.metric).value / shown.unit.size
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
    if len(named) == 1 and len(steps) > 1:
        plain_ticks(ax, "x")
    else:
        ax.set_xticks([step.position for step in named], [label(step.text, 12) for step in named])
    pad = span * max(0.06, width / 50)
    ax.set_xlim(steps[0].position - pad, steps[-1].position + pad)


def chosen_sweep(view: View, setting: str | None) -> Sweep:
    """The sweep of a setting that the user names, or the first one."""
    swept = sweeps(view)
    if not swept:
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
