"""The part of a case that is built from the trips: its windows, travel model and fleet profile."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...scenarios import TripData
from ...sim.world import Shifts, World
from ..declarations.errors import SettingsError
from ..settings.model import Settings
from .labels import labelled
from .shifts import Profile, read_shifts, rides_under_way, scaled, shifts_from, supplied, within
from .travel import fit_travel
from .windows import Day, StartNote, choose_warmup, read_days
from .worlds import build_world, sensible_fleet

_CONSTANT_FLEET = ((0.0, 1.0),)


@dataclass(frozen=True)
class PreparedWindow:
    """The window of one start, ready to simulate."""

    day: Day
    world: World
    profile: Profile | None
    """The drivers on shift over time; with `--shifts demand`, the rides under way."""

    def shifts(self, drivers: int | None, supply: float | None) -> Shifts:
        """The fleet over time: with a peak of `drivers`, else with `supply` cars for each ride."""
        if drivers:
            return scaled(self.profile or _CONSTANT_FLEET, drivers, self.day.duration_s)
        profile = self.profile or ()
        if supply:
            return supplied(profile, supply)
        return tuple((time_s, int(size)) for time_s, size in profile)

    def fleet_sizes(self, drivers: int | None, supply: float | None) -> list[int]:
        """The sizes that `shifts` takes within the window itself."""
        return list(map(int, within(self.shifts(drivers, supply), self.day.duration_s)))

    def shifts_note(self, settings: Settings) -> str:
        """A note on the fleet over the window."""
        label = self.day.label
        if settings.shifts == "demand" and settings.drivers:
            return StartNote(
                f"{label}: the fleet follows the rides under way, with --drivers at its peak."
            )
        sizes = self.fleet_sizes(None, settings.supply)
        if not max(sizes):
            raise SettingsError(
                f"{settings.shifts} has no drivers on shift in the window from {label}. "
                "Choose another --start, or mend the file."
            )
        how = ", scaled so that the peak is --drivers" if settings.drivers else ""
        if settings.supply:
            how = (
                f", {settings.supply:g} for each ride under way. --supply or --drivers changes that"
            )
            if self.day.trips["requested_at"].min() >= self.day.start:
                how += ". With no earlier trips, the first quarter of an hour sizes its own fleet"
        return StartNote(f"{label}: {min(sizes):,} to {max(sizes):,} drivers are on shift{how}.")


class Recorded(NamedTuple):
    """The recorded data against which `validate` checks the simulation."""

    days: list[Day]
    test_trips: pd.DataFrame
    """Trips that the travel model did not learn from, if there are any."""
    traces: TripData
    """The GPS traces of `--shifts`, else the trips, which may be traces too."""


class City(NamedTuple):
    """What is slow to build and large to hold, and is therefore shared between cases."""

    windows: list[PreparedWindow]
    recorded: Recorded
    speed_kmh: float | None
    ride_time_error: float | None
    """The travel model's median relative error, if there are recorded durations."""
    derived: dict[str, Any]
    """The settings that were derived from the data."""

    @property
    def usual_fleet(self) -> int:
        """A fleet size that suits the demand of every window."""
        return max(sensible_fleet(each.day, each.world.travel) for each in self.windows)


def build_city(data: TripData, given: Settings, notes: list[str]) -> City:
    """Cut the windows out of the trips and fit the travel model. Adds to `notes`."""
    days = read_days(data, given, notes)
    settings, fitted, test_trips = fit_travel(data, days, given)
    sizes, traces = None, None
    if settings.shifts and settings.shifts != "demand":
        sizes, traces = read_shifts(Path(settings.shifts), data, settings)
    notes += fitted.notes
    derived = {
        "travel": settings.travel,
        "calibrate": settings.calibrate,
        "noise": settings.noise,
        "warmup": choose_warmup(days, settings, notes),
        "speed": None if settings.learns else fitted.speed_kmh,
        "start": tuple(day.label for day in days),
    }
    settings = settings.completed(derived)
    days = labelled(days, data, settings, notes)
    windows = []
    for day in days:
        profile: Profile | None = None
        if sizes is not None:
            profile = shifts_from(sizes, day, notes)
        elif settings.shifts:
            profile = rides_under_way(day, fitted.travel)
        world = build_world(day, fitted.travel, settings, notes)
        windows.append(PreparedWindow(day, world, profile))
    recorded = Recorded(days, test_trips, traces or data)
    return City(windows, recorded, fitted.speed_kmh, fitted.error, derived)


def city_for_service(city: City, data: TripData, settings: Settings, notes: list[str]) -> City:
    """The same city with a service's own forecast and seats. Adds to `notes`.

    The travel model, the fleet and what drivers know of the demand stay as they are.
    """
    days = labelled(read_days(data, settings, notes), data, settings, notes)
    windows = []
    for window, day in zip(city.windows, days, strict=True):
        own = build_world(day, window.world.travel, settings, notes)
        world = replace(window.world, requests=own.requests, forecaster=own.forecaster)
        windows.append(replace(window, world=world))
    return city._replace(windows=windows)
