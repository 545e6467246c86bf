"""The figure of the what-ifs: how each case differs from the reference, with its interval."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..results.statistics import Difference
from ..settings.policy_names import marked
from ..wording.units import difference_unit
from .measures import measure
from .style import INK, MUTED, label, plain_ticks
from .view import View

_MOST_ROWS = 40


def what_if_figure(view: View) -> Figure:
    """A panel for each judged figure, and a row for each case and policy."""
    pairing, reference = view.analysis.shown_pairing, view.analysis.reference
    others = [case for case in view.cases if case != reference]
    rows = [(case, policy) for case in others for policy in pairing.policies(case)][:_MOST_ROWS]
    metrics = pairing.what_if_metrics(view.cases, list(view.looks))
    figure = Figure((2 + 3 * max(len(metrics), 3), 1.9 + 0.45 * len(rows)), layout="constrained")
    panels = figure.subplots(1, len(metrics), sharey=True, squeeze=False)[0]
    for ax, metric in zip(panels, metrics, strict=True):
        changes = [pairing.between_cases(policy, case, reference, metric) for case, policy in rows]
        _panel(ax, changes, [view.looks[policy].colour for _, policy in rows])
    names = [f"{label(case, 44)}\n{label(marked(policy), 28)}" for case, policy in rows]
    panels[0].set_yticks(range(len(rows)), names, color=INK)
    panels[0].set_ylim(len(rows) - 0.4, -0.7)
    title = f"What changes, against {label(reference, 60)}"
    if view.synthetic:
        title += " (synthetic city)"
    figure.suptitle(title, x=0.01, ha="left", size=13, weight="bold")
    note = "Lines are 95% intervals. A filled dot is a clear change. To the left is better."
    figure.supxlabel(note, x=0.01, ha="left", size=9, color=MUTED)
    return figure


def _panel(ax: Axes, changes: list[Difference], colours: list[str]) -> None:
    largest = max((abs(change.mean) for change in changes if change.units), default=0)
    shown = measure(changes[0].metric, largest)
    per_unit = shown.unit.size
    for row, (change, colour) in enumerate(zip(changes, colours, strict=True)):
        ax.plot([change.low / per_unit, change.high / per_unit], [row, row], color=colour, lw=2)
        fill = colour if change.clear else "white"
        ax.plot(change.mean / per_unit, row, "o", color=colour, markerfacecolor=fill)
        text = shown.number(change.mean, signed=True)
        ax.text(change.mean / per_unit, row - 0.14, text, ha="center", va="bottom", size=9)
    ax.axvline(0, color=MUTED, linewidth=1)
    ax.margins(x=0.15)
    ax.set_title(shown.title)
    ax.set_xlabel(difference_unit(shown.unit).label("Change"))
    ax.grid(axis="y", visible=False)
    plain_ticks(ax, "x")
