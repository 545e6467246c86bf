"""Notes on an experiment as a whole: on settings that have no effect, and on all its starts."""

from collections import Counter
from collections.abc import Sequence

from ...scenarios.notes import WarningNote
from .cases import Case
from .windows import StartNote

_FORECASTS = {
    "history": "earlier days",
    "recent": "the last batches",
    "oracle": "the ORACLE, which sees the true future",
}


def notes_on_unused(cases: Sequence[Case]) -> list[str]:
    """Warn of the settings of rebalancing that are given while no run rebalances."""
    all_cases = [each for case in cases for each in (case, *case.services.values())]
    notes: list[str] = []
    with_equity = [case for case in all_cases if case.settings.equity is not None]
    if with_equity and not any(case.settings.rebalance for case in with_equity):
        notes.append(WarningNote("--equity has no effect with --no-rebalance. Remove one of them."))
    rebalances = any(case.settings.rebalance for case in all_cases)
    if not rebalances and any(case.settings.comply < 1 for case in cases):
        notes.append(
            WarningNote("--comply has no effect, as no idle car is told to move. Add --rebalance.")
        )
    return notes


def notes_for_console(notes: list[str], reference: Case) -> list[str]:
    """With several starts, one line stands for the routine notes on each of them."""
    if len(reference.city.windows) == 1:
        return notes
    return [*(note for note in notes if not isinstance(note, StartNote)), _all_starts(reference)]


def _all_starts(case: Case) -> str:
    settings, windows = case.settings, case.city.windows
    days = sorted((window.day for window in windows), key=lambda day: day.start)
    drivers = settings.drivers[0] if settings.drivers else None
    sizes = [size for window in windows for size in window.fleet_sizes(drivers, settings.supply)]
    fleet = f"{_span(sizes)} drivers are on shift"
    if settings.supply and not drivers:
        fleet += f", {settings.supply:g} for each ride under way (--supply)"
    if case.label:
        fleet = f"with {case.label}, {fleet}"

    counts = Counter(window.world.forecaster.source for window in windows)
    sources = [
        _FORECASTS[source] if len(counts) == 1 else f"{_FORECASTS[source]} for {count} of them"
        for source, count in counts.items()
    ]
    line = (
        f"{len(days)} starts, from {days[0].label} to {days[-1].label}, have "
        f"{_span([len(day.riders) for day in days])} requests each; {fleet}. "
        f"The forecast comes from {' and '.join(sources)}."
    )
    empty = sum(not day.lead_in_s for day in days)
    if settings.lead_in and empty:
        line += f" The city starts empty for {empty} of them, as no trips come just before."
    return line


def _span(counts: Sequence[int]) -> str:
    least, most = min(counts), max(counts)
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"
