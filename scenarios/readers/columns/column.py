"""One column: what its name says, and what its first values look like."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..files.raw import RawTable
from ..plane import Floats
from ..values.arrays import Array, is_text, matches, normalised, present
from ..values.flags import to_occupied
from ..values.geometries import as_flat_wkt
from ..values.numbers import POINT, TRACK, to_degrees
from ..values.times import Clock, Spelling, find_spelling
from .names import Meaning, meaning_of


@dataclass(eq=False)
class Column:
    position: int
    name: str
    head: Array
    decimal: str
    meaning: Meaning

    @property
    def side(self) -> str | None:
        return self.meaning.side

    def says(self, *kinds: str) -> bool:
        """Whether the name has a word for any of these kinds."""
        return not self.meaning.kinds.isdisjoint(kinds)

    @cached_property
    def values(self) -> Array:
        """The first values that are not missing."""
        return present(self.head)

    @property
    def blank(self) -> bool:
        return len(self.values) == 0

    @property
    def example(self) -> str:
        return "" if self.blank else str(self.values[0].as_py()).strip()[:40]

    @cached_property
    def numbers(self) -> Floats:
        numbers = to_degrees(self.values)
        return numbers[~np.isnan(numbers)]

    @property
    def numeric(self) -> bool:
        return 2 * len(self.numbers) >= len(self.values) > 0

    @cached_property
    def middle(self) -> float:
        """The median of the numbers but zero, which stands for an unknown coordinate."""
        known = self.numbers[self.numbers != 0]
        return float(np.quantile(known, 0.5, method="lower")) if len(known) else np.nan

    @cached_property
    def like_degrees(self) -> bool:
        """Whether the values could be one city's latitudes or longitudes, and hardly fares."""
        known = self.numbers[self.numbers != 0]
        if not self.numeric or not abs(self.middle) <= 180:
            return False
        fine = np.abs(known * 100 - np.rint(known * 100)) > 1e-6
        precise = fine.mean() > 0.3 or self._mostly(r"\d[.,]\d{3}")
        return bool(precise and (np.abs(known - self.middle) < 0.5).mean() > 0.8)

    @cached_property
    def like_points(self) -> bool:
        # 40,75 is a number with a decimal comma.
        return self._mostly(POINT) and self._mostly(r"\.\d.*\.\d")

    @cached_property
    def like_tracks(self) -> bool:
        return self._mostly(TRACK + r"|^\[\]$") and self._mostly(r"\d")

    def _mostly(self, pattern: str) -> bool:
        if self.blank or not is_text(self.values):
            return False
        return bool(matches(normalised(self.values[:200]), pattern).mean() >= 0.5)

    @cached_property
    def like_flags(self) -> bool:
        """Whether the values say yes or no, as 0 and 1 do."""
        if self.blank or np.isnan(to_occupied(self.values)).mean() > 0.2:
            return False
        return bool(np.isin(self.numbers, (0, 1)).sum() >= 0.99 * len(self.numbers))

    @cached_property
    def spelling(self) -> Spelling | None:
        """How the values would be times."""
        return None if self.like_tracks else find_spelling(self.values[:500], self.decimal)

    @cached_property
    def dates_only(self) -> bool:
        """Whether the values are days, or midnights."""
        if self.spelling not in ("date", "serial"):
            return False
        times = Clock(decimal=self.decimal).read(self.values, self.spelling).local
        if np.isnat(times).any():
            times = Clock(None, "mdy", self.decimal).read(self.values, self.spelling).local
        times = times[~np.isnat(times)]
        return len(times) > 0 and bool((times == times.astype("M8[D]")).all())


def columns_of(table: RawTable) -> list[Column]:
    # Databases put the table's name before each column's, as in orders.start_time.
    prefix = "".join(table.names[0].rpartition(".")[:2]) if table.names else ""
    prefix = prefix if all(name.startswith(prefix) for name in table.names) else ""
    heads = map(as_flat_wkt, table.head)
    return [
        Column(position, name, head, table.decimal, meaning_of(name.removeprefix(prefix)))
        for position, (name, head) in enumerate(zip(table.names, heads, strict=True))
    ]
