"""Writing the dashboards into a folder of results."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ...scenarios.console import command_line, say
from ...scenarios.notes import WarningNote
from ..declarations.errors import SettingsError
from ..declarations.values import as_list, name_list
from ..results.folder import write_atomically
from ..results.own_metrics import OwnMetrics
from ..results.results import Results, load_results, with_zone_table, write_tables

FORMATS = ("png", "pdf", "svg")


def report(
    results: Results | str | Path,
    *,
    formats: str | Sequence[str] = ("png",),
    case: str | None = None,
    group_by: str | Sequence[str] = (),
    zone_table: str | Path | None = None,
    publish: bool = False,
    metrics: OwnMetrics = (),
) -> list[Path]:
    """Write the dashboard, the report and the tables again from stored results.

    `formats` adds pdf or svg to `dashboard.png`. In a sweep, `case` names the settings to show
    in detail, such as "drivers=900". `group_by` replaces the stored grouping, and `zone_table` adds
    figures to group by. `publish` leaves the replay, single trips and paths out of the report.
    `metrics` adds your own functions of a log to the stored figures.
    Returns the paths of the dashboards.
    """
    kinds = checked_formats(formats)
    if not isinstance(results, Results):
        results = load_results(results)
    results = results.with_metrics(metrics)
    if zone_table is not None:
        notes: list[str] = []
        results = with_zone_table(results, Path(zone_table).expanduser(), notes)
        say("\n".join(notes))
    if names := name_list(group_by):
        results = replace(results, settings=results.settings | {"group_by": names})
    paths = [
        *draw_figures(results.folder, results, kinds, case),
        _draw_report(results, case, publish),
    ]
    write_tables(results)
    for sentence in results.verdict.groups:
        say(sentence)
    return paths


def checked_formats(formats: str | Sequence[str]) -> list[str]:
    """PNG, and the other formats asked for in a list or in text with commas."""
    kinds = [str(kind).strip().lower().lstrip(".") for kind in as_list(formats)]
    for kind in kinds:
        if kind not in FORMATS:
            raise SettingsError(f"Unknown format {kind!r}. Choose from {', '.join(FORMATS)}.")
    return list(dict.fromkeys(["png", *kinds]))


def or_warn(draw: Callable[..., object], folder: Path, *arguments: object) -> None:
    """Call `draw`, and only warn if it fails: the results are stored and must not seem lost."""
    try:
        draw(folder, *arguments)
    except Exception as error:
        again = command_line(["hailsim", "report", str(folder)])
        message = (
            f"the dashboards could not be drawn ({type(error).__name__}: {error}). The results "
            f"are stored; to draw again: {again}"
        )
        say(WarningNote(message))


def draw_figures(
    folder: Path, results: Results, formats: Sequence[str], case: str | None = None
) -> list[Path]:
    # Imported here, so that a comparison without dashboards does not wait for matplotlib.
    from .overview import DPI, overview
    from .style import figure_bytes, house_style
    from .view import View
    from .what_if import what_if_figure

    view = View(results, case)
    paths = [folder / f"dashboard.{kind}" for kind in formats]
    with house_style():
        figure = overview(view)
        for path, kind in zip(paths, formats, strict=True):
            write_atomically(path, figure_bytes(figure, kind, dpi=DPI))
        if len(results.what_if):
            write_atomically(folder / "what_if.png", figure_bytes(what_if_figure(view), "png"))
    return paths


def draw_stored_report(folder: Path, publish: bool) -> None:
    _draw_report(load_results(folder), None, publish)


def _draw_report(results: Results, case: str | None, publish: bool) -> Path:
    from .report import html_report
    from .style import house_style
    from .view import View

    with house_style():
        page = html_report(View(results, case), publish=publish)
    path = results.folder / "report.html"
    write_atomically(path, page)
    return path
