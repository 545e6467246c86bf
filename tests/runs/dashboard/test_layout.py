"""No text of the dashboard or of the report's pictures is cut off or runs into another."""

from itertools import combinations

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from hailsim.runs import report
from hailsim.runs.dashboard import report as html
from hailsim.runs.dashboard import style


def faults(figure, monkeypatch):
    """Lay out a figure, and describe each text that leaves it or overlaps another."""
    drawn, draw = {}, Text.draw

    def noting(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            drawn[text] = Text.get_window_extent(text, renderer).padded(-1)

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", noting)
        FigureCanvasAgg(figure).draw()
    cut = [text for text, box in drawn.items() if figure.bbox.count_contains(box.corners()) < 4]
    crossed = [(a, b) for a, b in combinations(drawn, 2) if drawn[a].overlaps(drawn[b])]
    return cut + crossed


def test_the_check_sees_faults(monkeypatch):
    figure = Figure()
    for x in 0.5, 0.51, 0.99:
        figure.text(x, 0.5, "some words")
    assert len(faults(figure, monkeypatch)) == 2


@pytest.mark.parametrize("name", ["one", "ten", "nobody", "sweep", "levers"])
def test_nothing_overlaps_or_is_cut_off(name, copied, monkeypatch):
    found = []

    def checking(figure, kind, **_options):
        found.append(faults(figure, monkeypatch))
        return b""

    monkeypatch.setattr(style, "figure_bytes", checking)
    monkeypatch.setattr(html, "figure_bytes", checking)
    report(copied(name))
    assert len(found) > 14
    assert [each for each in found if each] == []
