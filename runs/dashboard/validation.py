"""The figure of a validation: each recorded figure beside the simulated one."""

import math
from collections.abc import Callable
from functools import partial
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..results.checks import rank_correlation, rows_of
from ..results.places import WELL_SAMPLED
from .style import INK, MUTED, from_zero, plain_ticks, say_instead

_SIDES = {"recorded": INK, "simulated": "#0072b2"}
_UNITS = {"ride": ("minutes", 60.0), "wait": ("minutes", 60.0), "vacant": ("cars", 1.0)}
_TICK_LETTERS = 7

_Draw = Callable[[Axes, pd.DataFrame, str], None]


def validation_figure(checks: pd.DataFrame, verdict: str, fitted: dict[str, float]) -> Figure:
    """A row of panels for each kind of figure that the data recorded."""
    bars = partial(_bars, fitted="mean" if fitted else "")
    panels: list[tuple[str, str, str, _Draw]] = [
        ("wait", "statistic", "Waits", bars),
        ("wait", "hour", "Mean wait by hour", _lines),
        ("wait", "area", "Mean wait by area", _dots),
        ("ride", "distance", "Median ride by length", bars),
        ("ride", "hour", "Median ride by hour", _lines),
        ("ride", "area", "Median ride by area", _dots),
        ("vacant", "hour", "Vacant cars by hour", _lines),
        ("vacant", "area", "Vacant cars by area", _dots),
    ]
    panels = [panel for panel in panels if len(rows_of(checks, *panel[:2]))]
    rows = max(math.ceil(len(panels) / 3), 1)
    figure = Figure((12, 0.7 + 3.3 * rows), layout="constrained")
    figure.suptitle(verdict.splitlines()[0], x=0.01, ha="left", size=13, weight="bold")
    if not panels:
        say_instead(figure.add_subplot(), "The data records no durations, waits or traces")
    for number, (check, by, title, draw) in enumerate(panels, 1):
        ax, (unit, size) = figure.add_subplot(rows, 3, number), _UNITS[check]
        table = rows_of(checks, check, by)
        ax.set_title(title)
        draw(ax, table.assign(**{side: table[side] / size for side in _SIDES}), unit)
    return figure


def _bars(ax: Axes, table: pd.DataFrame, unit: str, fitted: str) -> None:
    places = np.arange(len(table))
    for shift, (side, colour) in zip((-0.2, 0.2), _SIDES.items(), strict=True):
        ax.bar(places + shift, table[side], 0.38, color=colour, label=side.capitalize())
    names = [
        f"{name}\n(fitted)" if name == fitted else fill(name, _TICK_LETTERS) for name in table.index
    ]
    ax.set_xticks(places, names)
    ax.grid(visible=False, axis="x")
    _finish(ax, table, unit)


def _lines(ax: Axes, table: pd.DataFrame, unit: str) -> None:
    # An hour that is missing or thin leaves a gap.
    table = table[table["count"] >= min(WELL_SAMPLED, table["count"].median())]
    table = table.rename(lambda clock: int(clock[:2])).reindex(range(24))
    for side, colour in _SIDES.items():
        ax.plot(table[side], color=colour, marker="o", markersize=3, label=side.capitalize())
    ax.set(xlim=(-0.5, 23.5), xticks=range(0, 24, 3), xlabel="Hour of the day")
    _finish(ax, table, unit)


def _finish(ax: Axes, table: pd.DataFrame, unit: str) -> None:
    ax.set_ylabel(unit.capitalize())
    from_zero(ax, 1.1 * table[[*_SIDES]].max().max())
    ax.legend(loc="upper left", ncols=2)


def _dots(ax: Axes, table: pd.DataFrame, unit: str) -> None:
    most = 1.1 * np.nan_to_num(table[[*_SIDES]].max().max()) or 1
    sizes = 10 + 120 * np.sqrt(table["count"].to_numpy(float) / table["count"].max())
    ax.plot([0, most], [0, most], color=MUTED, linewidth=0.8, linestyle=":")
    ax.scatter(table["recorded"], table["simulated"], sizes, _SIDES["simulated"], alpha=0.5, lw=0)
    ax.set(xlim=(0, most), ylim=(0, most))
    ax.set(xlabel=f"Recorded ({unit})", ylabel=f"Simulated ({unit})")
    for axis in "xy":
        plain_ticks(ax, axis)
    correlation = rank_correlation(table)
    if not np.isnan(correlation):
        ax.text(
            0.03, 0.93, f"Rank correlation {correlation:.2f}", color=MUTED, transform=ax.transAxes
        )
