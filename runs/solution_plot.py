"""The picture of a solved two-stage instance. Apart from `solving`, which needs no matplotlib."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..policies import Instance, Solution
from ..policies.batch import Floats
from ..policies.two_stage.instance import Points
from .dashboard.outputs import FORMATS
from .dashboard.style import INK, figure_bytes, house_style, subtitle
from .results.folder import write_atomically
from .settings.errors import SettingsError
from .solving import Source, read_instance

_NOW, _NEXT, _BOTTLENECK, _OTHER = "#0072b2", "#e69f00", "#b2182b", "#b8c2cc"
_UNIT = "the unit given, or metres for degrees"
_CROWDED = 40  # drivers, above which the bottleneck edge is circled


def plot_instance(instance: Source, solution: Solution, ax: Axes) -> Axes:
    """A solved instance: the matching, the drivers held back and the bottleneck edge."""
    instance = read_instance(instance)
    if len(solution.assignment) != len(instance.rider_costs):
        raise SettingsError("The solution is of another instance. Pass the one that was solved.")
    _draw(instance, solution, ax)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return ax


def picture_format(path: Path) -> str:
    """The format that a picture's name asks for."""
    if (kind := path.suffix.lower().lstrip(".")) not in FORMATS:
        raise SettingsError(f"Cannot draw {path}. End its name with .png, .pdf or .svg.")
    return kind


def save_instance(instance: Source, solution: Solution, path: Path) -> None:
    """Draw a solved instance into a file."""
    with house_style():
        figure = Figure(figsize=(10.5, 8.5), layout="constrained")
        plot_instance(instance, solution, figure.add_subplot())
        write_atomically(path, figure_bytes(figure, picture_format(path)))


def _draw(instance: Instance, solution: Solution, ax: Axes) -> None:
    """The matching, the drivers held back, and the worst scenario with its longest pickup."""
    evaluation, taken = solution.evaluation, solution.assignment
    worst, held = evaluation.worst_riders, evaluation.worst_drivers
    drivers, riders, universe = instance.points or _columns(instance, solution)
    size = float(np.clip(2500 / max(len(drivers), 1), 9, 70))

    def dots(xy: Floats, name: str, marker: str, colour: str, **style: Any) -> None:
        if len(xy):
            points = ax.scatter(xy[:, 0], xy[:, 1], size, colour, marker=marker, linewidths=0.6)
            points.set(label=f"{name} ({len(xy)})", edgecolor=colour, zorder=3)
            points.set(**style)

    def edges(starts: Floats, ends: Floats, name: str, **style: Any) -> None:
        if len(starts):
            pairs = list(np.stack([starts, ends], axis=1))
            ax.add_collection(LineCollection(pairs, label=name, **style))

    dots(riders, "Riders now", "o", _NOW)
    dots(drivers[taken], "Drivers sent now", "s", INK)
    edges(riders, drivers[taken], "The matching", color=_NOW, linewidth=1.3)
    found = "" if evaluation.exact else " found"
    dots(universe[worst], f"Riders of the worst scenario{found}", "o", _NEXT)
    dots(drivers[held], "Drivers held back for them", "s", "white", edgecolor=INK)
    edges(universe[worst], drivers[held], "Their pickups", color=_NEXT, lw=1.1, linestyle="--")
    dots(np.delete(universe, worst, axis=0), "Other possible riders", "o", _OTHER, zorder=1)
    spare = np.delete(drivers, np.concatenate([taken, held]), axis=0)
    dots(spare, "Other spare drivers", "s", "white", edgecolor=_OTHER, zorder=1)
    if evaluation.bottleneck:
        rider, driver = evaluation.bottleneck
        name = f"Bottleneck edge: {_short(instance.universe_costs[rider, driver])}"
        edges(universe[[rider]], drivers[[driver]], name, color=_BOTTLENECK, lw=3.2, zorder=4)
        x, y = (universe[rider] + drivers[driver]) / 2
        if instance.points and len(drivers) > _CROWDED:
            ax.scatter(x, y, 2200, "none", edgecolors=_BOTTLENECK, linewidths=1.2, zorder=4)
    _frame(ax, instance, solution)


def _frame(ax: Axes, instance: Instance, solution: Solution) -> None:
    evaluation = solution.evaluation
    at_most = "" if evaluation.exact else "at most "
    ax.set_title(f"{solution.method}: cost {at_most}{_short(solution.cost)}", pad=22)
    proof = "optimal" if solution.optimal else f"lower bound {_short(solution.lower_bound)}"
    parts = f"{_short(evaluation.first_stage)} now + {_short(evaluation.second_stage)} next"
    subtitle(ax, f"{parts}, on the objective {solution.objective}; {proof}", 7)
    if instance.points:
        ax.set_aspect("equal", adjustable="datalim")
        ax.set(xlabel=f"x ({_UNIT})", ylabel=f"y ({_UNIT})")
    else:
        ax.set_xticks([0, 1, 2], ["Riders now", "Drivers", "Possible riders next"])
        ax.set(xlim=(-0.3, 2.3), yticks=[], xlabel="Only costs were given: lengths mean nothing")
        ax.spines["left"].set_visible(False)
        ax.grid(visible=False)


def _columns(instance: Instance, solution: Solution) -> Points:
    """Places for an instance that has only costs: three columns, with few crossing lines."""

    def column(x: float, count: int, first: Any = ()) -> Floats:
        order = np.concatenate([first, np.setdiff1d(np.arange(count), first)])
        return np.column_stack([np.full(count, x), -(np.argsort(order) + 0.5) / max(count, 1)])

    evaluation = solution.evaluation
    riders, drivers = instance.rider_costs.shape
    return Points(
        column(1, drivers, np.concatenate([solution.assignment, evaluation.worst_drivers])),
        column(0, riders),
        column(2, len(instance.universe_costs), evaluation.worst_riders),
    )


def _short(cost: float) -> str:
    return f"{cost:,.0f}" if cost >= 1000 else f"{cost:.4g}"
