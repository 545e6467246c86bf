"""The rides in GPS fixes: from the taxi's state, or from the id that a trip's fixes share."""

from dataclasses import dataclass

import numpy as np

from .cleaning import km_between
from .fleet import Fleet
from .plane import Floats
from .records import Records
from .states import OCCUPIED, VACANT
from .store import TripStore
from .times import HOUR, SECOND, naive
from .traces import BREAK_S, Fixes, local, position, segment_starts
from .trip_records import new_records
from .values import Flags, Ints

GAP_S = 600
"""After a longer silence, nothing is known of what the taxi did."""
_PARKED_KM = 0.2
_SHORTEST_RIDE_S = 60
_SHORTEST_VACANCY_S = 21
_LONGEST_BLIP_S = 90
_SHORTEST_RIDE_KM = 0.3
_STANDING_KMH = 3
# The angle between two rides in a row. One ride seldom turns back, or bends where the taxi stood.
_TURNED_BACK, _TURNED = np.radians(90), np.radians(30)


@dataclass(frozen=True)
class Rides:
    """The rides in some fixes, as positions among those fixes."""

    pickups: Ints
    """The first occupied fix of each ride."""
    dropoffs: Ints
    """The first vacant fix after it."""
    occupied: Flags
    """The flag of each fix, with its flickers evened out."""
    flickers: int
    cut: int
    """Rides whose start or end was not seen."""


@dataclass
class TraceSummary:
    """How far and how long the taxis drove in each state, and how many rides they gave."""

    occupied_km: float = 0.0
    occupied_h: float = 0.0
    vacant_km: float = 0.0
    vacant_h: float = 0.0
    rides: int = 0
    cut_rides: int = 0

    def add(self, fixes: Records, rides: Rides) -> None:
        lat, lon = position(fixes)
        km = km_between(lat[:-1], lon[:-1], lat[1:], lon[1:])
        hours = np.diff(fixes["at"]) / HOUR
        observed = ~segment_starts(fixes, GAP_S)[1:]
        occupied = observed & rides.occupied[:-1]
        vacant = observed & ~rides.occupied[:-1] & (fixes["state"][:-1] == VACANT)
        self.occupied_km += float(km[occupied].sum())
        self.occupied_h += float(hours[occupied].sum())
        self.vacant_km += float(km[vacant].sum())
        self.vacant_h += float(hours[vacant].sum())
        self.rides += len(rides.pickups)
        self.cut_rides += rides.cut


def find_rides(fixes: Records) -> Rides:
    """Find the rides by the occupied flag, in fixes that are sorted by taxi and time."""
    new_segment, flags = segment_starts(fixes, GAP_S), fixes["state"] == OCCUPIED
    # A taxi that waits in a queue with its engine off is silent, and misses nothing.
    after_silence = np.flatnonzero(new_segment & ~segment_starts(fixes, BREAK_S))
    moved_km = km_between(
        *position(fixes.take(after_silence - 1)), *position(fixes.take(after_silence))
    )
    new_segment[after_silence] = (moved_km > _PARKED_KM) | flags[after_silence - 1]
    first, after, complete = _runs(flags, new_segment)
    flicker = _flickers(fixes, first, after, complete)
    # A flicker takes the state of the last steady run, which is in the same stretch.
    steady = np.maximum.accumulate(np.where(flicker, 0, np.arange(len(first))))
    states = flags[first]
    occupied = np.repeat(states[steady], after - first)
    flickers = int((states != states[steady]).sum())
    first, after, complete = _runs(occupied, new_segment)
    ride = occupied[first]
    return Rides(
        first[ride & complete],
        after[ride & complete],
        occupied,
        flickers,
        int((ride & ~complete).sum()),
    )


def _runs(flags: Flags, new_segment: Flags) -> tuple[Ints, Ints, Flags]:
    """For each run of equal flags: its first fix, the fix after it, and whether it is complete."""
    first = np.flatnonzero(new_segment | np.append(True, flags[1:] != flags[:-1]))
    after = np.append(first[1:], len(flags))
    return first, after, ~new_segment[first] & ~np.append(new_segment, True)[after]


def _flickers(fixes: Records, first: Ints, after: Ints, complete: Flags) -> Flags:
    """Which runs of equal flags are too brief to be a real ride or a real gap."""
    at, occupied = fixes["at"], fixes["state"][first] == OCCUPIED
    length_s = (at[np.minimum(after, len(at) - 1)] - at[first]) / SECOND
    lead_s = (at[first] - at[first - 1]) / SECOND
    # Some meters report a drop-off at once, between the regular fixes. Such a vacant fix is true,
    # even if the next rider follows within the minute.
    blip = (after - first == 1) & (length_s <= _LONGEST_BLIP_S)
    blip &= occupied | (3 * lead_s >= length_s)
    single = np.flatnonzero(blip & complete & ~occupied)
    blip[single] = ~_separates_two_rides(
        fixes, first[single - 1], first[single], after[single + 1] - 1
    )
    brief = length_s < np.where(occupied, _SHORTEST_RIDE_S, _SHORTEST_VACANCY_S)
    return np.asarray(complete & (blip | brief))


def _separates_two_rides(fixes: Records, start: Ints, single: Ints, end: Ints) -> Flags:
    """Whether the way from `start` to `end` shows a change of riders at the single vacant fix."""

    def km(first: Ints, second: Ints) -> Floats:
        return km_between(*position(fixes.take(first)), *position(fixes.take(second)))

    def stood(first: Ints) -> Flags:
        hours = (fixes["at"][first + 1] - fixes["at"][first]) / HOUR
        return np.asarray(km(first, first + 1) < _STANDING_KMH * hours)

    first_km, second_km, direct_km = km(start, single), km(single, end), km(start, end)
    least_angle = np.where(stood(single - 1) | stood(single), _TURNED, _TURNED_BACK)
    # The law of cosines: the path turns by more than the least angle.
    turned = direct_km**2 < first_km**2 + second_km**2 + 2 * first_km * second_km * np.cos(
        least_angle
    )
    return np.asarray(turned & (np.minimum(first_km, second_km) > _SHORTEST_RIDE_KM))


def _store_rides(store: TripStore, pickups: Records, dropoffs: Records) -> None:
    records = new_records(pickups["source_row"])
    records["origin_lat"], records["origin_lon"] = position(pickups)
    records["destination_lat"], records["destination_lon"] = position(dropoffs)
    records["duration_s"] = (dropoffs["at"] - pickups["at"]) / SECOND
    store.add(records, naive(local(pickups).view("M8[us]")))


def add_keyed_trips(fixes: Fixes, store: TripStore, notes: list[str]) -> None:
    """Add a trip for the fixes of each id. An id that comes back after a break is a new trip's."""
    store.new_part()
    for batch in fixes.cleaned():
        first = np.flatnonzero(segment_starts(batch, BREAK_S))
        last = np.append(first[1:], len(batch)) - 1
        store.dropped["trips with a single fix"] += int((first == last).sum())
        _store_rides(store, batch.take(first[first < last]), batch.take(last[first < last]))
    notes.append("The GPS fixes name their trips. Each runs from its first fix to its last.")


def derive_trips(fixes: Fixes, store: TripStore, notes: list[str]) -> tuple[Fleet, TraceSummary]:
    """Add the rides of the traces to the store, and sum up what the taxis did."""
    fleet, summary, flickers = Fleet(store.options.bbox), TraceSummary(), 0
    store.new_part()
    for batch in fixes.cleaned():
        rides = find_rides(batch)
        fleet.add(batch, rides.occupied)
        summary.add(batch, rides)
        flickers += rides.flickers
        store.dropped["rides cut by a gap or an end of the trace"] += rides.cut
        _store_rides(store, batch.take(rides.pickups), batch.take(rides.dropoffs))
    notes.append(
        f"Trips are derived from the GPS fixes of {fixes.taxis:,} taxi(s): each runs from the "
        f"first occupied fix to the next that is not, with no gap over {GAP_S // 60} minutes. "
        f"{flickers:,} flickers of the flag are evened out."
    )
    return fleet, summary
