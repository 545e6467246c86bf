"""Maps of waits by zone or square, and of their difference from the baseline's."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize, to_hex
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from ...policies.batch import Floats
from ..declarations.errors import SettingsError
from ..results.places import WELL_SAMPLED, squares, wait_figures
from ..settings.policy_names import marked
from ..wording.phrases import minutes, percent
from ..wording.units import Unit, time_unit
from .background import (
    BORDER,
    LAND,
    SIDE,
    Background,
    background,
    on_page,
    rings_of,
    scale_bar,
    svg_path,
)
from .style import INK, subtitle
from .view import View

THIN = "#d3d8de"
OFTEN_UNSERVED = 0.05

_SIZES_M = (250, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000)
_COVERED = 0.7
_MOST_VECTORS = 600
_RING = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5), (-0.5, -0.5)])


class Shading(NamedTuple):
    """One map: a value in seconds for each area, and its colours."""

    policy: str
    name: str
    values_s: "pd.Series[float]"
    unit: Unit
    colours: ScalarMappable


class WaitGrid:
    """Every policy's waits on the same areas: the zones if they have shapes, else squares."""

    def __init__(self, view: View) -> None:
        self.view, self.geography = view, view.analysis.geography
        counted = {policy: riders[riders["counted"]] for policy, riders in view.riders.items()}
        # Seeds repeat the same riders, so they add nothing to an area's sample.
        runs = view.runs.groupby("policy")["start"]
        repeats = runs.size() / runs.nunique()
        first = view.policies[0]
        xy = view.plane.to_xy(counted[first]["origin_lat"], counted[first]["origin_lon"])
        self.size_m = _square_size(xy, WELL_SAMPLED * repeats[first])
        self.areas: dict[str, pd.DataFrame] = {
            policy: self._by_area(riders, repeats[policy]) for policy, riders in counted.items()
        }
        self.rings = {area: self._rings(area) for area in self.areas[first].index}
        known = self.areas[first].dropna(subset="unserved_share").index
        self.bounds_m = _bounds(xy, [ring for area in known for ring in self.rings[area]])

    @property
    def zoned(self) -> bool:
        return bool(self.geography.shapes)

    def _by_area(self, riders: pd.DataFrame, seeds: float) -> pd.DataFrame:
        """The mean wait and the unserved share. NaN where the sample is thin."""
        area = (
            riders["origin_zone"]
            if self.zoned
            else squares(self.view.plane, riders, "origin", self.size_m)
        )
        table = wait_figures(riders.assign(area=area), ["area"]).set_index("area")
        thin = table["riders"] < WELL_SAMPLED * seeds
        return table[["wait_mean_s", "unserved_share"]].mask(thin, axis=0)

    def mean_waits_s(self, case: str, policy: str) -> "pd.Series[float]":
        """By area, also for another case than the view's."""
        if case == self.view.case:
            return self.areas[policy]["wait_mean_s"]
        runs = self.view.runs_of([case])
        runs = runs[runs["policy"] == policy]
        logs = map(self.view.analysis.riders, runs["run"])
        riders = pd.concat([log[log["counted"]] for log in logs], ignore_index=True)
        return self._by_area(riders, len(runs) / runs["start"].nunique())["wait_mean_s"]

    def _rings(self, area: Any) -> list[Floats]:
        if self.zoned:
            return rings_of(self.geography.shapes[area], self.view.plane)
        return [np.array([area.real, area.imag]) + _RING * self.size_m]

    @cached_property
    def background(self) -> Background:
        riders = self.view.riders[self.view.policies[0]].drop_duplicates(
            ["requested_s", "origin_lat"]
        )
        ends = [
            self.view.plane.to_xy(riders[f"{end}_lat"], riders[f"{end}_lon"])
            for end in ("origin", "destination")
        ]
        return background(self.geography, self.view.plane, np.vstack(ends), self.bounds_m)

    def waits(self, policy: str) -> Shading:
        """A policy's mean wait, on the scale of all policies. NaN where the sample is thin."""
        everyone = pd.concat([table["wait_mean_s"] for table in self.areas.values()])
        unit, least = time_unit(everyone.max()), np.fmax(everyone.min(), 0)
        scale = Normalize(least / unit.size, np.fmax(everyone.max(), least + 10) / unit.size)
        values_s = self.areas[policy]["wait_mean_s"].reindex([*self.rings])
        return Shading(policy, "Mean wait", values_s, unit, ScalarMappable(scale, "YlOrRd"))

    def differences(self, policy: str) -> Shading:
        """A policy's mean wait less the baseline's, on the scale of all policies."""
        if (baseline := self.view.baseline) not in self.areas:
            raise SettingsError(f"The baseline, {baseline}, has no finished run to subtract.")
        changes = {
            each: self.waits(each).values_s - self.waits(baseline).values_s for each in self.areas
        }
        widest = pd.concat(changes.values()).abs().max()
        unit = time_unit(widest)
        reach = np.fmax(widest, 1) / unit.size
        colours = ScalarMappable(Normalize(-reach, reach), "RdBu_r")
        return Shading(
            policy, f"Mean wait less {self.view.names[baseline]}'s", changes[policy], unit, colours
        )

    def often_unserved(self, policy: str) -> Floats:
        """The middles of the areas where many riders go unserved."""
        often = self.areas[policy].index[self.areas[policy]["unserved_share"] >= OFTEN_UNSERVED]
        return np.reshape([max(self.rings[a], key=len)[1:].mean(axis=0) for a in often], (-1, 2))


def _bounds(xy: Floats, kept: list[Floats]) -> Floats:
    """Two corners around all of `kept` and nearly all of `xy`: a stray point must not set them."""
    points = np.vstack([np.quantile(xy, [0.002, 0.998], axis=0), *kept])
    low, high = points.min(axis=0) - 100, points.max(axis=0) + 100
    # A city along one road still needs room for its surroundings and its colour bar.
    spare = np.maximum(np.array([0.7, 0.85]) * (high - low)[::-1] - (high - low), 0) / 2
    spare += 0.05 * (high - low).max()
    return np.array([low - spare, high + spare])


def wait_map(grid: WaitGrid, ax: Axes, policy: str) -> None:
    _draw(grid, ax, grid.waits(policy))


def difference_map(grid: WaitGrid, ax: Axes, policy: str) -> None:
    _draw(grid, ax, grid.differences(policy))


def _draw(grid: WaitGrid, ax: Axes, shading: Shading) -> None:
    view = grid.view
    policy, name, values_s, unit, colours = shading
    ax.set_title(view.names[policy], pad=19)
    subtitle(ax, view.unserved(policy), 5)
    kind, lines = grid.background
    fill = "none" if kind == "roads" else LAND
    edge = "none" if kind == "outline" else BORDER
    zorder = 1.5 if kind == "roads" else 0.5  # Roads lie over the areas, and land under them.
    ax.add_artist(PathPatch(_path(lines), fc=fill, ec=edge, lw=0.4, zorder=zorder))
    known = values_s.notna()
    thin = [_path(grid.rings[area]) for area in known.index[~known]]
    shown = [_path(grid.rings[area]) for area in known.index[known]]
    ax.add_collection(
        PathCollection(thin, fc=THIN, ec="white", lw=0.4, alpha=1 if grid.zoned else 0.4)
    )
    filled = PathCollection(
        shown, cmap=colours.cmap, norm=colours.norm, alpha=1 if grid.zoned else 0.85
    )
    # The outline tells an area with no difference, which is nearly white, from a thin one.
    filled.set(array=values_s[known] / unit.size, edgecolor="#7b8794", linewidth=0.3)
    ax.add_collection(filled)
    for layer in ax.collections:
        layer.set_rasterized(len(known) > _MOST_VECTORS)
    ax.plot(*grid.often_unserved(policy).T / 1000, "X", ms=5, color=INK, mec="white", mew=0.4)
    east, north = grid.bounds_m.T / 1000
    ax.set(xlim=east, ylim=north, aspect="equal", xticks=[], yticks=[], anchor="NW")
    ax.spines[:].set(visible=True, color=BORDER)
    metres, words = scale_bar(grid.bounds_m)
    ax.plot(
        [0.05, 0.05 + metres / 1000 / np.ptp(east)], [0.04] * 2, color=INK, transform=ax.transAxes
    )
    ax.text(0.05, 0.06, words, size=8, transform=ax.transAxes)
    if known.any():
        bar = ax.figure.colorbar(filled, cax=ax.inset_axes((1.04, 0, 0.045, 1)))
        bar.set_ticks(MaxNLocator(5, steps=[1, 2, 5, 10]))
        bar.set_label(f"{name} ({unit.symbol})")
        bar.ax.spines[:].set_visible(False)
    else:
        note = "Too few served\nriders to map"
        text = ax.text(0.5, 0.5, note, ha="center", va="center", transform=ax.transAxes)
        text.set(size=8.5, bbox={"color": "white"})


def _path(lines: list[Floats]) -> Path:
    return Path.make_compound_path(*(Path(line / 1000) for line in lines))


def page_maps(grid: WaitGrid) -> dict[str, Any]:
    """What the report needs to draw the same maps as SVG, with a tooltip for each area."""
    view, bounds = grid.view, grid.bounds_m
    # An area with only a few riders would show where single trips began.
    areas = [
        area
        for area in grid.rings
        if grid.zoned or pd.notna(grid.areas[view.policies[0]]["unserved_share"][area])
    ]
    names = grid.geography.names if grid.zoned else dict.fromkeys(areas, "This square")

    def drawn(shading: Shading, *, change: bool) -> dict[str, Any]:
        policy, _, values_s, unit, colours = shading
        shares = grid.areas[policy]["unserved_share"].reindex(values_s.index)

        def words(seconds: float) -> str:
            if not change:
                return minutes(seconds)
            return f"{minutes(seconds)} {'longer' if seconds > 0 else 'shorter'}"

        def fill(area: Any) -> tuple[str, str]:
            """An area's colour, and the text that appears under the pointer."""
            value_s = values_s[area]
            if np.isnan(value_s):
                return THIN, f"{names[area]}: too few served riders"
            colour = to_hex(colours.to_rgba(value_s / unit.size))  # type: ignore[arg-type]
            return colour, f"{names[area]}: {words(value_s)}, {percent(shares[area])} unserved"

        ends = [words(end * unit.size) for end in colours.get_clim()]
        title = (
            f"How {marked(policy)} changes {view.baseline}'s waits"
            if change
            else f"The average wait under {marked(policy)}"
        )
        ramp = [to_hex(colours.cmap(step)) for step in np.linspace(0, 1, 9)]
        crosses = on_page(grid.often_unserved(policy), bounds).astype(int).tolist()
        return {
            "title": title,
            "note": view.unserved(policy),
            "fills": [fill(area) for area in areas],
            "ramp": ramp,
            "ends": ends,
            "crosses": crosses,
        }

    rivals = [
        each for each in view.policies if each != view.baseline and view.baseline in view.policies
    ]
    metres, words = scale_bar(bounds)
    return {
        "size": on_page(bounds[1], bounds).astype(int).tolist(),
        "background": {
            "kind": grid.background.kind,
            "path": svg_path(grid.background.lines, bounds),
        },
        "areas": [svg_path(grid.rings[area], bounds) for area in areas],
        "bar": (round(SIDE * metres / np.ptp(bounds, axis=0).max()), words),
        "waits": [drawn(grid.waits(policy), change=False) for policy in view.policies],
        "differences": [drawn(grid.differences(policy), change=True) for policy in rivals],
    }


def _square_size(xy: Floats, enough: float) -> float:
    """The finest squares at which most riders are in one with enough others."""
    for size_m in _SIZES_M:
        cells = np.floor(xy / size_m)
        counts = np.unique(cells[:, 0] * 1e6 + cells[:, 1], return_counts=True)[1]
        if counts[counts >= enough].sum() >= _COVERED * len(xy):
            return size_m
    return 1000
