"""Maps of waits by square of the city, and of their difference from the baseline's."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from ...policies.batch import Floats
from ..results.places import WELL_SAMPLED, by_area
from ..settings.errors import SettingsError
from .style import INK, Unit, subtitle, time_unit
from .view import View

THIN = "#dde1e6"
OFTEN_UNSERVED = 0.05

_SIZES_M = (250, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000)
_COVERED = 0.7
_MOST_VECTORS = 600
_CORNERS = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])
_KEYS = ["east_m", "north_m"]


class WaitGrid:
    """Every policy's waits on the same squares, and the colour scales that all maps share."""

    def __init__(self, view: View) -> None:
        self.view = view
        counted = {policy: riders[riders["counted"]] for policy, riders in view.riders.items()}
        # Seeds repeat the same riders, so they add nothing to a square's sample.
        runs = view.runs.groupby("policy")["start"]
        repeats = runs.size() / runs.nunique()
        first = view.policies[0]
        xy = view.plane.to_xy(counted[first]["origin_lat"], counted[first]["origin_lon"])
        self.size_m = _square_size(xy, WELL_SAMPLED * repeats[first])
        self.squares: dict[str, pd.DataFrame] = {}
        for policy, riders in counted.items():
            table = by_area(riders, view.plane, self.size_m).set_index(_KEYS)
            thin = table["riders"] < WELL_SAMPLED * repeats[policy]
            self.squares[policy] = table[["wait_mean_s", "unserved_share"]].mask(thin, axis=0)
        known = _centres(self.squares[first].dropna(subset="unserved_share"))
        self.bounds_m = _bounds(xy, known, self.size_m)

    def waits(self, policy: str) -> "pd.Series[float]":
        """The mean wait in each square; NaN where the sample is thin or nobody was served."""
        return self.squares[policy]["wait_mean_s"]

    def differences(self, policy: str) -> "pd.Series[float]":
        return (self.waits(policy) - self.waits(self.view.baseline)).reindex_like(
            self.waits(policy)
        )


def _bounds(xy: Floats, kept: Floats, size_m: float) -> Floats:
    """Two corners around all of `kept` and nearly all of `xy`: a stray point must not set them."""
    squares = np.floor(np.concatenate([np.quantile(xy, [0.002, 0.998], axis=0), kept]) / size_m)
    low, high = squares.min(axis=0), squares.max(axis=0) + 1
    # A city along one road still needs room for its ticks and its colour bar.
    spare = np.maximum(np.array([0.4, 0.85]) * (high - low)[::-1] - (high - low), 0) / 2
    return np.array([(low - spare) * size_m, (high + spare) * size_m])


def wait_map(grid: WaitGrid, ax: Axes, policy: str) -> None:
    """A policy's mean wait by square of the pickup, on the scale of all policies."""
    everyone = pd.concat([grid.waits(each) for each in grid.squares])
    unit, least = time_unit(everyone.max()), np.fmax(everyone.min(), 0)
    scale = Normalize(least / unit.seconds, np.fmax(everyone.max(), least + 10) / unit.seconds)
    colours = ScalarMappable(scale, "YlOrRd")
    _draw(grid, ax, policy, grid.waits(policy), unit, colours, "Mean wait")


def difference_map(grid: WaitGrid, ax: Axes, policy: str) -> None:
    """A policy's mean wait less the baseline's, on the scale of all policies."""
    view = grid.view
    if view.baseline not in grid.squares:
        raise SettingsError(f"The baseline, {view.baseline}, has no finished run to subtract.")
    widest = pd.concat([grid.differences(each) for each in grid.squares]).abs().max()
    unit = time_unit(widest)
    reach = np.fmax(widest, 1) / unit.seconds
    colours = ScalarMappable(Normalize(-reach, reach), "RdBu_r")
    name = f"Mean wait less {view.names[view.baseline]}'s"
    _draw(grid, ax, policy, grid.differences(policy), unit, colours, name)


def _draw(
    grid: WaitGrid,
    ax: Axes,
    policy: str,
    values_s: "pd.Series[float]",
    unit: Unit,
    colours: ScalarMappable,
    name: str,
) -> None:
    view, table = grid.view, grid.squares[policy]
    ax.set_title(view.names[policy], pad=19)
    subtitle(ax, view.unserved(policy), 5)
    centres, known = _centres(table) / 1000, values_s.notna().to_numpy()
    corners = centres[:, None] + _CORNERS * grid.size_m / 1000
    ax.add_collection(PolyCollection(list(corners[~known]), fc=THIN, ec="white", lw=0.4))
    filled = PolyCollection(list(corners[known]), cmap=colours.cmap, norm=colours.norm)
    # The outline tells a square with no difference, which is nearly white, from a thin one.
    filled.set(array=values_s[known] / unit.seconds, edgecolor="#7b8794", linewidth=0.3)
    ax.add_collection(filled)
    for squares in ax.collections:
        squares.set_rasterized(len(table) > _MOST_VECTORS)
    often = centres[table["unserved_share"] >= OFTEN_UNSERVED]
    side = np.clip(110 * grid.size_m / np.ptp(grid.bounds_m, axis=0).max(), 2, 7)
    ax.plot(*often.T, "X", markersize=side + 1, color=INK, markeredgecolor="white", mew=0.4)
    east, north = grid.bounds_m.T / 1000
    ax.set(xlim=east, ylim=north, aspect="equal", xlabel="East (km)", ylabel="North (km)")
    ax.set_anchor("NW")
    ax.locator_params(nbins=5, steps=[1, 2, 5, 10])
    ax.locator_params("x", nbins=int(np.clip(5 * np.ptp(east) / np.ptp(north), 1, 5)))
    ax.grid(visible=False)
    if known.any():
        bar = ax.figure.colorbar(filled, cax=ax.inset_axes((1.04, 0, 0.045, 1)))
        bar.set_ticks(MaxNLocator(5, steps=[1, 2, 5, 10]))
        bar.set_label(f"{name} ({unit.name})")
        bar.ax.spines[:].set_visible(False)
    else:
        note = "Too few served\nriders to map"
        text = ax.text(0.5, 0.5, note, ha="center", va="center", transform=ax.transAxes)
        text.set(size=8.5, bbox={"color": "white"})


def _centres(table: pd.DataFrame) -> Floats:
    return table.reset_index()[_KEYS].to_numpy(np.float64)


def _square_size(xy: Floats, enough: float) -> float:
    """The finest squares at which most riders are in one with enough others."""
    for size_m in _SIZES_M:
        cells = np.floor(xy / size_m)
        counts = np.unique(cells[:, 0] * 1e6 + cells[:, 1], return_counts=True)[1]
        if counts[counts >= enough].sum() >= _COVERED * len(xy):
            return size_m
    return 1000
