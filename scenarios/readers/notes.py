"""Notes that tell the user how the trips were cleaned and completed."""

from collections import Counter

import numpy as np

from ..notes import WarningNote
from .cleaning import STEPS_S, in_box
from .errors import DataError
from .store import LONGEST_TRIP_S, OUTSIDE, TripStore


def cleaning_notes(store: TripStore, trips: int) -> list[str]:
    """A sentence or two for each rule that changed any trip."""
    notes = _on_times(store) + _on_places(store) + _on_rides(store, trips)
    notes += [note for stats in store.waits.values() for note in stats.notes()]
    if store.maybe_copies:
        notes.append(
            WarningNote(
                f"{store.maybe_copies:,} trips equal those of an earlier file. They are kept, as "
                "times and places so coarse may agree by chance. Leave out a file that is a copy."
            )
        )
    return notes


def _on_times(store: TripStore) -> list[str]:
    notes = []
    spread: Counter[tuple[int, bool]] = Counter()
    for part in store.parts:
        if part.spread:
            spread[part.rounding_s, part.early_s > 0] += part.spread
    for (step_s, nearest), count in spread.items():
        where, other = ("around it", "down") if nearest else ("that follows", "nearest")
        notes.append(
            f"{count:,} request times are rounded to the {STEPS_S[step_s]}. Each is spread, "
            f"seeded, over the {STEPS_S[step_s]} {where}, so that they make no false bursts. "
            f"--rounded {other} takes them the other way."
        )
    if store.booked:
        notes.append(
            f"{store.booked:,} rides were booked ahead. Each is requested at the time for which "
            "it was wanted. --columns booked_at=none ignores bookings."
        )
    return notes


def _on_places(store: TripStore) -> list[str]:
    notes = []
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
    return notes


def _on_rides(store: TripStore, trips: int) -> list[str]:
    notes = []
    if store.unserved:
        notes.append(_on_unserved(store))
    if store.impossible:
        notes.append(
            f"{store.impossible:,} trips have an impossible duration (zero, negative, over "
            f"{LONGEST_TRIP_S // 3600} hours or too fast) and take the travel model's."
        )
    if store.untimed:
        which = "The trips" if store.untimed == trips else f"{store.untimed:,} trips"
        notes.append(f"{which} have no recorded duration and take the travel model's.")
    return notes


def _on_unserved(store: TripStore) -> str:
    note = (
        f"{store.unserved:,} requests were cancelled or not served. They count as demand, and "
        "their rides take the travel model's duration."
    )
    if store.unserved_drawn and not store.draws_destinations:
        note += (
            f" {store.unserved_drawn:,} of them have no destination, or one beside the pickup, "
            "and get a seeded one from the other trips."
        )
    return f"{note} --columns status=none reads them as rides."


def no_trips_error(store: TripStore, what: str, rows: int, dropped: dict[str, int]) -> DataError:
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
