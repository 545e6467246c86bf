"""What `inspect` found, as text."""

from typing import Any

_MOST_FILES = 6
_MOST_DAYS = 35
_BAR = 40


def describe(found: dict[str, Any]) -> str:
    """The report that `hailsim inspect` prints. `found` is `Inspection.as_dict()`."""
    sections = (each(found) for each in (_files, _counts, _waits, _notes, _hours, _days))
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _files(found: dict[str, Any]) -> list[str]:
    """Files with the same layout are listed together."""
    names_by_layout: dict[tuple[str, ...], list[str]] = {}
    for file in found["files"]:
        layout_lines = (f"  {'format':<17} {file['kind']}; {file['format']}", *_columns(file))
        names_by_layout.setdefault(layout_lines, []).append(
            f"{file['source']} ({file['rows']:,} rows)"
        )
    lines = []
    for layout_lines, names in names_by_layout.items():
        lines += names[:_MOST_FILES]
        if len(names) > _MOST_FILES:
            lines.append(f"and {len(names) - _MOST_FILES:,} more")
        lines += layout_lines
    return lines


def _columns(file: dict[str, Any]) -> list[str]:
    width = max(len(use["column"]) for use in file["uses"])
    lines = [f"  {use['role']:<17} {use['column']:<{width}}  {use['unit']}" for use in file["uses"]]
    return lines + ([f"  {'unused':<17} {', '.join(file['unused'])}"] if file["unused"] else [])


def _counts(found: dict[str, Any]) -> list[str]:
    area = "longitude {west:.4f} to {east:.4f}, latitude {south:.4f} to {north:.4f}"
    return [
        f"{found['rows']:>12,} rows read",
        *(f"{count:>12,} dropped: {reason}" for reason, count in found["dropped"].items()),
        f"{found['trips']:>12,} trips kept",
        "",
        f"Dates: {found['first']} to {found['last']}",
        f"Area of the pickups: {area.format(**found['area'])}",
    ]


def _waits(found: dict[str, Any]) -> list[str]:
    if (waits := found["recorded_waits"]) is None:
        return []
    figures = ", ".join(
        f"{key} {waits[f'{key}_s']:,.0f} s" for key in ("mean", "p50", "p90", "p99")
    )
    lines = [f"Recorded waits of {waits['count']:,} trips:", f"  request to arrival: {figures}"]
    if waits["boarding_mean_s"] is not None:
        boarding = "mean {boarding_mean_s:,.0f} s, median {boarding_p50_s:,.0f} s"
        lines.append(f"  boarding: {boarding.format(**waits)}")
    return lines


def _notes(found: dict[str, Any]) -> list[str]:
    return ["Assumed:", *(f"  {note}" for note in found["assumed"])] if found["assumed"] else []


def _hours(found: dict[str, Any]) -> list[str]:
    counts = found["trips_by_hour"]
    bars = [
        f"  {hour:02}:00 {count:>10,} {'#' * round(_BAR * count / max(counts))}".rstrip()
        for hour, count in enumerate(counts)
        if count
    ]
    return ["Demand by hour, over all days:", *bars]


def _days(found: dict[str, Any]) -> list[str]:
    days = found["days"]
    lines = [
        f"  {day['date']} {day['trips']:>10,} trips, {_history(day['history'])}" for day in days
    ]
    if len(lines) > _MOST_DAYS:
        lines[15:-15] = [f"  and {len(lines) - 30:,} days between; --json lists them"]
    with_history = sum(bool(day["history"]) for day in days)
    return [
        f"Days with history for forecasts, at their busiest hour: {with_history} of {len(days)}",
        *lines,
    ]


def _history(lags: list[int]) -> str:
    if not lags:
        return "no history"
    return f"history {' and '.join(map(str, lags))} {'day' if lags == [1] else 'days'} earlier"
