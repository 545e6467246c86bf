"""Rows that are no further trip: the reversal of a fare, and a trip that an earlier table has."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from .columns import Cells, Column, TableRoles
from .records import Records, content_keys
from .times import HOUR
from .values import Flags, is_text, to_numbers

_FARE = (
    "fare|amount|amt|price|cost|^(trip)?total$|betrag|preis|importe|tarifa|valor|prix|montant|金额"
)
_NOT_THE_FARE = (
    "tip|toll|tax(?!i)|extra|surcharge|fee|discount|promo|type|code|id$|time|dist|km|miles"
)


def choose_fare(table: TableRoles) -> None:
    """Choose the column whose sign shows a refund, preferring the total."""
    found = [
        c
        for c in table.unassigned()
        if c.name_matches(_FARE) and not c.name_matches(_NOT_THE_FARE) and c.numeric
    ]
    # A discount or a commission is negative throughout.
    found = [column for column in found if column.median > 0 or (column.numbers > 0).mean() > 0.3]
    table.assign_first("fare", sorted(found, key=lambda column: not column.name_matches("total")))


def is_refund(fare: Column, cells: Cells) -> Flags:
    array = cells[fare.position]
    if is_text(array) and not pc.any(pc.match_substring_regex(array, "[-−(]")).as_py():
        return np.zeros(len(array), bool)
    return to_numbers(array, fare.decimal) < 0


def reversals(records: Records, kept: Flags) -> Flags:
    """Rows with a negative fare that cancel another row of the same trip."""
    found = np.zeros(len(records), bool)
    if (refunds := records["refund"] & kept).any():
        rows = np.flatnonzero(
            kept & np.isin(records["requested_at"], records["requested_at"][refunds])
        )
        keys = content_keys(records.take(rows)) + records["part"][rows].astype(np.uint64)
        found[rows] = refunds[rows] & np.isin(keys, keys[~refunds[rows]])
    return found


def copies(records: Records, kept: Flags, coarse: Flags) -> tuple[Flags, int]:
    """Which rows repeat a trip of an earlier table, and how many more rows may do so.

    `records` must hold whole hours. Rows can be equal by chance if their table is `coarse`, or if
    they have only a time and zones. Those count as copies only if both tables have exactly the same
    rows in that hour.
    """
    found = np.zeros(len(records), bool)
    hours, parts = records["requested_at"] // HOUR, pd.Series(records["part"])
    by_hour = parts.groupby(hours)
    rows = np.flatnonzero(kept & (by_hour.transform("min") != by_hour.transform("max")))
    if len(rows) == 0:
        return found, 0
    rows = rows[np.argsort(records["source_row"][rows], kind="stable")]
    shared = records.take(rows)
    table = pd.DataFrame({"key": content_keys(shared), "part": shared["part"], "hour": hours[rows]})
    # Equal rows within one table are trips of their own, and each needs its own copy.
    table["nth"] = table.groupby(["key", "part"], sort=False).cumcount()
    later = table.duplicated(["key", "nth"])
    has_copy = table.duplicated(["key", "nth"], keep=False)
    share = has_copy.groupby([table["hour"], table["part"]]).transform("mean")
    whole_hour_equal = share.groupby([table["key"], table["nth"]], sort=False).transform("min") == 1
    zone_and_time_only = np.isnan(shared["duration_s"]) & (shared["origin_zone"] >= 0)
    found[rows] = later & (whole_hour_equal | ~(zone_and_time_only | coarse[shared["part"]]))
    return found, int((later & ~found[rows] & (share > 0.9)).sum())
