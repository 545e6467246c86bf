"""Requests that were cancelled or never served, recognised by a status column or a flag."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .columns import MAX_STATES, STATUS, Cells, Column, TableRoles
from .errors import DataError
from .names import squeezed
from .states import OCCUPIED, VACANT, StateCode
from .values import Array, Flags, distinct, id_text, normalised

UNSERVED = "unserved"
"""What `--states` calls a request that got no ride."""

# All patterns are for text without case, accents, spaces and punctuation.
_CANCELLED = "cancel|storn|annul|anulad|abgebrochen|取消|キャンセル|отмен"
_UNSERVED_WORDS = (
    f"{_CANCELLED}|reject|declin|denied|refus|expired|timeout|timedout|abandon|abort|fail|missed|"
    "noshow|^no(cars?|cabs?|taxis?|drivers?|vehicles?|supply|match|offer)|(driver|car)notfound|"
    "(un|not)(served|fulfilled|matched|assigned|accepted|available|completed?)|incomplete|"
    "abgelehnt|rechazad|recusad"
)
_SERVED_WORDS = (
    "(trip|ride)?(completed?|finished|served|fulfilled|done|performed|success(ful)?|droppedoff)|"
    "abgeschlossen|completad[oa]|finalizad[oa]|concluid[oa]|terminee?|已?完成"
)
_STATUS_NAME = "status|statut|state$|estado|etat|outcome|result|状态"
_SERVED_FLAG_NAME = "(is|was)?(trip|ride)?(served|completed|fulfilled)(flag)?"
# A failed payment, or a failed search for a second rider, still had its ride.
_ABOUT_SOMETHING_ELSE = "pay|paid|card|fee|fare|charge|refund|shar|pool|rate|count|polic|allow|free"


@dataclass(frozen=True)
class StatusField:
    """The column that tells which requests got no ride."""

    column: Column
    given: Mapping[str, str]
    """The meaning of each value that `--states` names."""

    @property
    def unit(self) -> str:
        """The values of the first rows that mean "not served"."""
        if _is_cancellation_time(self.column):
            return f"any time={UNSERVED}"
        values = self.column.values.unique()
        unserved = values.filter(self._are_unserved(values)).to_pylist()[:MAX_STATES]
        return ", ".join(sorted(f"{str(value).strip()}={UNSERVED}" for value in unserved))

    def read(self, cells: Cells) -> Flags:
        """Whether each row's request got no ride."""
        values, rows = distinct(cells[self.column.position])
        return self._are_unserved(values)[rows]

    def _are_unserved(self, values: Array) -> Flags:
        texts = normalised(values).to_pylist()
        if _is_cancellation_time(self.column):
            # Some systems write the zero of their clock for "never".
            return np.array([bool(t) and not re.match("1970|000|0$", t) for t in texts], bool)
        unserved = np.array([_says_unserved(text) for text in texts], bool)
        if self.column.name_matches(_CANCELLED, "noshow", "reject", "unserved"):
            unserved |= StateCode({}).read(values) == OCCUPIED  # yes, true or 1
        elif re.fullmatch(_SERVED_FLAG_NAME, squeezed(self.column.name)):
            unserved |= StateCode({}).read(values) == VACANT  # no, false or 0
        given = {id_text(value): meaning for value, meaning in self.given.items()}
        for number, text in enumerate(texts):
            if id_text(text) in given:
                unserved[number] = given[id_text(text)] == UNSERVED
        return unserved


def choose_status(table: TableRoles, given: Mapping[str, str]) -> StatusField | None:
    """Find the status column, and mark the unserved among the first rows."""
    free = [
        c for c in table.unassigned() if not (c.is_empty or c.name_matches(_ABOUT_SOMETHING_ELSE))
    ]
    few_values = [column for column in free if column.distinct_count <= MAX_STATES]
    if UNSERVED in given.values():
        table.assign_first(
            STATUS, [column for column in few_values if column.name_matches(_STATUS_NAME)]
        )
    worded = [column for column in few_values if _holds_outcomes(column)]
    table.assign_first(
        STATUS, sorted(worded, key=lambda c: not any(map(_says_unserved, _words(c))))
    )
    table.assign_first(STATUS, filter(_is_outcome_flag, few_values))
    table.assign_first(STATUS, filter(_is_cancellation_time, free))
    if not table.has(STATUS):
        if UNSERVED in given.values():
            raise DataError(
                f"{table.source} has no column that --states could explain. Name it with "
                f"--columns {STATUS}=NAME."
            )
        return None
    status = StatusField(table.roles[STATUS], given)
    table.unserved = status.read(table.head)
    return status


def _says_unserved(value: object) -> bool:
    word = squeezed(value)
    return bool(re.search(_UNSERVED_WORDS, word)) and not re.match("no[tn]?cancel|.*pay", word)


def _words(column: Column) -> list[str]:
    return [squeezed(value) for value in column.values.unique().to_pylist()]


def _holds_outcomes(column: Column) -> bool:
    """A status needs a word for either outcome. Under any other name, a column needs both."""
    words = _words(column)
    served = any(re.fullmatch(_SERVED_WORDS, word) for word in words)
    unserved = any(map(_says_unserved, words))
    return (served or unserved) if column.name_matches(_STATUS_NAME) else (served and unserved)


def _is_outcome_flag(column: Column) -> bool:
    served = re.fullmatch(_SERVED_FLAG_NAME, squeezed(column.name))
    named = bool(served) or column.name_matches(_CANCELLED, "noshow", "reject", "unserved")
    return named and column.looks_like_flags


def _is_cancellation_time(column: Column) -> bool:
    """A time that only cancelled requests have. A deadline for cancelling is in every row."""
    timed = column.time_format in ("date", "clock", "unix")
    return column.name_matches(_CANCELLED) and timed and len(column.values) < len(column.head)
