"""How long riders waited: the distribution, its tail, its inequality, and its course in time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...policies.batch import Floats
from ..declarations.errors import SettingsError
from ..results.groups import UNKNOWN, is_by_zone, without_range
from ..results.places import WELL_SAMPLED
from ..results.who_waits import pooled
from ..wording.phrases import counted
from ..wording.units import time_unit
from .scores import tradeoff
from .style import (
    MUTED,
    NOBODY_SERVED,
    from_zero,
    label,
    log_ticks,
    plain_ticks,
    say_instead,
)
from .view import View

_ROUND_S = (1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1800, 3600, 7200, 21600, 86400)
_STATISTICS = {
    "mean": "Average",
    "p50": "Median",
    "p90": "Worst-10%",
    "p95": "Worst-5%",
    "p99": "Worst-1%",
}
_RIDERS_A_SLOT, _MOST_GROUPS = 100, 5


def distribution(view: View, ax: Axes) -> None:
    """The share of riders in each band of waits."""
    ax.set_title("How long riders wait")
    if not (served := _served(view, ax)):
        return
    reach_s = max(1.0, *(float(np.quantile(waits, 0.995)) for waits in served.values()))
    bands = np.clip(np.sqrt(max(map(len, served.values()))) / 2, 6, 40)
    band_s, unit = _round_up(reach_s / bands), time_unit(reach_s)
    edges = np.arange(0, reach_s + 2 * band_s, band_s)
    middles, highest = (edges[:-1] + band_s / 2) / unit.size, 0.0
    for policy, waits in served.items():
        shares = 100 * np.histogram(waits, edges)[0] / len(view.waits[policy])
        highest = max(highest, shares.max())
        ax.plot(middles, shares, **view.line(policy))
    ax.set(xlim=(0, middles[-1]), xlabel=f"Wait ({unit.symbol})")
    ax.set_ylabel(f"Riders in each {_span(band_s)} band (%)")
    from_zero(ax, highest)
    plain_ticks(ax, "x")


def tail(view: View, ax: Axes) -> None:
    """The share of riders not picked up within each wait. The unserved never are."""
    ax.set_title("How many still wait after so long")
    if not (served := _served(view, ax)):
        return
    reach_s = 1.03 * max(1.0, *(waits[-1] for waits in served.values()))
    unit, times_s = time_unit(reach_s), np.linspace(0, reach_s, 500)
    # The axis ends just below one rider's share, or at a quarter of the least unserved share.
    floor = 100 / max(*map(len, view.waits.values()), 10) / 1.5
    floor = max(floor, min(25 * np.isnan(waits).mean() for waits in view.waits.values()))
    for policy, waits in view.waits.items():
        left = 100 - 100 * np.searchsorted(waits, times_s, "right") / max(len(waits), 1)
        # Zero has no place on a log scale, so a line that reaches it leaves by the bottom.
        ax.plot(times_s / unit.size, np.maximum(left, floor / 10), **view.line(policy))
    ax.set(yscale="log", ylim=(floor, 130), xlim=(0, reach_s / unit.size))
    ax.set(xlabel=f"Wait ({unit.symbol})", ylabel="Still waiting (%)")
    log_ticks(ax, "{:g}".format)
    plain_ticks(ax, "x")


def lorenz(view: View, ax: Axes) -> None:
    """The share of all waiting that falls on the riders who wait least."""
    ax.set_title("How evenly waiting is shared")
    if not (served := _served(view, ax)):
        return
    riders = np.linspace(0, 100, 201)
    ax.plot([0, 100], [0, 100], color=MUTED, linewidth=0.8, linestyle=":")
    ax.text(
        48, 52, "equal waits", color=MUTED, size=8, ha="center", rotation=45,
        rotation_mode="anchor", transform_rotates_text=True,
    )  # fmt: skip
    for policy, waits in served.items():
        total = np.append(0, np.cumsum(waits if waits.any() else np.ones(len(waits))))
        shares = np.interp(riders, np.linspace(0, 100, len(total)), 100 * total / total[-1])
        ax.plot(riders, shares, **view.line(policy))
    ax.set(xlim=(0, 100), ylim=(0, 100), xlabel="Served riders, shortest waits first (%)")
    ax.set_ylabel("Share of all waiting (%)")


def over_time(view: View, ax: Axes, statistic: str = "mean") -> None:
    """The waits of the served, by the time of their request."""
    if statistic not in _STATISTICS:
        raise SettingsError(
            f"Unknown statistic {statistic!r}. Choose from {', '.join(_STATISTICS)}."
        )
    name = f"{_STATISTICS[statistic]} wait"
    ax.set_title(f"{name} over time")
    if not _served(view, ax):
        return
    slots = np.clip(max(map(len, view.riders.values())) / _RIDERS_A_SLOT, 4, 16)
    slot_s = _round_up(view.duration_s / slots)
    starts_s = np.arange(0, view.duration_s, slot_s)
    middles_s = (starts_s + np.minimum(starts_s + slot_s, view.duration_s)) / 2
    lines = {}
    for policy, riders in view.riders.items():
        waits = riders["wait_s"].groupby(riders["requested_s"] // slot_s)
        values = waits.mean() if statistic == "mean" else waits.quantile(int(statistic[1:]) / 100)
        lines[policy] = values.reindex(range(len(starts_s))).to_numpy(np.float64)
    longest_s = float(np.nanmax(list(lines.values())))
    unit, clock = time_unit(longest_s), view.time_axis(ax, one_run=False)
    for policy, line in lines.items():
        style = view.line(policy, marker=view.looks[policy].marker, markersize=3.5)
        ax.plot(middles_s / clock.size, line / unit.size, **style)
    ax.set_ylabel(f"{name} ({unit.symbol})")
    from_zero(ax, longest_s / unit.size)


def by_group(view: View, ax: Axes, by: str) -> None:
    """The mean wait in a grouping's groups; of many, in those that are served worst."""
    ax.set_title(f"Average wait by {label(by, 20)}")
    table = pooled(view.results.groups).sort_index().loc[by].loc[view.case]
    sizes = table["riders"].groupby("group").max().drop(UNKNOWN, errors="ignore")
    waits_s = table["wait_mean_s"].unstack("policy").loc[sizes.index[sizes >= WELL_SAMPLED]]
    shown = list(waits_s.index)
    if len(shown) > _MOST_GROUPS:
        shown = list(waits_s[view.policies[0]].nlargest(_MOST_GROUPS).index)
        ax.set_title(f"Worst average waits by {label(by, 20)}")
    if not shown:
        say_instead(ax, "No group has riders enough")
        return
    waits_s = waits_s.loc[shown]
    unit, width = time_unit(waits_s.max().max()), 0.8 / len(view.policies)
    for turn, policy in enumerate(view.policies):
        places = np.arange(len(shown)) - 0.4 + (turn + 0.5) * width
        ax.bar(places, waits_s[policy] / unit.size, width, color=view.looks[policy].colour)
    names = view.analysis.geography.short_names if is_by_zone(by) else {}
    letters_that_fit = int(ax.bbox.width / ax.figure.dpi * 13 / len(shown))
    ticks = [label(names.get(group) or without_range(group), 20) for group in shown]
    slant: dict[str, Any] = {"rotation": 14, "ha": "right", "rotation_mode": "anchor"}
    crowded = max(map(len, ticks)) > letters_that_fit
    ax.set_xticks(range(len(shown)), ticks, size=8, **(slant if crowded else {}))
    ax.set_ylabel(f"Wait ({unit.symbol})")
    ax.grid(axis="x", visible=False)
    from_zero(ax, np.nan_to_num(waits_s.max().max()) / unit.size)


def _served(view: View, ax: Axes) -> dict[str, Floats]:
    """The sorted waits of each policy that served anyone. If none did, `ax` says so."""
    served = {policy: waits[~np.isnan(waits)] for policy, waits in view.waits.items()}
    if not any(map(len, served.values())):
        say_instead(ax, NOBODY_SERVED)
    return {policy: waits for policy, waits in served.items() if len(waits)}


def _round_up(seconds: float) -> float:
    return float(next((step for step in _ROUND_S if step >= seconds), np.ceil(seconds)))


def _span(seconds: float) -> str:
    if seconds % 3600 == 0:
        return counted(int(seconds // 3600), "hour")
    return f"{seconds / 60:g} min" if seconds % 60 == 0 else f"{seconds:g} s"


PANELS: tuple[Callable[[View, Axes], None], ...] = (
    distribution,
    tail,
    tradeoff,
    partial(over_time, statistic="mean"),
    partial(over_time, statistic="p95"),
    lorenz,
)
"""The figures of waits, in the order of the dashboard and the report."""
