"""The rides in GPS fixes: from the taxi's state, or from the id that a trip's fixes share."""

from dataclasses import dataclass

import numpy as np

from .cleaning import km_between
from .fleet import Fleet
from .plane import Floats
from .records import Records
from .states import OCCUPIED, VACANT
from .store import TripStore, new_records
from .times import HOUR, SECOND, naive
from .traces import BREAK_S, Fixes, local, position, starts_of_stretches
from .values import Flags, Ints

GAP_S = 600
"""After a longer silence, nothing is known of what the taxi did."""
_PARKED_KM = 0.2
_SHORTEST_RIDE_S = 60
_SHORTEST_VACANCY_S = 21
_LONGEST_BLIP_S = 90
_SHORTEST_FARE_KM = 0.3
_STANDING_KMH = 3
# The angle between two fares. A ride seldom turns back, and only bends where the taxi stood.
_TURNED_BACK, _TURNED = np.radians(90), np.radians(30)


@dataclass(frozen=True)
class Rides:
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
        observed = ~starts_of_stretches(fixes, GAP_S)[1:]
        occupied = observed & rides.occupied[:-1]
        vacant = observed & ~rides.occupied[:-1] & (fixes["state"][:-1] == VACANT)
        self.occupied_km += float(km[occupied].sum())
        self.occupied_h += float(hours[occupied].sum())
        self.vacant_km += float(km[vacant].sum())
        self.vacant_h += float(hours[vacant].sum())
        self.rides += len(rides.pickups)
        self.cut_rides += rides.cut


def find_rides(fixes: Records) -> Rides:
    """From the occupied flag of fixes that are sorted by taxi and time."""
    fresh, flags = starts_of_stretches(fixes, GAP_S), fixes["state"] == OCCUPIED
    # A taxi that waits in a queue with its engine off is silent, and misses nothing.
    woken = np.flatnonzero(fresh & ~starts_of_stretches(fixes, BREAK_S))
    moved_km = km_between(*position(fixes.take(woken - 1)), *position(fixes.take(woken)))
    fresh[woken] = (moved_km > _PARKED_KM) | flags[woken - 1]
    first, after, whole = _runs(flags, fresh)
    flicker = _flickers(fixes, first, after, whole)
    # A flicker takes the state of the last steady run, which is in the same stretch.
    steady = np.maximum.accumulate(np.where(flicker, 0, np.arange(len(first))))
    states = flags[first]
    occupied = np.repeat(states[steady], after - first)
    flickers = int((states != states[steady]).sum())
    first, after, whole = _runs(occupied, fresh)
    ride = occupied[first]
    return Rides(
        first[ride & whole], after[ride & whole], occupied, flickers, int((ride & ~whole).sum())
    )


def _runs(flags: Flags, fresh: Flags) -> tuple[Ints, Ints, Flags]:
    """Of each run of equal flags: its first fix, the next run's, and if both ends were seen."""
    first = np.flatnonzero(fresh | np.append(True, flags[1:] != flags[:-1]))
    after = np.append(first[1:], len(flags))
    return first, after, ~fresh[first] & ~np.append(fresh, True)[after]


def _flickers(fixes: Records, first: Ints, after: Ints, whole: Flags) -> Flags:
    """Which runs are too brief to be true."""
    at, occupied = fixes["at"], fixes["state"][first] == OCCUPIED
    length_s = (at[np.minimum(after, len(at) - 1)] - at[first]) / SECOND
    lead_s = (at[first] - at[first - 1]) / SECOND
    # Meters that report a drop-off at once send it off the beat of the other fixes. Such a fix
    # is a true one, even if the next rider follows within the minute.
    blip = (after - first == 1) & (length_s <= _LONGEST_BLIP_S)
    blip &= occupied | (3 * lead_s >= length_s)
    lone = np.flatnonzero(blip & whole & ~occupied)
    blip[lone] = ~_parts_two_fares(fixes, first[lone - 1], first[lone], after[lone + 1] - 1)
    brief = length_s < np.where(occupied, _SHORTEST_RIDE_S, _SHORTEST_VACANCY_S)
    return np.asarray(whole & (blip | brief))


def _parts_two_fares(fixes: Records, start: Ints, lone: Ints, end: Ints) -> Flags:
    """Whether the way from `start` to `end` shows a change of riders at the lone vacant fix."""

    def km(first: Ints, second: Ints) -> Floats:
        return km_between(*position(fixes.take(first)), *position(fixes.take(second)))

    def stood(first: Ints) -> Flags:
        hours = (fixes["at"][first + 1] - fixes["at"][first]) / HOUR
        return np.asarray(km(first, first + 1) < _STANDING_KMH * hours)

    there, on, direct = km(start, lone), km(lone, end), km(start, end)
    least = np.where(stood(lone - 1) | stood(lone), _TURNED, _TURNED_BACK)
    turned = direct**2 < there**2 + on**2 + 2 * there * on * np.cos(least)
    return np.asarray(turned & (np.minimum(there, on) > _SHORTEST_FARE_KM))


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
        first = np.flatnonzero(starts_of_stretches(batch, BREAK_S))
        last = np.append(first[1:], len(batch)) - 1
        store.dropped["trips with a single fix"] += int((first == last).sum())
        _store_rides(store, batch.take(first[first < last]), batch.take(last[first < last]))
    notes.append("The GPS fixes name their trips. Each runs from its first fix to its last.")


def derive_trips(fixes: Fixes, store: TripStore, notes: list[str]) -> tuple[Fleet, TraceSummary]:
    """Add the rides of the traces to the store."""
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
