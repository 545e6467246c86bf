"""`dashboard.png`: the verdict and the main figures on one page."""

from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D

from . import captions, operations, scores, waits
from .measures import HEADLINE
from .style import ALERT, FAINT, INK, MUTED, inches, label
from .view import View

Panel = Callable[[Axes], None]

# In inches. Placing by hand is several times quicker than a layout engine.
_WIDTH, _MARGIN = 13.6, 0.4
_INNER = _WIDTH - 2 * _MARGIN
_DOT = "  ·  "
_MOST_SWEEPS = 2
_MOST_WARNINGS = 3


def overview(view: View) -> Figure:
    """The whole dashboard. Call it inside `house_style`."""
    page = _Page()
    claim, evidence = captions.headline(view)
    page.write(claim, 20 if len(claim) < 72 else 16, bold=True)
    if evidence:
        page.write(evidence, 13.5)
    page.write(_DOT.join(captions.facts(view)), 10, MUTED, space=_DOT)
    if note := captions.oracle_note(view):
        page.write(note, 11, ALERT, bold=True)
    page.rule()
    if swept := list(scores.sweeps(view).values())[:_MOST_SWEEPS] if view.case else []:
        page.key(view, view.names)
        for sweep in swept:
            if sweep.held:
                page.write(f"With {sweep.held}:", 9.5, MUTED)
            curves = partial(scores.curves, view, sweep=sweep)
            page.panels([partial(curves, metric=metric) for metric in scores.CURVES], 1.9)
        page.rule()
        page.write(f"In detail: {view.case}", 13, bold=True)
        page.write(view.finding.headline, 11)
        page.top += 0.1
    page.scoreboard(view)
    page.rule()
    page.key(view, {policy: view.legend_name(policy) for policy in view.policies})
    if view.runs["served"].any():
        for row, height in zip((waits.PANELS[:3], waits.PANELS[3:]), (2.45, 2.1), strict=True):
            page.panels([partial(draw, view) for draw in row], height)
    else:
        page.panels([partial(draw, view) for draw in operations.PANELS], 2.45)
    page.rule()
    page.write(captions.reading(view), 8.5, MUTED)
    warnings = view.results.verdict.warnings
    for warning in warnings[:_MOST_WARNINGS]:
        page.write(warning, 8.5, ALERT)
    if len(warnings) > _MOST_WARNINGS:
        page.write(f"report.html has all {len(warnings)} warnings.", 8.5, ALERT)
    return page.finished()


class _Page:
    """A figure that is filled from the top down, and only then learns its height."""

    def __init__(self) -> None:
        self.figure = Figure(figsize=(_WIDTH, 1))
        self.top = 0.32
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

    def scoreboard(self, view: View) -> None:
        names = max(inches(view.names[policy]) for policy in view.policies) + 0.12
        gap, height = 0.28, len(view.policies) * (0.3 if len(view.policies) < 7 else 0.23)
        pitch = (_INNER - names + gap) / len(HEADLINE)
        for column, metric in enumerate(HEADLINE):
            ax = self._axes(_MARGIN + names + column * pitch, self.top + 0.28, pitch - gap, height)
            scores.bars(view, ax, metric)
            ax.tick_params(labelleft=column == 0)
        self.top += height + 0.33

    def panels(self, panels: Sequence[Panel], height: float) -> None:
        pitch, ticks, gap = (_INNER + 0.2) / len(panels), 0.68, 0.28
        for column, draw in enumerate(panels):
            left = _MARGIN + column * pitch + ticks
            draw(self._axes(left, self.top + 0.32, pitch - ticks - gap, height))
        self.top += height + 0.92

    def finished(self) -> Figure:
        total = self.top + 0.2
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
