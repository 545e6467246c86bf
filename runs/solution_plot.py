"""The picture of a solved two-stage instance.

It is kept apart from `solving`, so that solving does not import matplotlib.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..policies import Evaluation, Instance, Solution, evaluate, solve
from ..policies.batch import Floats, Indices
from ..policies.two_stage.instance import Points
from .dashboard.outputs import FORMATS
from .dashboard.style import INK, figure_bytes, house_style, subtitle
from .declarations.errors import SettingsError
from .results.folder import write_atomically
from .solving import Source, format_cost, read_instance

_NOW, _NEXT, _BOTTLENECK, _HELD, _OTHER = "#0072b2", "#e69f00", "#b2182b", "#009e73", "#b8c2cc"
_UNIT = "the unit given, or metres for degrees"
_CROWDED = 40  # With more drivers, the bottleneck edge is circled and the other pickups fade.
_MAX_DRAWS = 2  # How many of a lottery's decisions are drawn.


class _Panel(NamedTuple):
    """One decision to draw."""

    title: str
    subtitle: str
    assignment: Indices
    evaluation: Evaluation


def plot_instance(instance: Source, solution: Solution, ax: Axes) -> Axes:
    """A solved instance: the matching, the drivers held back and the bottleneck edge."""
    instance = read_instance(instance)
    if len(solution.assignment) != len(instance.rider_costs):
        raise SettingsError("The solution is of another instance. Pass the one that was solved.")
    greedy = solve(instance, "greedy", solution.objective)
    places = instance.points or _in_columns(instance, solution)
    _draw_decision(ax, instance, places, _solution_panel(solution))
    _ring_drivers(ax, places, np.setdiff1d(greedy.assignment, solution.assignment))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return ax


def picture_format(path: Path) -> str:
    """The format that a picture's name asks for."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise SettingsError(f"Cannot draw {path}. End its name with .png, .pdf or .svg.")
    return kind


def save_comparison(instance: Instance, solution: Solution, greedy: Solution, path: Path) -> None:
    """Write `draw_comparison` into a file."""
    with house_style():
        figure = draw_comparison(instance, solution, greedy)
        write_atomically(path, figure_bytes(figure, picture_format(path)))


def draw_comparison(instance: Instance, solution: Solution, greedy: Solution) -> Figure:
    """Greedy's decision beside the method's. Below them, the likeliest of a lottery's."""
    rows = [[_solution_panel(solution)]]
    if solution.method != "greedy":
        rows[0].insert(0, _solution_panel(greedy))
    draws = _lottery_panels(instance, solution)
    if draws:
        rows.append(draws)
    places = instance.points or _in_columns(instance, solution)
    held_back = np.setdiff1d(greedy.assignment, solution.assignment)
    height = 8.0 if len(places.drivers) > _CROWDED else 4.5
    figure = Figure(figsize=(12, height * len(rows) + 1), layout="constrained")
    grid = figure.add_gridspec(len(rows), max(map(len, rows)))
    for row, panels in enumerate(rows):
        for column, panel in enumerate(panels):
            ax = figure.add_subplot(grid[row, column])
            _draw_decision(ax, instance, places, panel, with_figures=False)
            if row == 0:
                _ring_drivers(ax, places, held_back)
    legend: dict[str, Artist] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    if legend:
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=4)
    return figure


def _solution_panel(solution: Solution) -> _Panel:
    at_most = "" if solution.evaluation.exact else "at most "
    title = f"{solution.method}: cost {at_most}{format_cost(solution.cost)}"
    remark = f"{_stages(solution.evaluation)}, on the objective {solution.objective}"
    if solution.optimal:
        remark += "; optimal"
    elif solution.method != "greedy":
        remark += f"; lower bound {format_cost(solution.lower_bound)}"
    return _Panel(title, remark, solution.assignment, solution.evaluation)


def _stages(evaluation: Evaluation) -> str:
    now, later = evaluation.first_stage, evaluation.second_stage
    return f"{format_cost(now)} now + {format_cost(later)} next"


def _lottery_panels(instance: Instance, solution: Solution) -> list[_Panel]:
    """Nothing if there is no lottery, or if it is only the solution itself."""
    lottery = solution.lottery
    if lottery is None or np.array_equal(lottery.assignments, [solution.assignment]):
        return []
    panels = []
    for index, assignment in enumerate(lottery.assignments[:_MAX_DRAWS]):
        title = (
            f"lottery, expected cost {format_cost(lottery.cost)}: decision {index + 1} of "
            f"{len(lottery.assignments)}, chance {100 * lottery.probabilities[index]:.3g}%"
        )
        evaluation = evaluate(instance, assignment, solution.objective)
        remark = f"{_stages(evaluation)} in its worst scenario"
        if evaluation.scenario_costs:
            remark += f", or {format_cost(min(evaluation.scenario_costs))} in its best"
        panels.append(_Panel(title, remark, assignment, evaluation))
    return panels


def _draw_decision(
    ax: Axes, instance: Instance, places: Points, panel: _Panel, *, with_figures: bool = True
) -> None:
    """The matching, and the worst scenario with its pickups.

    `with_figures` puts counts and the bottleneck's length in the labels. A legend that several
    panels share cannot have them.
    """
    evaluation, sent = panel.evaluation, panel.assignment
    worst, serving = evaluation.worst_riders, evaluation.worst_drivers
    drivers, riders, universe = places
    crowded = len(drivers) > _CROWDED

    def dots(xy: Floats, name: str, marker: str, colour: str, **style: Any) -> None:
        if len(xy):
            points = ax.scatter(xy[:, 0], xy[:, 1], _marker_size(places), colour, marker=marker)
            label = f"{name} ({len(xy)})" if with_figures else name
            points.set(label=label, edgecolor=colour, linewidth=0.6, zorder=3)
            points.set(**style)

    def edges(starts: Floats, ends: Floats, name: str, **style: Any) -> None:
        if len(starts):
            pairs = list(np.stack([starts, ends], axis=1))
            ax.add_collection(LineCollection(pairs, label=name, **style))

    dots(riders, "Riders now", "o", _NOW)
    dots(drivers[sent], "Drivers sent now", "s", INK)
    edges(riders, drivers[sent], "The matching", color=_NOW, linewidth=1.3)
    found = "" if evaluation.exact else " found"
    dots(universe[worst], f"Riders of the worst scenario{found}", "o", _NEXT)
    dots(drivers[serving], "Drivers left for them", "s", "white", edgecolor=INK)
    dashed = {"color": _NEXT, "linewidth": 1.1, "linestyle": "--", "alpha": 0.4 if crowded else 1}
    edges(universe[worst], drivers[serving], "Their pickups", **dashed)
    dots(np.delete(universe, worst, axis=0), "Other possible riders", "o", _OTHER, zorder=1)
    unused = np.delete(drivers, np.concatenate([sent, serving]), axis=0)
    dots(unused, "Other spare drivers", "s", "white", edgecolor=_OTHER, zorder=1)
    if evaluation.bottleneck:
        rider, driver = evaluation.bottleneck
        length = format_cost(instance.universe_costs[rider, driver])
        name = f"Bottleneck edge: {length}" if with_figures else "The longest pickup next"
        edges(universe[[rider]], drivers[[driver]], name, color=_BOTTLENECK, lw=3.2, zorder=4)
        x, y = (universe[rider] + drivers[driver]) / 2
        if instance.points and crowded:
            ax.scatter(x, y, 2200, "none", edgecolors=_BOTTLENECK, linewidths=1.2, zorder=4)
        box = {"facecolor": "white", "edgecolor": _BOTTLENECK, "boxstyle": "round,pad=0.25"}
        offset = (28, 12) if crowded else (0, 10)
        ax.annotate(length, (x, y), offset, textcoords="offset points", bbox=box, zorder=6)
    _label_axes(ax, instance, panel)


def _ring_drivers(ax: Axes, places: Points, held_back: Indices) -> None:
    """Mark the drivers whom greedy sends and the method does not."""
    if len(held_back):
        x, y = places.drivers[held_back].T
        rings = ax.scatter(x, y, 6 * _marker_size(places), "none", edgecolors=_HELD, zorder=5)
        rings.set(label=f"Held back, though greedy sends them ({len(held_back)})", linewidth=1.6)


def _marker_size(places: Points) -> float:
    return float(np.clip(2500 / max(len(places.drivers), 1), 9, 70))


def _label_axes(ax: Axes, instance: Instance, panel: _Panel) -> None:
    ax.set_title(panel.title, pad=22)
    subtitle(ax, panel.subtitle, 7)
    ax.margins(0.08)
    if instance.points:
        ax.set_aspect("equal", adjustable="datalim")
        ax.set(xlabel=f"x ({_UNIT})", ylabel=f"y ({_UNIT})")
    else:
        ax.set_xticks([0, 1, 2], ["Riders now", "Drivers", "Possible riders next"])
        ax.set(xlim=(-0.3, 2.3), yticks=[], xlabel="Only costs were given: lengths mean nothing")
        ax.spines["left"].set_visible(False)
        ax.grid(visible=False)


def _in_columns(instance: Instance, solution: Solution) -> Points:
    """Places for an instance that has only costs: three columns, with few crossing lines."""

    def column(x: float, count: int, on_top: ArrayLike = ()) -> Floats:
        order = np.concatenate([on_top, np.setdiff1d(np.arange(count), on_top)])
        heights = -(np.argsort(order) + 0.5) / max(count, 1)
        return np.column_stack([np.full(count, x), heights])

    evaluation = solution.evaluation
    riders, drivers = instance.rider_costs.shape
    return Points(
        column(1, drivers, np.concatenate([solution.assignment, evaluation.worst_drivers])),
        column(0, riders),
        column(2, len(instance.universe_costs), evaluation.worst_riders),
    )
