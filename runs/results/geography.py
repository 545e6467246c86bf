"""The zones and roads that results keep beside their runs, for groups and maps."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ...scenarios.readers.extras import library
from ...scenarios.readers.names import matching
from ...scenarios.readers.plane import Floats
from ...scenarios.readers.zones import Zones
from ..declarations.errors import SettingsError
from .folder import write_atomically
from .zone_table import read_zone_table

GEOGRAPHY_FILE = "geography.json"
_TOLERANCE_DEG = 1e-4
_DIGITS = 5
_MOST_ROADS = 30_000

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
        file = folder / GEOGRAPHY_FILE
        if not file.is_file():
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
    def short_names(self) -> dict[str, str]:
        """Each zone's name, such as "Midtown Center", or else "zone 161"."""
        return {zone: name or f"zone {zone}" for zone, name in self._given_names().items()}

    @property
    def names(self) -> dict[str, str]:
        """The same with the id after a name, as in "Midtown Center (161)"."""
        names = self.short_names
        for zone, name in self._given_names().items():
            if name and name != zone:
                names[zone] = f"{name} ({zone})"
        return names

    def _given_names(self) -> dict[str, str]:
        """From the field that looks most like a name. Empty for a zone that has none."""
        texts = [
            name
            for name in self.fields.columns
            if not pd.api.types.is_numeric_dtype(self.fields[name])
        ]
        columns = matching(texts, r"name|zone|zonename", r".*name|neighbou?rhood|community|nhood")
        names = self.fields[columns[0]] if columns else pd.Series(None, self.fields.index)
        return {str(zone): "" if pd.isna(name) else str(name) for zone, name in names.items()}

    def joined(self, path: Path, notes: list[str]) -> Self:
        """With the columns of a table that has a row for each zone."""
        if self.fields.empty:
            raise SettingsError("--zone-table needs zones to join to. Give compare --zones FILE.")
        new = read_zone_table(path, self.fields, notes)
        new_names = {name.lower() for name in new.columns}
        replaced = [name for name in self.fields.columns if name.lower() in new_names]
        return replace(self, fields=self.fields.drop(columns=replaced).join(new))


def _polygons(shape: Any) -> Polygons:
    shapely = library("shapely")
    parts = shapely.get_parts(shapely.get_parts(shapely.simplify(shape, _TOLERANCE_DEG)))
    # GeoJSON wants outer rings anticlockwise, and so does filling with holes.
    turned = [shapely.geometry.polygon.orient(p) for p in parts if p.geom_type == "Polygon"]
    return [
        [shapely.get_coordinates(ring).round(6).tolist() for ring in shapely.get_rings(part)]
        for part in turned
    ]
