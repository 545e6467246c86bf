"""Delimited text such as CSV: find the separator and the header, then parse it in blocks."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from .errors import DataError
from .files import HEAD_ROWS, STRAY_BYTES, Chunk, RawTable, Source, detect_encoding
from .values import Array

BLOCK_CHARS = 8 << 20
LONGEST_LINE = 16_000_000
"""In characters. A zone's outline may take a few million."""
MOST_COLUMNS = 20_000
_HEAD_CHARS = 1 << 20
_SAMPLE_LINES = 120
# A quoted field may hold line breaks. Beyond this many, its quote was never closed.
_MOST_LINES_IN_A_ROW = 30
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_NOT_A_ROW = re.compile(r"\s*(```|sep=.\s*$|\x1a)")

Rows = list[list[str]]

_VALUE = re.compile(
    r"[-+−(\[$€£]*\s*[.,]?\d[\d\s.,:/+\-−eETZ()\[\]]*(?:[ap]m|utc)?"  # a number, date or list
    r"|(?:\d\d?[ -])?[^\W\d]{3,9}[ .,-]+\d.*\d:\d\d.*",  # a date with its month's name
    re.IGNORECASE,
)
_MOST_TITLE_ROWS = 60


@dataclass(frozen=True)
class Header:
    names: list[str] | None
    """None if the table has no header."""
    first_row: int
    """Where the data starts."""
    width: int


@dataclass(kw_only=True)
class DelimitedTable(RawTable):
    file: Source
    encoding: str
    separator: str
    skipped_lines: int

    def chunks(self, columns: Sequence[int]) -> Iterator[Chunk]:
        for block in _blocks(self.file, self.encoding, self.skipped_lines, BLOCK_CHARS):
            yield self.parse(block, columns)

    def parse(self, block: str, columns: Sequence[int]) -> Chunk:
        """The wanted columns of some lines."""
        if (regular := self._parse_regular(block, columns)) is not None:
            return Chunk(regular)
        width, malformed = len(self.names), 0
        cells: dict[int, list[str]] = {i: [] for i in columns}
        lines, kept = block.split("\n"), []
        for row, used in _split(lines, self.separator):
            # As pandas counts rows: a blank line is none, but a line of separators is one.
            if len(row) == 1 and not lines[used - 1].strip():
                continue
            empty = not "".join(row).strip() or (len(row) < width and row[0].startswith("#"))
            too_long = not empty and bool("".join(row[width:]).strip())
            malformed += too_long
            kept.append(not (empty or too_long))
            if kept[-1]:
                row += [""] * (width - len(row))
                for i, column in cells.items():
                    column.append(row[i])
        arrays = {i: pa.array(column, pa.string()) for i, column in cells.items()}
        return Chunk(arrays, malformed, np.array(kept, bool))

    def _parse_regular(self, block: str, columns: Sequence[int]) -> dict[int, Array] | None:
        """Parse quickly with Arrow. None unless every line is one row of the full width."""
        quoted = '"' in block
        if quoted and f'{self.separator} "' in block:
            return None
        data = block.encode(errors="replace")
        wanted = [str(i) for i in columns]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(data),
                arrow_csv.ReadOptions(
                    column_names=[str(i) for i in range(len(self.names))],
                    block_size=len(data) + 1,
                    use_threads=False,
                ),
                arrow_csv.ParseOptions(delimiter=self.separator),
                arrow_csv.ConvertOptions(
                    include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
                ),
            )
        except pa.ArrowInvalid:
            return None
        if quoted and table.num_rows != _count_lines(data):
            return None
        arrays = {i: table[str(i)].combine_chunks() for i in columns}
        return None if _has_blank_row(list(arrays.values())) else arrays


def _count_lines(data: bytes) -> int:
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    return int((np.diff(ends, prepend=-1, append=len(data)) > 1).sum())


def _has_blank_row(arrays: list[Array]) -> bool:
    blank = pa.scalar(True)
    for array in arrays:
        blank = pc.and_(blank, pc.equal(pc.ascii_trim_whitespace(array), ""))
        if not pc.any(blank).as_py():
            return False
    return True


def _blocks(file: Source, encoding: str, skipped_lines: int, size: int) -> Iterator[str]:
    """Whole lines, with any kind of line end turned into \\n."""
    with file.open() as stream:
        text = io.TextIOWrapper(stream, encoding, STRAY_BYTES)
        for _ in range(skipped_lines):
            text.readline()
        while block := text.read(size):
            block += _rest_of_line(text, len(block) - block.rfind("\n") - 1, file)
            open_quote = '"' in block and block.count('"') % 2
            for _ in range(_MOST_LINES_IN_A_ROW):
                if not open_quote:
                    break
                line = _rest_of_line(text, 0, file)
                block += line
                open_quote = line.count('"') % 2 == 0
            yield block


def _rest_of_line(text: io.TextIOWrapper, begun: int, file: Source) -> str:
    rest = text.readline(max(LONGEST_LINE - begun, 0) + 1)
    if begun + len(rest.removesuffix("\n")) > LONGEST_LINE:
        raise DataError(
            f"{file} has a line of over {LONGEST_LINE:,} characters, which is no row of a table. "
            "Save it with a line for each row."
        )
    return rest


def _split(lines: list[str], separator: str) -> Iterator[tuple[list[str], int]]:
    """Each row with the number of lines used so far."""
    used = 0
    while used < len(lines):
        line = lines[used]
        if separator == " ":
            line = line.strip().replace("\t", " ")
        row: list[str] = []
        taken = 1
        if '"' in line:
            following = lines[used + 1 : used + _MOST_LINES_IN_A_ROW]
            row, taken = _split_quoted(line, following, separator)
        elif not _NOT_A_ROW.match(line):
            row = line.split() if separator == " " else line.split(separator)
        used += taken
        yield row or [""], used


def _split_quoted(line: str, following: list[str], separator: str) -> tuple[list[str], int]:
    # Spaces around quoted fields are not CSV, but people type them.
    text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', line) if separator != " " else line
    # The csv module refuses a field of over 128 K characters, and a zone's outline can be longer.
    if len(text) > csv.field_size_limit():
        csv.field_size_limit(len(text))
    ends = (f"{part}\n" for part in (text, *following))
    reader = csv.reader(ends, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return [cell.strip('"') for cell in line.split(separator)], 1


def _choose_separator(lines: list[str]) -> str:
    """The separator that gives rows of equal width under a header.

    Failing that, the one that gives the most numbers and dates, and then the most rows.
    """
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*', lines[0]):
        return declared[1]
    scores = {}
    for separator in _SEPARATORS:
        rows = [row[:MOST_COLUMNS] for row, _ in _split(lines, separator) if len(row) > 1]
        if 2 * len(rows) >= len(filled(lines)) or len(rows) > 1:
            # A header that this separator does not split counts against it.
            has_names = find_header(rows).names is not None
            values = sum(is_value(cell) for row in rows for cell in row)
            # Lists in fields may hold more commas than the table has tabs, but unevenly.
            even = max(Counter(map(len, rows)).values(), default=0) >= 0.8 * len(rows)
            scores[separator] = (
                has_names and even and values >= len(rows) / 2,
                2 * values if has_names else values,
                len(rows),
            )
    # Dates and titles hold spaces, so spaces come last.
    if any(values for separator, (_, values, _) in scores.items() if separator != " "):
        scores.pop(" ", None)
    return max(scores, key=lambda separator: scores[separator], default=",")


def _with_row_name_column(header: Header, rows: Rows) -> Header:
    """The header with a name added in front, if R wrote row numbers under no name."""
    data = [row for row in rows[header.first_row :] if filled(row)]
    if header.names is None or not data or header.width != len(header.names) + 1:
        return header
    numbered = all(row[0].isdigit() for row in data) and any(row[-1].strip() for row in data)
    times = [i for i, name in enumerate(header.names) if re.search("time|date|_at", name.lower())]
    moved = [i for i in times if re.search(r"\d[-/:]\d", "".join(data[0][i + 1 : i + 2]))]
    fits = [i for i in times if re.search(r"\d[-/:]\d", "".join(data[0][i : i + 1]))]
    shifted = numbered and len(moved) > len(fits)
    return replace(header, names=["", *header.names]) if shifted else header


def open_delimited(file: Source, given_encoding: str | None) -> DelimitedTable:
    encoding = detect_encoding(file.first_bytes(_HEAD_CHARS), file, given_encoding)
    try:
        start = next(_blocks(file, encoding, 0, _HEAD_CHARS), "")
    except UnicodeError as error:
        raise DataError(f"{file} is not {encoding} text ({error}). Set --encoding.") from None
    lines = start.split("\n")
    if not filled(lines):
        raise DataError(f"{file} is empty.")
    separator = _choose_separator(lines[:_SAMPLE_LINES])
    rows, used = map(list, zip(*_split(lines[:_SAMPLE_LINES], separator), strict=True))
    if max(map(len, rows)) > MOST_COLUMNS:
        raise DataError(f"{file} has over {MOST_COLUMNS:,} columns. Save it with a line a row.")
    header = _with_row_name_column(find_header(rows), rows)
    skipped = used[header.first_row - 1] if header.first_row else 0
    described = f"text with {_SEPARATORS[separator]}, {encoding.removesuffix('-sig')}"
    table = DelimitedTable(
        source=str(file),
        format=described if header.names else f"{described}, no header",
        names=names_for(header),
        head=[],
        has_header=header.names is not None,
        separator=separator,
        file=file,
        encoding=encoding,
        skipped_lines=skipped,
    )
    if header.names and header.width > len(header.names):
        table.assumed.append("Rows have more fields than the header; the last ones are ignored.")
    if not table.names:
        raise DataError(f"{file} is empty.")
    first = "\n".join(lines[skipped : skipped + 2 * HEAD_ROWS])
    head = table.parse(first, range(header.width)).columns
    table.head = [column[:HEAD_ROWS] for column in head.values()]
    return table


@lru_cache(4096)  # the search for the header asks about the same cells many times
def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date, and so hardly a column's name."""
    return bool(_VALUE.fullmatch(cell.strip()[:60]))


def filled(row: list[str]) -> list[str]:
    """The cells that are not empty."""
    return [cell for cell in row if cell.strip()]


def find_header(rows: Rows) -> Header:
    """Find the header: the fullest row of names above the first row of data."""
    body = [row for row in rows if filled(row)]
    with_values = [row for row in body if any(map(is_value, row))]
    most = max((sum(map(is_value, row)) for row in with_values), default=0)
    typical = [row for row in with_values if 2 * sum(map(is_value, row)) > most] or body
    width = Counter(map(len, typical)).most_common(1)[0][0] if typical else 0
    value_columns = [
        i
        for i in range(width)
        if 2 * sum(i < len(row) and is_value(row[i]) for row in typical) > len(typical)
    ]
    best, best_score, first_row = None, 0, 0
    for number, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        values = sum(i < len(row) and is_value(row[i]) for i in value_columns)
        wide = 2 * len(filled(row)) >= len(value_columns) and len(filled(row)) >= min(2, width)
        if 2 * values > len(value_columns) and wide:
            first_row = number
            break
        score = len(filled(row)) + len(set(filled(row)))
        # In a tie the lower row wins, as titles stand above names. In a table of text alone, the
        # lower row would be data.
        is_better = score >= best_score if value_columns else score > best_score
        if wide and 4 * values <= len(value_columns) and is_better:
            best, best_score = number, score
            if not value_columns and 2 * len(filled(row)) > width:
                break
    if best is None:
        return Header(None, first_row, width)
    return Header(_names(rows, best), best + 1, max(width, len(rows[best])))


def _names(rows: Rows, number: int) -> list[str]:
    names = [" ".join(name.replace("\ufeff", "").split()) for name in rows[number]]
    names[0] = names[0].lstrip("# ")
    if number == 0 or len(set(filled(names))) == len(filled(names)):
        return names
    # Names that repeat (lat, lon, lat, lon) are told apart by the group names above them.
    group, joined = "", []
    for i, name in enumerate(names):
        above = rows[number - 1]
        group = (above[i].strip() if i < len(above) else "") or group
        joined.append(f"{group} {name}".strip() if names.count(name) > 1 and name else name)
    return joined


def names_for(header: Header) -> list[str]:
    """A name for every column: its position, from 1, where the header has none."""
    names = (header.names or []) + [""] * header.width
    return [name or str(i + 1) for i, name in enumerate(names[: header.width])]
