"""The zones and roads that results keep beside their runs, for groups and maps."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ...scenarios import DataError
from ...scenarios.readers.names import matching
from ...scenarios.readers.plane import Floats
from ...scenarios.readers.tables import read_table
from ...scenarios.readers.values import id_text
from ...scenarios.readers.zones import Zones, library
from ..settings.errors import SettingsError
from .folder import write_atomically

GEOGRAPHY_FILE = "geography.json"
_TOLERANCE_DEG, _DIGITS, _MOST_ROADS = 1e-4, 5, 30_000
_SHOWN = 5

Polygons = list[list[list[list[float]]]]
"""As GeoJSON's MultiPolygon has them: rings of longitude and latitude, the outer one first."""


@dataclass(frozen=True, eq=False)
class Geography:
    """Each part is empty where the experiment had none."""

    fields: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each zone, by its id: the zone file's attributes and the user's own figures."""
    shapes: dict[str, Polygons] = field(default_factory=dict)
    roads: list[list[float]] = field(default_factory=list)
    """Longitude and latitude of each road's two ends."""

    @classmethod
    def of(cls, zones: Zones | None, roads: Floats) -> Self:
        lengths = np.hypot(*(roads[:, :2] - roads[:, 2:]).T)
        longest = roads[np.sort(np.argsort(-lengths)[:_MOST_ROADS])].round(_DIGITS).tolist()
        if zones is None:
            return cls(roads=longest)
        shapes = [] if zones.shapes is None else map(_polygons, zones.shapes)
        return cls(zones.fields, dict(zip(zones.fields.index, shapes, strict=False)), longest)

    @classmethod
    def load(cls, folder: Path) -> Self:
        if not (file := folder / GEOGRAPHY_FILE).is_file():
            return cls()
        try:
            saved = json.loads(file.read_bytes())
            fields = pd.DataFrame.from_dict(saved["zones"], orient="index")
            return cls(fields, saved["shapes"], saved["roads"])
        except (ValueError, TypeError, KeyError):
            raise SettingsError(
                f"{file} is damaged. Run the comparison again to mend it."
            ) from None

    def store(self, folder: Path) -> None:
        if self.fields.empty and not self.roads:
            return
        zones = json.loads(self.fields.to_json(orient="index", default_handler=str))
        saved = {"zones": zones, "shapes": self.shapes, "roads": self.roads}
        write_atomically(folder / GEOGRAPHY_FILE, json.dumps(saved))

    @property
    def names(self) -> dict[str, str]:
        """Each zone as people know it, such as "Midtown Center (161)"."""
        texts = [
            name
            for name in self.fields.columns
            if not pd.api.types.is_numeric_dtype(self.fields[name])
        ]
        columns = matching(texts, r"name|zone|zonename", r".*name|neighbou?rhood|community|nhood")
        names = self.fields[columns[0]] if columns else pd.Series(None, self.fields.index)
        return {
            str(zone): f"zone {zone}"
            if pd.isna(name)
            else str(name)
            if name == zone
            else f"{name} ({zone})"
            for zone, name in names.items()
        }

    def joined(self, path: Path, notes: list[str]) -> Self:
        """With the columns of a table that has a row for each zone."""
        if self.fields.empty:
            raise SettingsError("--zone-table needs zones to join to. Give compare --zones FILE.")
        table = read_table(path)
        key, own = _join_columns(table, self.fields, path)
        keys, wanted = table[key].map(id_text), self.fields[own].map(id_text)
        rows = table.set_axis(pd.Index(keys)).drop(columns=key)
        rows = rows[~rows.reset_index(names="").duplicated().to_numpy()]
        known = rows[rows.index.isin(wanted) & (rows.index != "")]
        if known.index.has_duplicates:
            twice = known.index[known.index.duplicated()][0]
            raise DataError(f"{path} has different rows for {key} '{twice}'. Keep one.")
        notes.append(f"{path.name} is joined by its '{key}' to the zones' '{own}'.")
        if len(stray := table.loc[~keys.isin(known.index), key]):
            notes.append(f"Warning: {_some(stray)} of {path.name} match no zone, and are left out.")
        if len(lacking := self.fields.index[~wanted.isin(known.index)]):
            notes.append(f"{path.name} has no row for {_some(lacking, 'zone')}.")
        notes += [
            f"{path.name} has no {name} for {_some(known.index[known[name].isna()], 'zone')}."
            for name in known.columns[known.isna().any()]
        ]
        new = known.reindex(wanted).set_axis(self.fields.index)
        replaced = [
            name for name in self.fields.columns if name.lower() in set(map(str.lower, new.columns))
        ]
        return type(self)(self.fields.drop(columns=replaced).join(new), self.shapes, self.roads)


def _join_columns(table: pd.DataFrame, fields: pd.DataFrame, path: Path) -> tuple[str, str]:
    """The table's column and the zones' field that share the most values. Ids come first."""
    values = {name: set(fields[name].map(id_text)) - {""} for name in fields}
    shared = {
        (key, own): len(theirs & values[own])
        for key in table
        for theirs in [set(table[key].map(id_text))]
        for own in fields
    }
    most = max(shared.values(), default=0)
    if not most:
        raise DataError(
            f"No column of {path} holds the zones' ids or names, such as '{fields.index[0]}'. "
            "Add one that does."
        )
    # A column of row numbers shares nearly as many with numbered zones, so names break a near tie.
    near = [(str(key), str(own)) for (key, own), count in shared.items() if count >= 0.9 * most]
    return max(
        near,
        key=lambda pair: (
            pair[1] == fields.columns[0],
            pair[0].lower() == pair[1].lower(),
            bool(matching([pair[0]], r".*(zone|location|area|tract|geo).*")),
            shared[pair],
        ),
    )


def _some(values: Any, noun: str = "row") -> str:
    listed = ", ".join(f"'{value}'" for value in list(values)[:_SHOWN])
    return f"{len(values):,} {noun}(s) ({listed}{', …' * (len(values) > _SHOWN)})"


def _polygons(shape: Any) -> Polygons:
    shapely = library("shapely")
    parts = shapely.get_parts(shapely.get_parts(shapely.simplify(shape, _TOLERANCE_DEG)))
    # GeoJSON wants outer rings anticlockwise, and so does filling with holes.
    turned = [shapely.geometry.polygon.orient(p) for p in parts if p.geom_type == "Polygon"]
    return [
        [shapely.get_coordinates(ring).round(6).tolist() for ring in shapely.get_rings(part)]
        for part in turned
    ]
