"""Each figure on a user's own axes, in the user's own matplotlib style.

Every function returns `ax`. In a sweep, `case` names the settings to show, such as
"drivers=900"; by default it is the middle one.
"""

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ..declarations.errors import SettingsError
from ..results.results import Results
from . import captions, maps, operations, scores, waits
from .view import View


def plot_waits(results: Results, ax: Axes, *, case: str | None = None) -> Axes:
    """The distribution of each policy's waits."""
    return _plot(waits.distribution, results, ax, case)


def plot_tail(results: Results, ax: Axes, *, case: str | None = None) -> Axes:
    """The share of riders not picked up within each wait, on a log scale, with the unserved."""
    return _plot(waits.tail, results, ax, case)


def plot_tradeoff(results: Results, ax: Axes, *, case: str | None = None) -> Axes:
    """The mean wait against the percentile that the verdict judges, with 95% intervals."""
    return _plot(scores.tradeoff, results, ax, case)


def plot_waits_over_time(
    results: Results, ax: Axes, *, statistic: str = "mean", case: str | None = None
) -> Axes:
    """The mean, p50, p90, p95 or p99 wait by the time of the request."""
    return _plot(partial(waits.over_time, statistic=statistic), results, ax, case)


def plot_lorenz(results: Results, ax: Axes, *, case: str | None = None) -> Axes:
    """The Lorenz curve of each policy's waits."""
    return _plot(waits.lorenz, results, ax, case)


def plot_metric(
    results: Results, ax: Axes, *, metric: str = "wait_p99_s", case: str | None = None
) -> Axes:
    """A metric of `results.comparisons` as bars, with intervals and changes from the baseline."""
    view = View(results, case)
    scores.bars(view, ax, metric)
    if "wait" in metric:
        ax.set_yticklabels([view.legend_name(policy) for policy in view.policies])
    return _finish(view, ax, legend=False)


def plot_unserved(results: Results, ax: Axes, *, case: str | None = None) -> Axes:
    """The share of riders who gave up, with intervals."""
    return plot_metric(results, ax, metric="unserved_share", case=case)


def plot_wait_map(
    results: Results, ax: Axes, *, policy: str | None = None, case: str | None = None
) -> Axes:
    """A policy's mean wait by area, on the colour scale that all policies share."""
    view = View(results, case)
    maps.wait_map(maps.WaitGrid(view), ax, _policy(view, policy))
    return _finish(view, ax, legend=False)


def plot_difference_map(
    results: Results, ax: Axes, *, policy: str | None = None, case: str | None = None
) -> Axes:
    """A policy's mean wait less the baseline's, by area."""
    view = View(results, case)
    maps.difference_map(maps.WaitGrid(view), ax, _policy(view, policy))
    return _finish(view, ax, legend=False)


def plot_fleet(
    results: Results, ax: Axes, *, policy: str | None = None, case: str | None = None
) -> Axes:
    """The drivers in each state over time, in a policy's first run."""
    view = View(results, case)
    operations.fleet(view, ax, _policy(view, policy))
    return _finish(view, ax)


def plot_queue(
    results: Results, ax: Axes, *, unmatched: bool = False, case: str | None = None
) -> Axes:
    """The riders not yet picked up, or those whom a batch left `unmatched`, in the first runs."""
    return _plot(operations.unmatched if unmatched else operations.queue, results, ax, case)


def plot_solver_time(results: Results, ax: Axes, *, case: str | None = None) -> Axes:
    """The CPU time of each batch, in each policy's first run."""
    return _plot(operations.solver_time, results, ax, case)


def plot_fallbacks(results: Results, ax: Axes, *, case: str | None = None) -> Axes:
    """The share of batches in which each policy hedged, thinned its forecast or fell back."""
    view = View(results, case)
    operations.fallbacks(view, ax)
    key = [Patch(color=colour, label=name) for name, colour in operations.HEDGES.items()]
    ax.set_ylim(top=-0.5 - 0.2 * len(view.policies))
    ax.legend(
        handles=key, ncols=len(key), loc="upper left", fontsize=8, columnspacing=1, handlelength=1
    )
    return _finish(view, ax, legend=False)


def plot_sweep(
    results: Results,
    ax: Axes,
    *,
    metric: str = "wait_p99_s",
    setting: str | None = None,
    case: str | None = None,
) -> Axes:
    """A metric against a swept setting, such as "drivers", or option, such as "fair:power".

    Any other swept setting is held at its value in `case`.
    """
    view = View(results, case)
    sweep = scores.chosen_sweep(view, setting)
    scores.curves(view, ax, sweep, metric)
    return _finish(view, ax, sweep=sweep)


def _policy(view: View, policy: str | None) -> str:
    """The policy named, else the winner, else the last one that is not the baseline."""
    if policy is None:
        rivals = [each for each in view.policies if each != view.baseline] or view.policies
        return view.winner if view.winner in rivals else rivals[-1]
    if policy not in view.policies:
        raise SettingsError(f"No run of {policy!r}. Choose from {', '.join(view.policies)}.")
    return policy


def _plot(draw: Callable[[View, Axes], None], results: Results, ax: Axes, case: str | None) -> Axes:
    view = View(results, case)
    draw(view, ax)
    return _finish(view, ax)


def _finish(
    view: View, ax: Axes, *, legend: bool = True, sweep: scores.Sweep | None = None
) -> Axes:
    if legend and ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=8, frameon=True, edgecolor="none")
    stamp, colour = captions.stamp(view, sweep)
    if stamp:
        below = ax.xaxis.label if ax.get_xlabel() else ax
        ax.annotate(
            stamp, (1, 0), (0, -3), (ax, below), "offset points", color=colour, size=7,
            ha="right", va="top",
        )  # fmt: skip
    return ax
