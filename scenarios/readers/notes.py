"""What the rules of the store did, in words for the user."""

import datetime as dt
from collections import Counter

import numpy as np

from .cleaning import STEPS_S, in_box
from .errors import DataError
from .store import FAR_OFF, LONGEST_TRIP_S, OUTSIDE, TripStore
from .times import time_zone

_MANY = 0.05
_WIDEST_CITY_KM = 1000


def notes_on(store: TripStore, trips: int) -> list[str]:
    notes = []
    spread: Counter[tuple[int, bool]] = Counter()
    for part in store.parts:
        spread[part.rounding_s, part.early_s > 0] += part.spread
    for (step_s, nearest), count in (+spread).items():
        where, other = ("around it", "down") if nearest else ("that follows", "nearest")
        notes.append(
            f"{count:,} request times are rounded to the {STEPS_S[step_s]}. Each is spread, "
            f"seeded, over the {STEPS_S[step_s]} {where}, so that they make no false bursts. "
            f"--rounded {other} takes them the other way."
        )
    if store.in_zones and store.zones:
        where = "near its zone's centroid" if store.zones.shapes is None else "inside its zone"
        notes.append(
            f"{store.in_zones:,} trips have zone ids, matched to the field "
            f"'{store.zones.id_field}'. Each such end is a seeded point {where}."
        )
    if store.centres:
        where = "its area, inside its zone" if store.centres.within_zones else "its area"
        notes.append(
            f"The trips' ends lie on only {len(store.centres):,} points, which are taken to be the "
            f"centres of areas. Each end is moved to a seeded point of {where}, so short pickups "
            "are approximate. --places exact keeps the points, as for fixed stops."
        )
    if store.draws_destinations:
        notes.append(
            "The data has pickups only: destinations are drawn, seeded, from the same file's "
            "pickups. Trip lengths are therefore not the real ones."
        )
    if store.impossible:
        notes.append(
            f"{store.impossible:,} trips have an impossible duration (zero, negative, over "
            f"{LONGEST_TRIP_S // 3600} hours or too fast) and take the travel model's."
        )
    if store.untimed:
        which = "The trips" if store.untimed == trips else f"{store.untimed:,} trips"
        notes.append(f"{which} have no recorded duration and take the travel model's.")
    notes += [note for stats in store.waits.values() for note in stats.notes()]
    return notes + _warnings(store, trips)


def _warnings(store: TripStore, trips: int) -> list[str]:
    warnings = []
    if store.swapped:
        warnings.append(
            f"Warning: {store.swapped:,} rows look as if latitude and longitude were swapped."
        )
    if store.maybe_copies:
        warnings.append(
            f"Warning: {store.maybe_copies:,} trips equal those of an earlier file. They are kept, "
            "as times and places so coarse may agree by chance. Leave out a file that is a copy."
        )
    if _contradicts_timezone(store):
        warnings.append(
            f"Warning: longitude {store.area.lon:.1f} is far from {store.options.timezone}. "
            "Latitude and longitude may be swapped; --columns assigns them."
        )
    if (far := store.dropped[FAR_OFF]) > _MANY * (trips + far):
        warnings.append(
            f"Warning: {far:,} trips are dropped for not lying within {store.area}. "
            "--bbox chooses another area."
        )
    if store.area.radius_km > _WIDEST_CITY_KM and not store.options.bbox:
        warnings.append(
            "Warning: the trips lie hundreds of kilometres apart. If they are from several "
            "cities, choose one with --bbox."
        )
    return warnings


def _contradicts_timezone(store: TripStore) -> bool:
    """Whether the sun fits the city's clock only with latitude and longitude exchanged."""
    name = store.options.timezone
    if name is None or "/" not in name or name.startswith("Etc/"):
        return False
    offsets = [time_zone(name).utcoffset(dt.datetime(2020, month, 1)) for month in (1, 7)]
    meridian = 15 * min(offset or dt.timedelta() for offset in offsets) / dt.timedelta(hours=1)
    return abs(store.area.lon - meridian) > 30 > abs(store.area.lat - meridian)


def nothing_left(store: TripStore, what: str, rows: int, dropped: dict[str, int]) -> DataError:
    """The error for data with no usable trip."""
    if rows == 0:
        return DataError(f"{what} has no rows.")
    reasons = "; ".join(f"{count:,} {reason}" for reason, count in dropped.items())
    hint = "" if reasons else " The occupied flag never goes from vacant to occupied and back."
    if not reasons and any(part.counted for part in store.parts):
        hint = " The counts add up to no trip."
    if (box := store.options.bbox) and OUTSIDE in dropped:
        lat, lon = np.array([store.area.lat]), np.array([store.area.lon])
        hint = f" The data lies around longitude {lon[0]:.2f}, latitude {lat[0]:.2f}."
        hint += " --bbox takes WEST,SOUTH,EAST,NORTH"
        hint += "; latitude and longitude look swapped." if in_box(lon, lat, box)[0] else "."
    elif "unknown zone" in dropped:
        hint = " Check that --zones is for this city, or name its ids with --columns zone_id=FIELD."
    reasons = f" Dropped: {reasons}." if reasons else ""
    return DataError(f"No trip is left of the {rows:,} rows of {what}.{reasons}{hint}")
