"""The store of all rows that were read. It cleans them, and gives the trips of any hours."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .centres import Centres, PlaceCounts
from .cleaning import (
    Area,
    Box,
    PointGrid,
    TimeStats,
    ValueCounts,
    in_box,
    is_zero,
    km_between,
    quantile,
    stray_days,
    valid_rows,
)
from .columns import BOOKED
from .options import ReadOptions
from .plane import Floats
from .records import Keys, RecordFile, Records, row_keys, uniform
from .repeats import copies, reversals
from .times import DAY, HOUR, SECOND, Times, micros
from .trip_records import (
    COLUMNS,
    COORDINATES,
    RECORD,
    SHORTEST_RIDE_KM,
    UNKNOWN_ZONE,
    WAITS,
    clear_unserved_rides,
)
from .values import Flags, Ints
from .waits import WaitStats, possible_waits
from .zones import Zones

NO_TIME, FAR_OFF, OUTSIDE = "missing or unreadable time", "far-off coordinates", "outside --bbox"
LONGEST_TRIP_S = 3 * 3600
_FASTEST_KMH = 200
# Positions may be off, and a zone's centroid is not where the trip was.
_SLACK_KM = 2
_POOL_SIZE = 20_000
_SPEED_SAMPLE = 20_000
# One stream of random numbers for each use, so that the uses are independent.
_STREAMS = {"sample": 1, "spread": 2, "draw": 3, "origin": 1 << 20, "destination": 2 << 20}


@dataclass
class Part:
    """The rows of one table, or the trips of all traces. Rounding and dates are judged by part."""

    times: TimeStats = field(default_factory=TimeStats)
    has_destinations: bool = False
    lacks_some_destinations: bool = False
    """Whether any unserved request has no destination of its own."""
    waits: set[str] = field(default_factory=set)
    """Which of the wait and the boarding time it records."""
    counted: bool = False
    """Whether its trips are made from counts."""
    named_centres: bool = False
    """Whether the names of its coordinates say that they are the centres of areas."""
    at_nodes: bool = False
    """Whether its places are the nodes of a road network, and so exact."""
    durations_compared: int = 0
    durations_disagreeing: int = 0
    """Of the rows that have both a duration and two times."""
    rounding_s: int = 0
    early_s: int = 0
    """How far before a rounded time its step begins."""
    spread: int = 0
    """How many requests are spread over their rounding step."""
    pool: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """The places from which unknown destinations are drawn: those with the smallest keys."""
    pool_keys: Keys = field(default_factory=lambda: np.empty(0, np.uint64))


class TripStore:
    """Add every row, call `finish` once, and then read trips."""

    def __init__(self, options: ReadOptions, zones: Zones | None) -> None:
        self.parts: list[Part] = []
        self.dropped: Counter[str] = Counter()
        self.hours = ValueCounts()
        self.waits = {name: WaitStats(name) for name in WAITS}
        self.area = Area(0, 0, 0)
        self.bounds: Box = (np.inf, np.inf, -np.inf, -np.inf)
        # Counts for the notes and the checks.
        self.impossible = 0  # trips whose duration cannot be true
        self.untimed = 0  # served trips with no duration
        self.swapped = 0  # rows that would lie in the area with latitude and longitude swapped
        self.in_zones = 0  # trips with an end that is only a zone
        self.maybe_copies = 0  # trips that are kept, though an earlier table has their like
        self.unserved = 0
        self.unserved_drawn = 0  # unserved requests whose destination is drawn
        self.booked = 0  # rides booked ahead
        self.has_bookings = False
        """Whether the trips get the column `booked_at`."""
        self._speeds = ValueCounts()
        self.options, self.zones = options, zones
        self.centres: Centres | None = None
        """Set if the coordinates are only the centres of areas."""
        self._records, self._grid = RecordFile(RECORD), PointGrid()
        self._stray_days: Ints = np.empty(0, np.int64)

    @property
    def draws_destinations(self) -> bool:
        """Whether any table has pickups only."""
        return any(len(part.pool) and not part.has_destinations for part in self.parts)

    @property
    def columns(self) -> dict[str, str]:
        """The columns of the finished trips, with their types."""
        return COLUMNS | {BOOKED: "M8[us]"} if self.has_bookings else COLUMNS

    def median_kmh(self, at_least: int) -> float | None:
        """The median straight-line speed of rides, or None with fewer rides than `at_least`."""
        tenths, counts = self._speeds.arrays()
        return quantile(tenths, counts, 0.5) / 10 if counts.sum() >= at_least else None

    def new_part(self) -> Part:
        """The part that the next rows belong to."""
        self.parts.append(Part())
        return self.parts[-1]

    def add(self, records: Records, starts: Times, ends: Times | None = None) -> None:
        """Store rows whose places and durations are filled in."""
        part = self.parts[-1]
        if records["unserved"].any():
            part.lacks_some_destinations |= clear_unserved_rides(records)
            ends = ends.only(~records["unserved"]) if ends else None
        part.times.add(starts, ends)
        self.has_bookings |= not np.isnan(records["lead_s"]).all()
        placed = ~np.isnan(records["destination_lat"]) & (records["destination_lat"] != 0)
        part.has_destinations |= bool(placed.any())
        records["requested_at"] = micros(starts.local)
        records["part"] = len(self.parts) - 1
        if not (timed := valid_rows({NO_TIME: np.isnat(starts.local)}, self.dropped)).all():
            records = records.compress(timed)
        self._grid.add(records["origin_lat"], records["origin_lon"])
        self._records.add(records, records["requested_at"] // HOUR)

    def finish(self) -> None:
        """Work out the rules that need all the rows, and count the trips that they keep."""
        self.area = self._grid.area()
        for number, part in enumerate(self.parts):
            part.rounding_s = 0 if part.counted else part.times.rounding_s()
            way = self.options.rounded or part.times.usual_rounding()
            part.early_s = part.rounding_s // 2 if way == "nearest" else 0
            # One number for each pair of a day and a part.
            strays = stray_days(part.times.days) * len(self.parts) + number
            self._stray_days = np.append(self._stray_days, strays)
        exact = self.options.places == "exact" or any(part.at_nodes for part in self.parts)
        places = PlaceCounts(None if exact else ValueCounts())
        for records in self._records.batches():
            far = records.compress(~self.area.holds(records["origin_lat"], records["origin_lon"]))
            self.swapped += int(self.area.holds(far["origin_lon"], far["origin_lat"]).sum())
            records, maybe_copies = self._valid_trips(records, self.dropped)
            self.maybe_copies += maybe_copies
            self._fill_pools(records)
            places.add(records)
            at = records["requested_at"]
            if self.options.sample or self._spreads_backwards:
                keys = row_keys(records)
                kept = valid_rows({"left out by --sample": ~self._sampled(keys)}, self.dropped)
                records, at = records.compress(kept), self._request_times(records, keys)[kept]
            self.hours.add(at // HOUR)
            self._add_to_totals(records)
        named = any(part.named_centres for part in self.parts)
        stated = self.options.places == "centres"
        if not exact:
            self.centres = places.centres(self.zones, named=named, stated=stated)

    def trips(self, first: float = -np.inf, last: float = np.inf) -> Iterator[pd.DataFrame]:
        """The trips of these hours since 1970, in order of time, a batch at a time."""
        # Times rounded to the nearest step reach into the hour before, so a batch's last hour
        # waits for the next batch.
        held, held_keys = np.empty(0, RECORD), np.empty(0, np.uint64)
        last_stored = last + 1 if self._spreads_backwards else last
        for batch in self._records.batches(first, last_stored):
            records, _ = self._valid_trips(batch, Counter())
            keys = row_keys(records)
            wanted = self._sampled(keys)
            if self._spreads_backwards:
                records, keys = np.append(held, records), np.append(held_keys, keys)
                hours = self._request_times(records, keys) // HOUR
                wanted = self._sampled(keys) & (hours >= first) & (hours <= last)
                last_hour = wanted & (hours == batch["requested_at"].max() // HOUR)
                held, held_keys = records[last_hour], keys[last_hour]
                wanted &= ~last_hour
            yield self._as_table(records.compress(wanted), keys[wanted])
        if len(held):
            yield self._as_table(held, held_keys)

    @property
    def _spreads_backwards(self) -> bool:
        return any(part.early_s for part in self.parts)

    def _valid_trips(self, records: Records, dropped: Counter[str]) -> tuple[Records, int]:
        """The rows that are trips, and how many of those may still be copies of earlier ones."""
        kept, maybe_copies = valid_rows(self._faults(records), dropped), 0
        kept &= valid_rows({"reversal of a fare": reversals(records, kept)}, dropped)
        if len(self.parts) > 1:
            coarse = np.array([part.counted or part.rounding_s > 0 for part in self.parts])
            copied, maybe_copies = copies(records, kept, coarse)
            kept &= valid_rows({"same trip in an earlier file": copied}, dropped)
        return (records if kept.all() else records.compress(kept)), maybe_copies

    def _faults(self, records: Records) -> dict[str, Flags]:
        """For each reason to drop a row, the rows to which it applies."""
        lat, lon = records["origin_lat"], records["origin_lon"]
        # A row whose destination will be drawn is judged by its origin alone.
        drawn = self._needs_destination(records)
        to_lat = np.where(drawn, lat, records["destination_lat"])
        to_lon = np.where(drawn, lon, records["destination_lon"])
        days = records["requested_at"] // DAY * len(self.parts) + records["part"]
        faults = {
            "stray date": np.isin(days, self._stray_days),
            "unknown zone": (records["origin_zone"] == UNKNOWN_ZONE)
            | ((records["destination_zone"] == UNKNOWN_ZONE) & ~drawn),
            "missing coordinates": np.isnan(lat + lon + to_lat + to_lon),
            "zero coordinates": is_zero(lat, lon) | is_zero(to_lat, to_lon),
        }
        if box := self.options.bbox:
            faults[OUTSIDE] = ~(in_box(lat, lon, box) & in_box(to_lat, to_lon, box))
        else:
            faults[FAR_OFF] = ~(self.area.holds(lat, lon) & self.area.holds(to_lat, to_lon))
        if span := self.options.trip_minutes:
            minutes = records["duration_s"] / 60
            faults["outside --trip-minutes"] = ~((minutes >= span[0]) & (minutes <= span[1]))
        return faults

    def _needs_destination(self, records: Records) -> Flags:
        """Which trips have no destination of their own, and get a drawn one."""
        pickups_only = ~np.array([part.has_destinations for part in self.parts])
        unknown = records["unserved"] & np.isnan(records["destination_lat"])
        return np.asarray(pickups_only.take(records["part"]) | unknown)

    def _sampled(self, keys: Keys) -> Flags:
        return uniform(keys, _STREAMS["sample"]) < (self.options.sample or 1)

    def _steps_s(self, records: Records) -> Ints:
        """The step over which each request is spread; 0 if its time is not a rounded one."""
        steps_s = np.array([part.rounding_s for part in self.parts])[records["part"]]
        return np.where(records["requested_at"] % np.maximum(steps_s * SECOND, 1) == 0, steps_s, 0)

    def _request_times(self, records: Records, keys: Keys) -> Ints:
        """The times of the requests, with a rounded one moved to a seeded second of its step."""
        steps_s = self._steps_s(records)
        early_of_part_s = np.array([part.early_s for part in self.parts])
        early_s = np.where(steps_s > 0, early_of_part_s[records["part"]], 0)
        later_s = (uniform(keys, _STREAMS["spread"]) * steps_s).astype(np.int64)
        return np.asarray(records["requested_at"] + (later_s - early_s) * SECOND)

    def _has_possible_duration(self, records: Records) -> Flags:
        """Whether each recorded duration can be true."""
        seconds, km = records["duration_s"], km_between(*(records[name] for name in COORDINATES))
        longest_s = max(LONGEST_TRIP_S, 60 * (self.options.trip_minutes or (0, 0))[1])
        reachable = km - _SLACK_KM <= seconds / 3600 * _FASTEST_KMH
        return np.asarray((seconds > 0) & (seconds <= longest_s) & reachable)

    def _add_to_totals(self, records: Records) -> None:
        timed = ~np.isnan(records["duration_s"]) & ~self._needs_destination(records)
        served = ~records["unserved"]
        self.untimed += int((served & ~timed).sum())
        self.unserved += int((~served).sum())
        self.unserved_drawn += int((~served & self._needs_destination(records)).sum())
        self.booked += int((records["lead_s"] > 0).sum())
        self._add_speeds(records, timed)
        self.impossible += int((timed & ~self._has_possible_duration(records)).sum())
        for name, stats in self.waits.items():
            recorded = np.array([name in part.waits for part in self.parts])
            stats.add(records[name][recorded[records["part"]] & served])
        zoned = (records["origin_zone"] >= 0) | (records["destination_zone"] >= 0)
        self.in_zones += int(zoned.sum())
        spread = np.bincount(records["part"][self._steps_s(records) > 0], minlength=len(self.parts))
        for part, count in zip(self.parts, spread.tolist(), strict=True):
            part.spread += count
        lat, lon = records["origin_lat"], records["origin_lon"]
        west, south, east, north = self.bounds
        self.bounds = (
            float(lon.min(initial=west)),
            float(lat.min(initial=south)),
            float(lon.max(initial=east)),
            float(lat.max(initial=north)),
        )

    def _add_speeds(self, records: Records, timed: Flags) -> None:
        # An even sample of each batch is enough for a median.
        step = len(records) // _SPEED_SAMPLE + 1
        rides = records[::step][timed[::step]]
        km = km_between(*(rides[name] for name in COORDINATES))
        moved = (km > SHORTEST_RIDE_KM) & (rides["duration_s"] > 0)
        kmh = km[moved] / np.maximum(rides["duration_s"][moved], 1e-3) * 3600
        self._speeds.add(np.rint(10 * kmh.clip(max=10_000)).astype(np.int64))

    def _fill_pools(self, records: Records) -> None:
        """Gather the places to draw from: a table's destinations, or with none its pickups."""
        has_destinations = np.array([part.has_destinations for part in self.parts])
        lacks_some = np.array([part.lacks_some_destinations for part in self.parts])
        part_of = records["part"]
        wanted = ~has_destinations[part_of] | (
            lacks_some[part_of] & ~self._needs_destination(records)
        )
        records = records.compress(wanted)
        for number in np.unique(records["part"]):
            part, own = self.parts[number], records.compress(records["part"] == number)
            keys = row_keys(own)
            best = np.argsort(keys)[:_POOL_SIZE]
            end = "destination" if part.has_destinations else "origin"
            points = self._points(own.take(best), keys[best], end)
            keys = np.append(part.pool_keys, keys[best])
            best = np.argsort(keys)[:_POOL_SIZE]
            part.pool_keys, part.pool = keys[best], np.vstack([part.pool, points])[best]

    def _points(self, records: Records, keys: Keys, end: str) -> Floats:
        """One end's coordinates, with a seeded point in place of a zone's centroid."""
        points = np.column_stack([records[f"{end}_lat"], records[f"{end}_lon"]])
        zone = records[f"{end}_zone"]
        known = zone >= 0
        if self.zones is not None and known.any():
            box = self.options.bbox
            points[known] = self.zones.points_in(zone[known], keys[known], _STREAMS[end], box)
        return points

    def _as_table(self, records: Records, keys: Keys) -> pd.DataFrame:
        """The finished trips, in order of time."""
        origins = self._points(records, keys, "origin")
        destinations = self._points(records, keys, "destination")
        drawn = self._needs_destination(records)
        for number in np.unique(records["part"][drawn]):
            own, pool = drawn & (records["part"] == number), self.parts[number].pool
            if len(pool) == 0:  # every row with a destination was dropped
                pool = origins[own]
            choice = (uniform(keys[own], _STREAMS["draw"]) * len(pool)).astype(int)
            # Take the next place if the drawn one is the origin itself.
            choice += (pool[choice] == origins[own]).all(axis=1)
            destinations[own] = pool[choice % len(pool)]
        if self.centres:
            box = self.options.bbox
            origins = self.centres.spread(origins, keys, _STREAMS["origin"], box)
            destinations = self.centres.spread(destinations, keys, _STREAMS["destination"], box)
        at = self._request_times(records, keys)
        seconds = np.where(self._has_possible_duration(records), records["duration_s"], np.nan)
        # Ties are settled by the key, so that the order of rows and files does not matter.
        order = np.lexsort((keys, at))
        waits = [possible_waits(name, records[name]) for name in WAITS]
        values = [
            at.view("M8[us]"),
            *origins.T,
            *destinations.T,
            seconds,
            *waits,
            records["source_row"],
        ]
        if self.has_bookings:
            lead = pd.to_timedelta(records["lead_s"], unit="s").round("us").as_unit("us")
            # A rounded request may have been spread to before its booking.
            booked = records["requested_at"].view("M8[us]") - lead.to_numpy()
            values.append(np.minimum(booked, at.view("M8[us]")))
        return pd.DataFrame(
            {name: column[order] for name, column in zip(self.columns, values, strict=True)}
        )
