"""`dashboard.png`: the verdict and a few figures, for a slide."""

from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D

from ..results.statistics import EMPTY, UNSERVED
from ..wording.phrases import counted, percent
from . import captions, operations, scores, waits
from .style import ALERT, FAINT, INK, MUTED, inches, label
from .view import View

Panel = Callable[[Axes], None]

# In inches. A small page drawn finely has large letters. Placing by hand is several times quicker
# than a layout engine.
_WIDTH, _MARGIN, DPI = 8.6, 0.3, 225
_INNER = _WIDTH - 2 * _MARGIN
_DOT = "  ·  "


def overview(view: View) -> Figure:
    """The whole dashboard. Call it inside `house_style`."""
    page = _Page()
    claim, evidence = captions.headline(view)
    page.write(claim, 18 if len(claim) < 54 else 14, bold=True)
    if evidence:
        page.write(evidence, 11)
    if note := captions.oracle_note(view):
        page.write(note, 10, ALERT, bold=True)
    page.rule()
    held = []
    if len({each.case for each in view.ranking.ranked}) > 1:
        names = [scores.contender_label(each) for each in scores.shown_contenders(view)]
        page.scoreboard(partial(scores.ranking_bars, view), names, [*view.scores[:2], EMPTY])
        unserved = view.runs_of(view.ranking.cases)[UNSERVED].max()
        held = [f"up to {percent(unserved)} unserved" if unserved else "all served"]
    elif view.case:
        sweep = next(iter(scores.sweeps(view).values()))
        page.key(view, view.names)
        page.panels([partial(scores.curves, view, sweep=sweep, metric=m) for m in view.scores], 2.2)
        held = [f"with {sweep.held}"] if sweep.held else []
    else:
        bars, names = partial(scores.bars, view), [view.names[each] for each in view.policies]
        page.scoreboard(bars, names, view.scores)
        for section in view.analysis.sections.values():
            if section.on_dashboard:
                page.scoreboard(bars, names, list(section.on_dashboard))
        page.rule()
        page.key(view, view.names)
        second = (
            partial(waits.by_group, by=view.results.groups["by"][0])
            if len(view.results.groups)
            else waits.over_time
        )
        panels = (waits.tail, second) if view.runs["served"].any() else operations.PANELS[:2]
        page.panels([partial(draw, view) for draw in panels], 1.45)
    page.write(_DOT.join([*captions.facts(view)[:4], *held]), 9, MUTED, space=_DOT)
    if count := len(view.analysis.warnings):
        page.write(f"See report.html for {counted(count, 'warning')}.", 9, ALERT)
    return page.finished()


class _Page:
    """A figure that is filled from the top down, and gets its height at the end."""

    def __init__(self) -> None:
        self.figure = Figure(figsize=(_WIDTH, 1))
        self.top = 0.2
        self._boxes: dict[Axes, tuple[float, float, float, float]] = {}
        self._downward = Affine2D()
        self._place = self._downward + self.figure.dpi_scale_trans

    def write(
        self, text: str, size: float, colour: str = INK, *, bold: bool = False, space: str = " "
    ) -> None:
        for line in _wrapped(text, space, size, bold):
            self._text(_MARGIN, self.top + size / 72 * 0.6, line, size, colour, bold)
            self.top += size / 72 * 1.4
        self.top += 0.03

    def rule(self) -> None:
        across, height = [_MARGIN, _WIDTH - _MARGIN], [self.top + 0.07] * 2
        self.figure.add_artist(Line2D(across, height, color=FAINT, lw=1, transform=self._place))
        self.top += 0.2

    def key(self, view: View, names: dict[str, str]) -> None:
        """The legend, in as many rows as it needs."""
        left = _MARGIN
        for policy, name in names.items():
            width = 0.45 + inches(name)
            if left + width > _WIDTH - _MARGIN:
                left, self.top = _MARGIN, self.top + 0.24
            look, middle = view.looks[policy], self.top + 0.1
            line = Line2D([left, left + 0.18, left + 0.36], [middle] * 3, transform=self._place)
            line.set(color=look.colour, linestyle=look.dashes, marker=look.marker, markevery=[1])
            self.figure.add_artist(line)
            self._text(left + 0.45, middle, name, 9.5, INK, bold=False)
            left += width + 0.35
        self.top += 0.3

    def scoreboard(
        self, bars: Callable[[Axes, str], None], rows: list[str], metrics: list[str]
    ) -> None:
        """A panel of `bars` for each metric, beside the names of the rows."""
        names = max(map(inches, rows)) + 0.12
        gap, height = 0.28, len(rows) * 0.22
        pitch = (_INNER - names + gap) / len(metrics)
        for column, metric in enumerate(metrics):
            ax = self._axes(_MARGIN + names + column * pitch, self.top + 0.28, pitch - gap, height)
            bars(ax, metric)
            ax.tick_params(labelleft=column == 0)
        self.top += height + 0.33

    def panels(self, panels: Sequence[Panel], height: float) -> None:
        pitch, ticks, gap = (_INNER + 0.2) / len(panels), 0.68, 0.28
        for column, draw in enumerate(panels):
            left = _MARGIN + column * pitch + ticks
            draw(self._axes(left, self.top + 0.32, pitch - ticks - gap, height))
        self.top += height + 0.85

    def finished(self) -> Figure:
        total = self.top + 0.1
        self.figure.set_size_inches(_WIDTH, total)
        self._downward.scale(1, -1).translate(0, total)
        for ax, (left, top, width, height) in self._boxes.items():
            bottom = total - top - height
            ax.set_position((left / _WIDTH, bottom / total, width / _WIDTH, height / total))
        return self.figure

    def _axes(self, left: float, top: float, width: float, height: float) -> Axes:
        # The figure is one inch high for now, so the axes already have their final size.
        ax = self.figure.add_axes((0, 0, width / _WIDTH, height))
        self._boxes[ax] = left, top, width, height
        return ax

    def _text(self, x: float, y: float, text: str, size: float, colour: str, bold: bool) -> None:
        self.figure.text(
            x, y, text, size=size, color=colour, weight="bold" if bold else "normal",
            va="center_baseline", transform=self._place,
        )  # fmt: skip


def _wrapped(text: str, space: str, size: float, bold: bool) -> list[str]:
    """Safe lines that fit the page, broken at `space`. A very long word is shortened."""
    lines: list[list[str]] = [[]]
    gap, used = inches(f"n{space}n", size, bold=bold) - inches("nn", size, bold=bold), 0.0
    for word in (label(word, 56) for word in text.split(space) if word):
        width = gap + inches(word, size, bold=bold)
        if used and used + width > 0.99 * _INNER:
            lines, used = [*lines, []], 0.0
        lines[-1].append(word)
        used += width
    return [space.join(words) for words in lines]
