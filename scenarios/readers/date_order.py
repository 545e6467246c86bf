"""Whether dates such as 01/02/2024 have the day or the month first."""

from collections import Counter

import numpy as np
import pyarrow.compute as pc

from ..notes import WarningNote
from .errors import DataError
from .times import split_times
from .values import Array, is_text, matches, normalised

_ORDERS = {"dmy": "day first", "mdy": "month first"}
# A few typing errors do not make a file's order ambiguous.
_MOST_TYPO_SHARE = 0.02


class DateOrderEvidence:
    """What the dates seen so far say about the order of day and month."""

    def __init__(self) -> None:
        self.example: str | None = None
        """A date that changes with the order."""
        self.has_unknown_order = False
        """Whether any date is written without showing the order, even one such as 01/01/2024."""
        self.votes: Counter[str] = Counter()
        self._hours: dict[str, set[int]] = {order: set() for order in _ORDERS}
        self._usual_order: str | None = None
        self._year_may_lead = False

    def add(self, array: Array) -> None:
        if not is_text(array):
            return
        text = pc.unique(array)
        text = text.filter(matches(normalised(text), r"(^|\s)\d\d?[-/.] ?\d\d?[-/.]"))
        written = split_times(text)
        self.has_unknown_order |= bool(written.order_unknown.any())
        ambiguous = written.order_unknown & (written.first != written.second)
        read = {order: written.in_order(order) for order in _ORDERS}
        valid = {order: ambiguous & ~np.isnat(times) for order, times in read.items()}
        for order, other in (("dmy", "mdy"), ("mdy", "dmy")):
            self.votes[order] += int((valid[order] & ~valid[other]).sum())
            hours = read[order][~np.isnat(read[order]) & ~np.isnan(written.clock_s)]
            self._hours[order].update(np.unique(hours.astype("M8[h]").astype(int)).tolist())
        short = written.order_unknown & written.dashed & (written.third < 100)
        self._year_may_lead |= bool(short.any())
        shown = valid["dmy"] | valid["mdy"] | short
        if self.example is None and shown.any():
            row = int(shown.argmax())
            self.example = text[row].as_py().strip()
            dotted, twelve_hour = written.dotted[row], written.twelve_hour[row]
            if dotted:
                self._usual_order = "dmy"
            elif twelve_hour:
                self._usual_order = "mdy"

    def merge(self, other: "DateOrderEvidence") -> None:
        """Add what another file with no proof of its own shows."""
        self.example, self._usual_order = (
            self.example or other.example,
            self._usual_order or other._usual_order,
        )
        for order, hours in other._hours.items():
            self._hours[order] |= hours

    def proven(self, source: str) -> str | None:
        """The order that some date requires, as 20/02 does; None if no date requires one."""
        if self._year_may_lead:
            raise DataError(
                f"{source}: in '{self.example}' the year may come first or last. "
                "Set --date-order to ymd, dmy or mdy."
            )
        total = self.votes.total()
        if total == 0:
            return None
        order, count = self.votes.most_common(1)[0]
        if total - count > _MOST_TYPO_SHARE * total:
            raise DataError(
                f"{source} has dates with the day first and dates with the month first. Correct "
                "the file, or set --date-order to dmy or mdy to keep the dates that fit."
            )
        return order

    def likely(self, source: str, assumed: list[str]) -> str:
        """The order that the times or the spelling point to, where no date proves one."""
        midnights = {
            order: sum(hour % 24 == 0 and hour - 1 in hours for hour in hours)
            for order, hours in self._hours.items()
        }
        if min(midnights.values()) == 0 < max(midnights.values()):
            order = max(midnights, key=lambda order: midnights[order])
            why = "only then do the times run on through midnight"
        elif self._usual_order:
            order, why = self._usual_order, "that is usual for this spelling"
        else:
            raise DataError(
                f"{source}: the date in '{self.example}' is ambiguous, as the day or the month "
                "may come first. Set --date-order to dmy (day first) or mdy (month first)."
            )
        assumed.append(
            WarningNote(
                f"day and month are ambiguous in '{self.example}'. Dates are read "
                f"{_ORDERS[order]}, as {why}; --date-order settles it."
            )
        )
        return order
