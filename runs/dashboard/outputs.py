"""Writing the dashboards into a folder of results."""

from collections.abc import Sequence
from pathlib import Path

from ...policies import Solution
from ..results.console import command_line, say
from ..results.folder import write_atomically
from ..results.results import Results, load_results, write_tables
from ..settings.errors import SettingsError
from ..settings.values import as_list
from ..solving import Source

FORMATS = ("png", "pdf", "svg")


def report(
    results: Results | str | Path,
    *,
    formats: str | Sequence[str] = ("png",),
    case: str | None = None,
) -> list[Path]:
    """Write the dashboard, the report and the tables again from stored results.

    `formats` adds pdf or svg to `dashboard.png`. In a sweep, `case` names the settings to show
    in detail, such as "drivers=900". Returns the paths of the dashboards.
    """
    kinds = checked_formats(formats)
    if not isinstance(results, Results):
        results = load_results(results)
    paths = _draw(results, kinds, case)
    write_tables(results)
    return paths


def checked_formats(formats: str | Sequence[str]) -> list[str]:
    """PNG, and the other formats asked for in a list or in text with commas."""
    kinds = [str(kind).strip().lower().lstrip(".") for kind in as_list(formats)]
    for kind in kinds:
        if kind not in FORMATS:
            raise SettingsError(f"Unknown format {kind!r}. Choose from {', '.join(FORMATS)}.")
    return list(dict.fromkeys(["png", *kinds]))


def draw_or_warn(results: Results, formats: Sequence[str]) -> None:
    """Draw a comparison that has just been stored. Its results outlive any failure here."""
    if results.summary.empty:
        return
    try:
        _draw(results, formats, None)
    except Exception as error:
        again = command_line(["hailsim", "report", str(results.folder)])
        say(
            f"Warning: the dashboards could not be drawn ({type(error).__name__}: {error}). The "
            f"results are stored; to draw again: {again}"
        )


def _draw(results: Results, formats: Sequence[str], case: str | None) -> list[Path]:
    # Imported here, so that a comparison without dashboards does not wait for matplotlib.
    from .page.html import page
    from .sheet import sheet
    from .style import figure_bytes, house_style
    from .view import View

    view = View(results, case)
    paths = [results.folder / f"dashboard.{kind}" for kind in formats]
    with house_style():
        figure = sheet(view)
        for path, kind in zip(paths, formats, strict=True):
            write_atomically(path, figure_bytes(figure, kind))
        write_atomically(results.folder / "report.html", page(view))
    return [*paths, results.folder / "report.html"]


def picture_format(path: Path) -> str:
    """The format that a picture's name asks for."""
    if (kind := path.suffix.lower().lstrip(".")) not in FORMATS:
        raise SettingsError(f"Cannot draw {path}. End its name with .png, .pdf or .svg.")
    return kind


def save_instance(instance: Source, solution: Solution, path: Path) -> None:
    """Draw a solved instance into a file."""
    from matplotlib.figure import Figure

    from .plots import plot_instance
    from .style import figure_bytes, house_style

    with house_style():
        figure = Figure(figsize=(10.5, 8.5), layout="constrained")
        plot_instance(instance, solution, figure.add_subplot())
        write_atomically(path, figure_bytes(figure, picture_format(path)))
