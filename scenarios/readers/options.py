"""What a user can say about how trips are read."""

import codecs
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import available_timezones

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, ValidationInfo, field_validator

from .downloads import is_url
from .errors import did_you_mean

_WANTED = {"N": "a whole number", "TIME": "a time", "FILE": "a path"}
_PAIRS = {
    "columns": "ROLE=COLUMN pairs, such as requested_at=when,origin_lat=y1",
    "states": "VALUE=STATE pairs, such as 0=vacant,1=occupied,2=off",
}


@dataclass(frozen=True)
class Setting:
    """What a field needs besides its type and default to be a flag, a key and a row of the manual.

    It stands in the field's `Annotated`, and the field's docstring is the help.
    """

    metavar: str
    """Empty for a setting that is on or off."""
    default: str = ""
    """The default in words, where the field's own default does not describe it."""
    group: str = "Reading the trips"
    repeats: bool = False
    """Whether the flag may be given several times."""
    sweeps: bool = False
    """Whether several values are compared one by one."""
    holds: Literal["path", "code", None] = None
    """Files in such a value are found relative to the settings file, and saved absolute."""
    words: tuple[str, ...] = ()
    """Keywords that it takes in place of a path."""
    rests_on: tuple[str, ...] = ()
    """The settings on which its derived value depends. If one changes, it is derived again."""
    column: str = ""
    """Its column in the summary."""
    real: Any = None
    textbook: Any = None
    """Its default in each world, as a user would type it."""
    flag: str = ""
    """Its flag without the dashes, where that is not its name."""
    kind: Literal["lever", "resource", "assumption"] = "assumption"
    """The operator chooses a lever and pays for a resource. All else describes the world."""


class ReadOptions(BaseModel):
    """How to read trips. Each field also takes the text of its command-line flag."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, use_attribute_docstrings=True
    )

    columns: Annotated[dict[str, str] | None, Setting("ROLE=NAME,…")] = None
    """Columns that are not recognised: requested_at=when,origin_lat=y."""
    zones: Annotated[str | None, Setting("FILE", holds="path")] = None
    """Where zones lie: a shapefile, zip, GeoJSON or CSV of centroids; or its URL."""
    timezone: Annotated[str | None, Setting("NAME")] = None
    """The city's time zone, for Unix times and offsets: Europe/Lisbon."""
    bbox: Annotated[
        tuple[FiniteFloat, FiniteFloat, FiniteFloat, FiniteFloat] | None, Setting("W,S,E,N")
    ] = None
    """Keep the trips with both ends within these longitudes and latitudes."""
    sample: Annotated[float | None, Field(gt=0, le=1), Setting("SHARE")] = None
    """Keep this share of the trips, such as 0.1."""
    trip_minutes: Annotated[tuple[float, float] | None, Setting("MIN,MAX")] = None
    """Keep the trips whose recorded duration lies in this range."""
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, Setting("ORDER")] = None
    """dmy, mdy or ymd: how to read 01/02/2024 when the data does not show it."""
    rounded: Annotated[Literal["down", "nearest"] | None, Setting("WAY")] = None
    """down or nearest: how times that lie on whole steps were rounded."""
    time_unit: Annotated[Literal["s", "min", "h"] | None, Setting("UNIT")] = None
    """s, min or h: the unit of times that are bare numbers since midnight."""
    places: Annotated[Literal["exact", "centres"] | None, Setting("KIND")] = None
    """exact or centres: whether coordinates that repeat are only the centres of areas."""
    crs: Annotated[str | None, Setting("CODE")] = None
    """The system of projected coordinates in trips and zones: EPSG:32633."""
    states: Annotated[
        dict[str, Literal["vacant", "occupied", "busy", "off", "served", "unserved"]] | None,
        Setting("VALUE=STATE,…"),
    ] = None
    """What status values mean: 0=vacant,1=occupied,2=busy,3=off; for requests, 9=unserved."""
    encoding: Annotated[str | None, Setting("NAME")] = None
    """The encoding of text files, when it is not recognised."""

    @classmethod
    def declared(cls) -> dict[str, Setting]:
        """The fields that a user can set, by name."""
        fields = cls.model_fields.items()
        return {name: m for name, field in fields for m in field.metadata if isinstance(m, Setting)}

    @field_validator("*", mode="before")
    @classmethod
    def _as_declared(cls, value: Any, about: ValidationInfo) -> Any:
        setting = cls.declared().get(str(about.field_name))
        if setting and setting.metavar and isinstance(value, bool):
            raise ValueError(f"give {_WANTED.get(setting.metavar, 'a value')}, not true or false")
        listed = isinstance(value, list | tuple)
        inner = value if listed else ()
        if isinstance(value, Mapping):
            inner = value.values()
        if setting and about.field_name != "vary" and any(isinstance(v, bool) for v in inner):
            raise ValueError("it cannot hold true or false")
        if setting and listed and any(isinstance(each, list | Mapping) for each in value):
            raise ValueError("give plain values, not lists or tables within the list")
        if setting and isinstance(value, Mapping) and "=" not in setting.metavar:
            raise ValueError("give a value or a list, not a table")
        if setting and setting.holds == "path" and value is not None:
            return anchored_path(value, Path.cwd(), setting.words)
        return value

    @field_validator("columns", "states", mode="before")
    @classmethod
    def _parse_pairs(cls, value: Any, about: ValidationInfo) -> Any:
        if isinstance(value, str):
            # A comma starts a new pair only before `role=`, so a column's name may hold one.
            value = re.split(r"[,;](?=[^,;=]*=)", value.strip(" ,;"))
        if isinstance(value, list | tuple):
            pairs = [str(pair).split("=", 1) for pair in value]
            if any(len(pair) != 2 for pair in pairs):
                raise ValueError(f"give {_PAIRS[str(about.field_name)]}")
            value = {role: column for role, column in pairs}  # noqa: C416
        if isinstance(value, Mapping) and not any(isinstance(v, bool) for v in value.values()):
            return {str(k).strip(): str(v).strip().strip("\"'") for k, v in value.items()}
        return value

    @field_validator("crs", mode="before")
    @classmethod
    def _parse_crs(cls, value: Any) -> Any:
        return f"EPSG:{str(value).strip()}" if str(value).strip().isdecimal() else value

    @field_validator("timezone", mode="before")
    @classmethod
    def _known_zone(cls, value: Any) -> str | None:
        if value is None:
            return None
        typed = str(value).strip().replace(" ", "_").lower()
        if offset := re.fullmatch(r"(?:utc|gmt)?([+-])(\d\d?)(?::?([0-5]\d))?", typed):
            if int(offset[2]) > 14:
                raise ValueError("an offset lies between -12:00 and +14:00")
            return f"{offset[1]}{int(offset[2]):02}:{offset[3] or '00'}"
        names = sorted(available_timezones())
        by_city = {name.rpartition("/")[2].lower(): name for name in names}
        if name := (by_city | {name.lower(): name for name in names}).get(typed):
            return name
        raise ValueError(f"give a name such as America/New_York.{did_you_mean(typed, names)}")

    @field_validator("bbox", mode="before")
    @classmethod
    def _parse_bbox(cls, value: Any) -> Any:
        numbers = _split_numbers(value)
        if numbers is not None and len(numbers) != 4:
            raise ValueError("give four numbers, WEST,SOUTH,EAST,NORTH")
        return numbers

    @field_validator("bbox")
    @classmethod
    def _check_bbox(cls, box: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if box and (max(map(abs, box)) > 180 or box[0] >= box[2] or box[1] >= box[3]):
            raise ValueError("give WEST,SOUTH,EAST,NORTH in degrees, west < east, south < north")
        return box

    @field_validator("sample", mode="before")
    @classmethod
    def _parse_share(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = value.strip().replace(",", ".")
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e-?\d+)? *%?", text):
            raise ValueError("give a share such as 0.1 or 10%")
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)

    @field_validator("trip_minutes", mode="before")
    @classmethod
    def _parse_minutes(cls, value: Any) -> Any:
        if isinstance(value, str):
            value = re.sub(r"(?<=\d)\s*(-|–|\.\.)\s*(?=\d)", ",", value)
        numbers = _split_numbers(value)
        if numbers is not None and not (len(numbers) == 2 and 0 <= numbers[0] < numbers[1] < 1e9):
            raise ValueError("give the shortest and the longest duration, such as 1,120")
        return numbers

    @field_validator("date_order", mode="before")
    @classmethod
    def _parse_order(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        word = re.sub(r"[^a-z]", "", value.lower())
        return {"dayfirst": "dmy", "monthfirst": "mdy"}.get(word, word)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        if value is None:
            return None
        try:
            "".encode(value)
        except LookupError:
            raise ValueError("give a name such as utf-8, cp1252 or gbk") from None
        return codecs.lookup(value).name


def anchored_path(value: Any, folder: Path, words: tuple[str, ...] = ()) -> Any:
    """A path made absolute from `folder`. A URL, or one of `words`, is left as it is."""
    if isinstance(value, list | tuple):
        return [anchored_path(each, folder) for each in value]
    if not isinstance(value, str | os.PathLike):
        return value
    if isinstance(value, str) and value.strip().lower() in words:
        return value.strip().lower()
    return str(value).strip() if is_url(value) else str(folder / Path(value).expanduser())


def _split_numbers(value: Any) -> list[float] | None:
    if value is None:
        return None
    if isinstance(value, str):
        text = value.strip("()[] ").replace("−", "-")
        value = text.replace(",", ".").split(";") if ";" in text else re.split(r"[,\s]+", text)
    try:
        return [float(str(part)) for part in value]  # str() makes True fail.
    except (TypeError, ValueError):
        raise ValueError("give numbers, separated by commas") from None
