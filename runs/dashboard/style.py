"""What every figure shares: colours, safe labels, ticks, and saving as bytes."""

import io
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

INK = "#1f2933"
MUTED = "#616e7c"
FAINT = "#e4e7eb"
ALERT = "#a4400a"
TONES = {"better": "#0b6b5d", "worse": ALERT, "": MUTED}
NOBODY_SERVED = "No rider was served"

_BASELINE = "#4d4d4d"
# Okabe and Ito's colours without the yellow, then four of Paul Tol's muted ones.
_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"),
    *("#332288", "#999933", "#882255", "#44aa99"),
)
_MARKERS = ("o", "^", "D", "v", "P", "X", "<", "p", ">", "h", "*")
_DASHES = ("-", "--", "-.", ":")
_POLICIES_PER_DASH = 6

_RC: dict[str, Any] = {
    "font.size": 9.5,
    "text.color": INK,
    "axes.edgecolor": "#9aa5b1",
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.titlepad": 8,
    "axes.titley": 1.0,  # or matplotlib lays out every axis once more to place the title
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "xtick.color": "#9aa5b1",
    "ytick.color": "#9aa5b1",
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "lines.linewidth": 1.7,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "hailsim",  # the same results give the same bytes
}
_UNDATED: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}


@dataclass(frozen=True)
class Look:
    """How one policy is drawn everywhere. Markers and dashes also tell policies apart in grey."""

    colour: str
    marker: str
    dashes: str


def looks(policies: Iterable[str], baseline: str | None = None) -> dict[str, Look]:
    """A look for each policy, in order. The baseline is dark grey."""
    names = list(dict.fromkeys(policies))
    rivals = [name for name in names if name != baseline]
    chosen = {}
    for number, name in enumerate(rivals):
        dashes = _DASHES[number // _POLICIES_PER_DASH % len(_DASHES)]
        colour, marker = _COLOURS[number % len(_COLOURS)], _MARKERS[number % len(_MARKERS)]
        chosen[name] = Look(colour, marker, dashes)
    return {name: chosen.get(name, Look(_BASELINE, "s", "-")) for name in names}


def label(text: str, width: int | None = None) -> str:
    """A user's name as matplotlib text: one line, no mathematics, at most `width` characters."""
    plain = "".join(" " if unicodedata.category(c).startswith("C") else c for c in text)
    if width and len(plain) > width:
        # Names of one family differ at the end, as in fair:power=2.
        head = (width - 1) // 2
        plain = f"{plain[:head]}…{plain[head + 1 - width :]}"
    # A legend leaves out a label that starts with an underscore.
    guard = "\N{ZERO WIDTH SPACE}" if plain.startswith("_") else ""
    return guard + plain.replace("$", r"\$")


def inches(text: str, size: float = 9.5, *, bold: bool = False) -> float:
    """How wide a line of text is drawn."""
    font = FontProperties(size=size, weight="bold" if bold else "normal")
    return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]) / 72


def plain_ticks(ax: Axes, which: str = "y", *, whole: bool = False) -> None:
    """A few round numbers, written out."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 9):z,.10g}"))


def from_zero(ax: Axes, largest: float, *, whole: bool = False) -> None:
    """Make y run from 0 to a little above `largest`."""
    ax.set_ylim(0, 1.15 * largest if largest > 0 else 1)
    plain_ticks(ax, whole=whole)


def log_ticks(ax: Axes, name: Callable[[float], str]) -> None:
    """Name each power of ten on y, which has a log scale."""
    ax.yaxis.set_major_locator(LogLocator(numticks=12))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: name(value)))


def subtitle(ax: Axes, text: str, points_above: float) -> None:
    ax.annotate(
        text, (0, 1), (0, points_above), "axes fraction", "offset points", color=MUTED, size=9
    )


def say_instead(ax: Axes, message: str) -> None:
    """Fill axes that have nothing to show with the reason."""
    ax.set(xticks=[], yticks=[], xlabel="", ylabel="", facecolor="#f5f7fa")
    ax.spines[:].set_visible(False)
    ax.text(0.5, 0.5, message, color=MUTED, ha="center", va="center", transform=ax.transAxes)


@contextmanager
def house_style() -> Iterator[None]:
    """Make and save figures inside this. The user's matplotlib settings return afterwards."""
    with matplotlib.style.context(["default", _RC]), warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes; the tables spell it out.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def figure_bytes(figure: Figure, kind: str = "png", *, dpi: float = 150) -> bytes:
    """A figure as the content of a png, pdf or svg file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=_UNDATED[kind])
    return buffer.getvalue()
