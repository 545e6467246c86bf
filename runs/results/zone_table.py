"""Reading `--zone-table`: a user's own figures for each zone, such as income."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import pyarrow as pa

from ...scenarios import DataError
from ...scenarios.notes import WarningNote
from ...scenarios.readers.names import matching
from ...scenarios.readers.tables import read_table, typed_column
from ...scenarios.readers.values import decimal_mark, id_text

_MOST_LISTED = 5
# What a spreadsheet shows for a failed formula, in any language: #DIV/0!, #WERT!, #NAME?, #N/A,
# #NV, Err:502. A row of # stands for a number that was too wide for its column.
_ERROR_CELL = r"#[¡¿]?[^\s#!?]+[!?]|#N/[A-Z]|#NV|Err:\d+|#{3,}"


def read_zone_table(path: Path, zones: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The table's columns, with a row for each of the `zones` in their order."""
    table = read_table(path)
    table_key, zone_key = _join_columns(table, zones, path)
    notes.append(f"{path.name} is joined by its '{table_key}' to the zones' '{zone_key}'.")
    row_ids, zone_ids = table[table_key].map(id_text), zones[zone_key].map(id_text)

    rows = _without_error_cells(table.drop(columns=table_key), path, notes)
    rows = rows.set_axis(pd.Index(row_ids))
    rows = rows[~rows.reset_index(names="").duplicated().to_numpy()]
    matched = rows[rows.index.isin(zone_ids) & (rows.index != "")]
    if matched.index.has_duplicates:
        twice = matched.index[matched.index.duplicated()][0]
        raise DataError(f"{path} has different rows for {table_key} '{twice}'. Keep one.")

    unmatched = table.loc[~row_ids.isin(matched.index), table_key]
    if len(unmatched):
        listed = _listed(unmatched, "row")
        notes.append(WarningNote(f"{listed} of {path.name} match no zone, and are left out."))
    without_row = zones.index[~zone_ids.isin(matched.index)]
    if len(without_row):
        notes.append(f"{path.name} has no row for {_listed(without_row, 'zone')}.")
    for name in matched.columns[matched.isna().any()]:
        without_value = matched.index[matched[name].isna()]
        notes.append(f"{path.name} has no {name} for {_listed(without_value, 'zone')}.")
    return matched.reindex(zone_ids).set_axis(zones.index)


def _without_error_cells(table: pd.DataFrame, path: Path, notes: list[str]) -> pd.DataFrame:
    """Make error cells missing, so that the numbers around them are read as numbers."""
    table = table.copy()
    for name in table.select_dtypes(include=["object", "string"]):
        cells = table[name].astype("string")
        is_error = cells.map(_is_error_cell)
        if is_error.any():
            rest = pa.array(cells.mask(is_error).fillna("").tolist(), pa.string())
            table[name] = typed_column(rest, decimal_mark([rest], "."))
            notes.append(
                f"{path.name} has {_listed(cells[is_error], 'error cell')} in {name}, which count "
                "as missing."
            )
    return table


def _is_error_cell(cell: object) -> bool:
    return isinstance(cell, str) and re.fullmatch(_ERROR_CELL, cell) is not None


def _join_columns(table: pd.DataFrame, fields: pd.DataFrame, path: Path) -> tuple[str, str]:
    """The table's column and the zones' field that share the most values. Ids come first."""
    zone_values = {name: set(fields[name].map(id_text)) - {""} for name in fields}
    table_values = {name: set(table[name].map(id_text)) for name in table}
    shared = {
        (key, own): len(table_values[key] & zone_values[own]) for key in table for own in fields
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


def _listed(values: Iterable[object], noun: str) -> str:
    """Such as "2 zone(s) ('4', '9')". Only the first few are named."""
    quoted = [f"'{value}'" for value in values]
    more = ", …" if len(quoted) > _MOST_LISTED else ""
    return f"{len(quoted):,} {noun}(s) ({', '.join(quoted[:_MOST_LISTED])}{more})"
