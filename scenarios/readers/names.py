"""What a column's name means, in trips, zones and roads alike: which end, what kind, what unit."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

_SIDES = {
    "request": "request requested req rq order ordered booking booked created creation call "
    "called hail hailed release placed placement 下单 发单 呼叫 anfrage bestell bestellung buchung "
    "solicitud solicitacao pedido commande",
    "origin": "pickup pickedup pick picked pu origin origins orig org ori from source src start "
    "started starting begin beginning begun departure depart departed dep board boarding "
    "boarded geton on first o s p 上车 起点 起始 出发 开始 乗車 abhol abholung abfahrt beginn von "
    "origen origem origine inicio partida recogida salida debut embarque",
    "destination": "dropoff droppedoff drop dropped do off destination destinations dest des dst "
    "to end ended ending finish finished stop target arrival arrive arrived arr complete "
    "completed completion alight alighting getoff final last d e 下车 终点 目的地 到达 结束 降車 "
    "ziel ankunft ende nach destino fin fim llegada chegada arrivee desembarque",
}
_KINDS = {
    "lat": "lat lats latitude latitud latitudine lattitude breite breitengrad 纬度 緯度 широта",
    "lon": "lon lons lng long longitude longitud longitudine longtitude lange laenge langengrad "
    "laengengrad 经度 経度 долгота",
    "x": "x easting rechtswert",
    "y": "y northing hochwert",
    "time": "time times timestamp datetime ts t dt tm at when stamp epoch unix utc zeit "
    "zeitpunkt uhrzeit hora heure period periodo periode slot 时间 時間 时刻 時刻 日時 время",
    "date": "date day datum fecha data jour 日期 дата",
    "hour": "hour hours hr hrs h stunde 小时",
    "minute": "minute minutes min mins minuten minutos",
    "second": "second seconds sec secs sekunden segundos",
    "millisecond": "ms millis millisecond milliseconds msec",
    "duration": "duration dur elapsed dauer duracion duracao duree 时长 耗时",
    "ride": "trip ride travel journey drive driving fahrt viaje 行程 订单",
    "zone": "zone location loc area tract taz region district cell zona community census "
    "neighborhood neighbourhood zip zipcode postcode station 区域",
    "point": "point geom geometry coord coords coordinate coordinates position pos centroid wkt",
    "track": "polyline path trajectory route track linestring",
    "taxi": "taxi cab vehicle veh car driver medallion plate device 车牌 车辆 车号 司机",
    "occupied": "occupied occupancy occ occupation hired busy engaged onboard loaded 载客 besetzt "
    "ocupado",
    "vacant": "vacant empty free available idle forhire 空车",
    "status": "status state flag passenger passengers pax load meter metered fare 状态",
    # These make a time or a place something other than the rider's.
    "other": "wait waiting scene accept accepted assigned dispatch dispatched update updated "
    "modified cancel cancelled canceled payment paid eta estimated est expected predicted "
    "distance dist miles km speed amount shift latest",
    "plan": "plan planned scheduled sched schedule promised soll geplant geplante prevu prevue "
    "programado programada previsto prevista 计划 预计",
    "id": "id ids no num number code idx index 编号",
}
UNITS_S = {"millisecond": 0.001, "second": 1.0, "minute": 60.0, "hour": 3600.0}
"""The kinds that are units of time."""
AXES = [("lat", "lon"), ("y", "x")]
_FILLERS = (
    "tpep lpep gps local deg degrees wgs in of the is has open up total rider customer 号 actual "
    "real ist reel reelle 实际 node vertex"
)
_TAGS = {word: tag for tag, words in (_SIDES | _KINDS).items() for word in words.split()}
_TAGS |= dict.fromkeys(_FILLERS.split(), "")
# Found inside a longer word that is otherwise unknown.
_FOUND_WITHIN_WORDS = [w for w in _TAGS if not w.isascii()] + [
    "pickup", "dropoff", "origin", "destination", "latitude", "longitude", "timestamp", "datetime",
    "duration",
]  # fmt: skip
_VAGUE_SIDES = {"on", "off", "first", "last", "to", "s", "e", "o", "d", "p", "arrival", "arrive"}
_VAGUE_SIDES |= {"arrived", "arr", "created", "creation", "call", "stop", "source"}
_DOUBT_BY_KIND = {"other": 3, "plan": 1}
_COMPASS = {"east": "x", "north": "y"}

_KINDS_AFTER_A_SIDE_LETTER = ("lat", "lon", "x", "y", "time", "zone")


@dataclass(frozen=True)
class Meaning:
    """What a column's name says."""

    side: str | None
    """request, origin or destination."""
    kinds: frozenset[str]
    """The keys of `_KINDS` for which the name has a word."""
    doubt: int
    """A penalty for unknown words, vague words and words for other things. 0 is a clear name."""
    number: int | None
    """As in lat1 and lat2."""
    only_origin: bool
    """Whether the name speaks of the pickup and not of the drop-off."""

    @property
    def axis(self) -> str | None:
        """lat or lon, if the name says one and not both."""
        for north, east in AXES:
            said = self.kinds & {north, east}
            if len(said) == 2:
                return None
            if said:
                return "lat" if north in said else "lon"
        return None

    @property
    def unit_s(self) -> float | None:
        """The seconds in the unit that the name states."""
        return next((seconds for kind, seconds in UNITS_S.items() if kind in self.kinds), None)


def squeezed(name: object) -> str:
    """A name without its case, accents, spaces and punctuation."""
    return "".join(re.findall(r"[^\W_]", _without_accents(str(name)).lower()))


def _without_accents(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))


@cache
def meaning_of(name: str) -> Meaning:
    """Split a name into words, and look each up in the word lists above."""
    name = re.sub(r"(?i)(h3|hex(agon)?)([\W_]*r?(es)?\d+)?", " cell ", name)
    name = re.sub(r"(?i)(lat|lon|lng|long|itude)[\W_]*e[567]$", r"\1", name)  # as in latitudeE7
    words = words_of(name)
    if len(words) > 1 and words[-1] == "s":
        words[-1] = "sec"
    if len(words) > 1 and words[-1] in _COMPASS:
        words[-1] = _COMPASS[words[-1]]
    sides = [word for word in words if _TAGS.get(word) in _SIDES]
    # "order_start_time" is a start, and "pickup_on" and "drop_off" have one side.
    sides.sort(key=lambda word: (word in _VAGUE_SIDES, _TAGS[word] == "request"))
    clear = {_TAGS[word] for word in sides if word not in _VAGUE_SIDES}
    if {"request", "pickup"} <= {word.removesuffix("ed") for word in sides}:
        sides = ["request"]
    kinds = frozenset(_TAGS[word] for word in words if _TAGS.get(word) in _KINDS)
    doubt = sum(word not in _TAGS for word in words)
    doubt += sum(penalty for kind, penalty in _DOUBT_BY_KIND.items() if kind in kinds)
    if sides and sides[0] in _VAGUE_SIDES:
        doubt += 1
    digits = re.findall(r"\d+", name)
    number = int(digits[-1]) if digits and len(digits[-1]) == 1 else None
    side = _TAGS[sides[0]] if sides else None
    return Meaning(side, kinds, doubt, number, "origin" in clear and "destination" not in clear)


def words_of(name: str) -> list[str]:
    """The words of a name in lower case, whether joined by punctuation, by case or not at all."""
    tokens = re.findall(
        r"[^\W\d_]+", re.sub(r"(?i)for[\W_]hire", "forhire", _without_accents(name))
    )
    return [word for token in tokens for word in _words_of_token(token)]


def words_for(*kinds: str) -> list[str]:
    """The known words of these kinds."""
    return [word for kind in kinds for word in _KINDS[kind].split()]


def matching(names: Iterable[str], *patterns: str) -> list[str]:
    """The names that fully match a pattern once squeezed, in the order of the patterns."""
    keys = {name: squeezed(name) for name in names}
    return [name for pattern in patterns for name in keys if re.fullmatch(pattern, keys[name])]


def listed(names: Sequence[str], most: int) -> str:
    """The first `most` names, joined for a message."""
    return ", ".join(names[:most]) + (", …" if len(names) > most else "")


def nearest_unit(factor: float, units: Mapping[str, float]) -> str:
    """The unit whose size is nearest to what the values must be multiplied by."""
    return min(units, key=lambda unit: abs(math.log(factor / units[unit])))


def _words_of_token(token: str) -> list[str]:
    """Letter case is only a hint: PULocationID and PULOCATIONID are the same name."""
    if known := _split_into_known_words(token.lower()):
        return list(known)
    parts = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^A-Z]+", token)
    if len(parts) > 1:
        return [word for part in parts for word in _words_of_token(part)]
    return [word for word in _FOUND_WITHIN_WORDS if word in token.lower()] + [token.lower()]


@cache
def _split_into_known_words(token: str, at_start: bool = True) -> tuple[str, ...] | None:
    """The fewest known words that spell a token, or None."""
    if token in _TAGS and (at_start or len(token) > 1 or token in "xy" or not token.isascii()):
        return (token,)
    splits = []
    for size in range(1 if at_start else 2, min(len(token), 15)):
        word = token[:size]
        if word in _TAGS and (rest := _split_into_known_words(token[size:], at_start=False)):
            # A single letter only says the side, as in Stime and ELng.
            marks_side = _TAGS[word] in _SIDES and _TAGS[rest[0]] in _KINDS_AFTER_A_SIDE_LETTER
            if size > 1 or marks_side:
                splits.append((word, *rest))
    return min(splits, key=len, default=None)
