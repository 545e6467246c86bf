"""Durations, lists and patience, as people type them."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator

from ...sim.patience import Patience

_DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
DAYS = tuple(name[:3].lower() for name in _DAY_NAMES)
_YEAR_S = 366 * 86400
_MOST_NAMES = 8
_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_PART = re.compile(
    # "1,5h" has a decimal comma, but "20,30m" is a list.
    r"(\d+(?:\.\d+|,\d)?|\.\d+) ?"
    r"(d(?:ays?)?|h(?:ou)?r?s?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?) ?"
)
_NUMBER = re.compile(r"\d+\.?\d*|\.\d+")


def parse_seconds(value: Any) -> float:
    """Seconds from "90s", "1h30m", "1.5 hours", a timedelta or a bare number of seconds."""
    if isinstance(value, timedelta):
        return value.total_seconds()
    text = " ".join(str(value).lower().split())
    if _NUMBER.fullmatch(text):
        return float(text)
    if not text or _PART.sub("", text):
        raise ValueError("give a duration that is not negative, such as 30s, 15m or 1h30m")
    parts = _PART.findall(text)
    return sum(float(number.replace(",", ".")) * _UNITS[unit[0]] for number, unit in parts)


def _off_or_seconds(value: Any) -> Any:
    if value is True:
        raise ValueError("give a time such as 30s, or off")
    return math.inf if value is False else _word_or_seconds(value, "off", math.inf)


def _word_or_seconds(value: Any, word: str, meaning: Any) -> Any:
    if value == meaning or str(value).strip().lower() == word:
        return meaning
    with suppress(ValueError):
        if (seconds := parse_seconds(value)) <= _YEAR_S:
            return seconds
    raise ValueError(f"give {word}, or a duration such as 90s or 30m")


def format_seconds(seconds: float) -> str:
    """A duration in its largest whole unit, which `parse_seconds` reads back."""
    for unit in "hm":
        if seconds > _UNITS["m"] and seconds % _UNITS[unit] == 0:
            return f"{seconds // _UNITS[unit]:.0f}{unit}"
    return f"{seconds:.9f}".rstrip("0").rstrip(".") + "s"


def as_list(value: Any) -> list[Any]:
    """One value, a list or a comma list as a list."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return list(value) if isinstance(value, Iterable) else [value]


def name_list(value: Any) -> list[str]:
    """Names from a comma list or several, each once in whatever letter case."""
    names = [name for each in as_list(value) for name in as_list(str(each))]
    return list({name.lower(): name for name in names}.values())


def duration_list(value: Any) -> list[Any]:
    """Like `as_list`, but "1,5m" is refused: it could be one duration or two."""
    parts = as_list(value)
    if isinstance(value, str) and len(parts) > 1:
        bare = [bool(_NUMBER.fullmatch(part)) for part in parts if part != "0"]
        if any(bare) and not all(bare):
            raise ValueError("give each value its unit (30s,1m), and fractions a point (1.5m)")
    return parts


def start_list(value: Any) -> list[str]:
    """Like `as_list`, but a comma may also be part of one start, as in "Apr 15, 2024 10:00"."""
    if not isinstance(value, str):
        return [start for each in as_list(value) for start in start_list(str(each))]
    parts = as_list(value)
    return parts if all(re.search(r":|^\d{4}-", part) for part in parts) else [value]


def day_names(value: Any) -> str:
    """Days of the week in their plain spelling, such as "mon,tue"."""
    groups = {"all": DAYS, "weekdays": DAYS[:5], "weekends": DAYS[5:]}
    abbreviations = {name.lower(): name[:3].lower() for name in _DAY_NAMES}
    chosen: set[str] = set()
    for word in (str(each).lower() for each in as_list(value)):
        chosen.update(groups.get(word, [abbreviations.get(word, word)]))
    if not chosen or not chosen <= {*DAYS}:
        raise ValueError("give weekdays, weekends, or days such as tue,wed")
    return ",".join(day for day in DAYS if day in chosen)


def count_list(value: Any) -> list[Any]:
    """Like `as_list`, but "4,000" is refused: it could be one number or two."""
    if isinstance(value, str) and re.search(r"^\d,\d{3}$|,0\d\d", value.strip()):
        raise ValueError("a comma separates the values of a sweep, so write 4000, not 4,000")
    parts = as_list(value)
    if any(isinstance(part, bool) for part in parts):
        raise ValueError("give a whole number")
    return parts


def parse_patience(value: Any) -> Patience:
    """Patience from "10m", "exponential:10m", "uniform:5m:15m" or "lognormal:10m:0.5"."""
    if isinstance(value, Patience):
        return value
    parts = [value] if isinstance(value, timedelta) else str(value).lower().split(":")
    match parts:
        case [fixed]:
            patience = Patience(parse_seconds(fixed))
        case ["exponential", mean]:
            patience = Patience(parse_seconds(mean), "exponential")
        case ["uniform", shortest, longest]:
            low, high = sorted([parse_seconds(shortest), parse_seconds(longest)])
            patience = Patience((low + high) / 2, "uniform", (high - low) / 2)
        case ["lognormal", mean, sigma] if _NUMBER.fullmatch(str(sigma)):
            patience = Patience(parse_seconds(mean), "lognormal", float(str(sigma)))
        case _:
            raise ValueError("give 10m, exponential:10m, uniform:5m:15m or lognormal:10m:0.5")
    if patience.mean_s <= 0:
        raise ValueError("riders with no patience cancel before any batch; give more than 0s")
    return patience


def format_patience(patience: Patience) -> str:
    """The text that `parse_patience` reads back."""
    mean, spread = patience.mean_s, patience.spread
    match patience.shape:
        case "fixed":
            return format_seconds(mean)
        case "exponential":
            return f"exponential:{format_seconds(mean)}"
        case "uniform":
            return f"uniform:{format_seconds(mean - spread)}:{format_seconds(mean + spread)}"
        case "lognormal":
            return f"lognormal:{format_seconds(mean)}:{spread}"


def share_or_column(value: Any) -> float | str:
    """A share such as 0.05 or 5%; any other word is a column's name."""
    text = str(value).strip()
    try:
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        if not isinstance(value, str) or not text:
            raise ValueError("give a share from 0 to 1, or a column's name") from None
        return text
    if not 0 <= share <= 1:
        raise ValueError("give a share from 0 to 1, such as 0.05 or 5%")
    return share


def parse_share(value: Any) -> float:
    if isinstance(share := share_or_column(value), str):
        raise ValueError("give a share from 0 to 1, such as 0.05 or 5%")
    return share


def _by_name(parse: Callable[[Any], Any], example: str) -> PlainValidator:
    """A validator of `name=value` pairs, which are given as texts or as a mapping."""

    def pairs(given: Any) -> tuple[tuple[str, Any], ...]:
        if isinstance(given, Mapping):
            found = list(given.items())
        else:
            texts = [part for each in as_list(given) for part in re.split(r"[,+]", str(each))]
            split = [text.partition("=") for text in texts if text.strip().lower() != "none"]
            found = [(name, value) for name, _, value in split]
        names = [str(name).strip().lower() for name, _ in found]
        values = [value for _, value in found]
        if not all(re.fullmatch(r"\w[\w-]*", name) for name in names) or "" in values:
            raise ValueError(f"give names with values, such as {example}")
        if len(set(names)) < len(names) or len(names) > _MOST_NAMES:
            raise ValueError(f"give each name once, and at most {_MOST_NAMES} names")
        return tuple(sorted(zip(names, map(parse, values), strict=True)))

    return PlainValidator(pairs)


def _as_texts(shown: Callable[[Any], str]) -> PlainSerializer:
    return PlainSerializer(lambda pairs: [f"{name}={shown(value)}" for name, value in pairs])


Shares = Annotated[
    tuple[tuple[str, float], ...], _by_name(parse_share, "wheelchair=0.05"), _as_texts(str)
]
SharesOrColumns = Annotated[
    tuple[tuple[str, float | str], ...],
    _by_name(share_or_column, "wheelchair=0.01 or wheelchair=wav_request_flag"),
    _as_texts(str),
]
TimesByName = Annotated[
    tuple[tuple[str, float], ...],
    _by_name(parse_seconds, "wheelchair=3m"),
    _as_texts(format_seconds),
]
Seconds = Annotated[
    float, Field(ge=0, le=_YEAR_S), BeforeValidator(parse_seconds), PlainSerializer(format_seconds)
]
LongerThanZero = Annotated[Seconds, Field(gt=0)]
PatienceText = Annotated[Patience, PlainValidator(parse_patience), PlainSerializer(format_patience)]
TimeOrOff = Annotated[
    float,
    Field(ge=0),
    BeforeValidator(_off_or_seconds),
    PlainSerializer(lambda seconds: "off" if seconds == math.inf else format_seconds(seconds)),
]
TimeOrNever = Annotated[
    float,
    Field(gt=0),
    BeforeValidator(lambda value: _word_or_seconds(value, "never", math.inf)),
    PlainSerializer(lambda seconds: "never" if seconds == math.inf else format_seconds(seconds)),
]
TimeOrRecorded = Annotated[
    float | Literal["recorded"],
    BeforeValidator(lambda value: _word_or_seconds(value, "recorded", "recorded")),
    PlainSerializer(lambda value: value if value == "recorded" else format_seconds(value)),
]
Durations = BeforeValidator(duration_list)
Lower = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
