"""The fleet, the queue and the solver."""

import numpy as np
from matplotlib.axes import Axes

from ..wording.phrases import percent
from .style import ALERT, FAINT, MUTED, from_zero, log_ticks, say_instead
from .view import View

STATES = {
    "sharing": ("Carrying several", "#56657a"),
    "carrying": ("Carrying a rider", "#c3cedb"),
    "to_pickup": ("Driving to a pickup", "#2f5fb3"),
    "repositioning": ("Repositioning", "#a98fe0"),
    "idle": ("Idle", "#35b5a0"),
}
"""The name and colour of each state of a driver on shift, here and in the replay."""

HEDGES = {"Hedged": "#52606d", "Thinned": "#b98114", "Fell back": ALERT, "No hedge": FAINT}
_QUICKEST_MS = 0.01


def fleet(view: View, ax: Axes, policy: str) -> None:
    """How many drivers are in each state, in one run."""
    ax.set_title(view.names[policy])
    if policy not in view.operations:
        say_instead(ax, "This run has not finished")
        return
    counts = view.operations[policy].states
    shown = [state for state in STATES if state in counts]
    unit = view.time_axis(ax, one_run=True)
    ax.stackplot(
        np.array([0, *counts.index, view.duration_s]) / unit.size,
        np.pad(counts[shown].to_numpy().T, [(0, 0), (1, 1)], "edge"),
        labels=[STATES[state][0] for state in shown],
        colors=[STATES[state][1] for state in shown],
        linewidth=0,
    )
    ax.set_ylabel("Drivers on shift")
    from_zero(ax, view.sample["drivers"].max(), whole=True)


def queue(view: View, ax: Axes) -> None:
    """The riders who have asked and are not yet picked up, in one run."""
    ax.set_title("The queue for a pickup")
    unit = view.time_axis(ax, one_run=True)
    for policy, run in view.operations.items():
        ax.plot(run.waiting.index / unit.size, run.waiting, **view.line(policy))
    ax.set_ylabel("Riders waiting")
    from_zero(ax, max(run.waiting.max() for run in view.operations.values()), whole=True)


def unmatched(view: View, ax: Axes) -> None:
    """The riders whom each batch left unmatched, in one run."""
    ax.set_title("The queue for a match")
    unit, longest = view.time_axis(ax, one_run=True), 0
    for policy, run in view.operations.items():
        batches = run.batches[run.batches["time_s"].between(0, run.duration_s)]
        left = batches["waiting"] - batches["matched"]
        longest = max(longest, left.max())
        ax.plot(batches["time_s"] / unit.size, left, clip_on=False, **view.line(policy))
    if not longest:
        note = "Every batch matched\nall its riders"
        ax.text(0.62, 0.5, note, color=MUTED, size=8.5, ha="center", transform=ax.transAxes)
    ax.set_ylabel("Riders left after a batch")
    from_zero(ax, longest, whole=True)


def solver_time(view: View, ax: Axes) -> None:
    """The policy's CPU time for each batch, in one run."""
    ax.set_title("Solver time")
    decided = {
        policy: run.batches[(run.batches[["waiting", "offered"]] > 0).all(axis=1)]
        for policy, run in view.operations.items()
    }
    if not any(map(len, decided.values())):
        say_instead(ax, "No batch had both riders and drivers")
        return
    unit = view.time_axis(ax, one_run=True)
    for policy, batches in decided.items():
        spent_ms = np.maximum(1000 * batches["policy_cpu_s"], _QUICKEST_MS)
        ax.plot(batches["time_s"] / unit.size, spent_ms, linewidth=1.2, **view.line(policy))
    ax.set(yscale="log", ylabel="CPU time of a batch (log scale)")
    low, high = np.log10(ax.dataLim.intervaly.clip(_QUICKEST_MS))
    ax.set_ylim(10 ** np.floor(low), 10 ** (np.ceil(high) + 0.3))
    log_ticks(ax, lambda ms: f"{ms:g} ms" if ms < 1000 else f"{ms / 1000:g} s")


def fallbacks(view: View, ax: Axes) -> None:
    """How often each policy hedged, thinned its scenarios or fell back."""
    ax.set_title("Hedging and fallbacks")
    means = view.runs.groupby("policy", sort=False)[["thinned_share", "fallback_share"]].mean()
    for row, (policy, (thinned, fallen)) in enumerate(zip(means.index, means.values, strict=True)):
        run = view.operations.get(policy)
        hedges = thinned or fallen or (run and run.batches["hedge"].notna().any())
        rest = 1 - thinned - fallen
        hedged, unhedged = (rest, 0) if hedges else (0, rest)
        shares = 100 * np.array([hedged, thinned, fallen, unhedged])
        ax.barh(row, shares, 0.62, np.cumsum(shares) - shares, color=list(HEDGES.values()))
        name = f"{percent(fallen)} fell back" if hedges else "does not hedge"
        colour = "white" if hedges else MUTED
        ax.text(3, row, name, color=colour, size=8.5, va="center_baseline")
    view.policy_axis(ax)
    ax.set(xlim=(0, 100), xticks=[0, 50, 100], xlabel="Batches (%)")


PANELS = (queue, unmatched, solver_time)
