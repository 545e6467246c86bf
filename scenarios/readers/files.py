"""The files behind a path, folder, pattern or archive, and their text or raw table."""

import bz2
import codecs
import glob
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np
import pyarrow as pa
from charset_normalizer import from_bytes

from .downloads import local_path
from .errors import DataError, did_you_mean
from .values import Array, Flags, Ints, decimal_mark

# Files are known by their first bytes, since names are often wrong.
_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGED_FILE_ERRORS = (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile)
RESULTS_MARKER = ".hailsim"
"""The file that marks a folder of results, which must never pass for trips."""

# Files that come with a download and are no tables.
_NOT_DATA = re.compile(
    r"^(readme|licen[cs]e|~\$)|\.(md|pdf|docx?|html?|png|jpe?g|py|r|ipynb|toml|ya?ml|xml|crc|log"
    r"|shp|shx|dbf|prj|cpg|sb[nx]|geojson|graphml)$",
    re.IGNORECASE,
)

# UTF-32's mark starts like UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "gb18030", "cp932", "cp949", "big5"]
# Time, longitude and latitude. A header is too short for statistics to tell Chinese from Korean.
_CHINESE_WORDS = [word.encode("gb18030") for word in ("时间", "经度", "纬度")]
_CODE_FENCE = re.compile(r"\A\s*```\w*\n(.*)\n```\s*\Z", re.DOTALL)
_ALL_BUT_BRACKETS_AND_QUOTES = bytes(set(range(256)) - set(b'[]{}"'))

STRAY_BYTES = "hailsim-cp1252"
"""An error handler for decoding: a byte that does not fit was most likely typed on Windows."""

HEAD_ROWS = 2_000
MOST_WHOLE_BYTES = 1_000_000_000
"""The largest unpacked size of a file that can only be read whole."""
MOST_JSON_DEPTH = 100


@dataclass(frozen=True)
class Source:
    """A file, or one member of a zip."""

    path: Path
    member: str | None = None
    named: bool = True
    """False if it was only found in a folder or zip, where it may be something else."""

    def __str__(self) -> str:
        return f"{self.path} ({self.member})" if self.member else str(self.path)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The unpacked bytes."""
        try:
            with ExitStack() as stack:
                stream: IO[bytes] = stack.enter_context(self.path.open("rb"))
                if self.member:
                    stream = stack.enter_context(_open_member(stream, self.member))
                magic = stream.read(8)
                stream.seek(0)
                for start, unpack in _UNPACKERS.items():
                    if magic.startswith(start):
                        stream = stack.enter_context(unpack(stream))
                        break
                yield stream
        except (*_DAMAGED_FILE_ERRORS, pa.ArrowInvalid) as error:
            raise DataError(
                f"{self} is damaged or cut short ({error}). Download or save it again."
            ) from None
        except OSError as error:
            raise DataError(f"{self} cannot be read: {error.strerror or error}.") from None

    def ends_with(self, ending: str) -> bool:
        return (self.member or self.path.name).lower().endswith(ending)

    def first_bytes(self, count: int) -> bytes:
        with self.open() as stream:
            return stream.read(count)

    def all_bytes(self) -> bytes:
        with self.open() as stream:
            # Seeking unpacks without keeping, so a small archive cannot fill the memory.
            stream.seek(MOST_WHOLE_BYTES)
            if stream.read(1):
                raise DataError(
                    f"{self} holds over {MOST_WHOLE_BYTES / 1e6:,.0f} MB, too much for a file that "
                    "is read whole. Split it, or save a table as CSV or Parquet."
                )
            stream.seek(0)
            return stream.read()


def _open_member(stream: IO[bytes], member: str) -> IO[bytes]:
    try:
        return zipfile.ZipFile(stream).open(member)
    except (RuntimeError, NotImplementedError) as error:
        raise OSError(f"{error}; unpack the zip first") from None


def existing_file(path: str | Path) -> Source:
    """One file, or an error that suggests a neighbour's name."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise DataError(f"{path} is a folder; give a file.")
    if not path.exists():
        beside = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
        cure = did_you_mean(path.name, beside) or " Check the path."
        raise DataError(f"{path} does not exist.{cure}")
    if not path.is_file():
        raise DataError(f"{path} is a pipe or device; save its content to a file first.")
    return Source(path)


def find_sources(typed: str | Path) -> list[Source]:
    """Every file that a path or pattern stands for, in order of name."""
    if not str(typed).strip():
        raise DataError("The path of the trips is empty.")
    path = local_path(typed)
    paths = [path]
    if not path.exists() and re.search(r"[*?\[]", str(path)):
        # Path.glob takes no absolute patterns.
        paths = sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        if not paths:
            raise DataError(f"No file matches {typed}.")
    files: list[Source] = []
    for each in paths:
        files += _in_folder(each) if each.is_dir() else [existing_file(each)]
    if not files:
        raise DataError(f"The folder {typed} holds no data file.")
    return [member for file in files for member in unzipped(file)]


def _in_folder(folder: Path) -> list[Source]:
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    results = {file.parent for file in files if file.name == RESULTS_MARKER}
    return [
        Source(file, named=False)
        for file in files
        if results.isdisjoint(file.parents) and _is_data(file.relative_to(folder).as_posix())
    ]


def _is_data(relative: str) -> bool:
    path = PurePosixPath(relative)
    return not (any(part[0] in "._" for part in path.parts) or _NOT_DATA.search(path.name))


def zip_members(source: Source) -> list[str] | None:
    """The files in a zip, or None if it is no zip."""
    if not source.first_bytes(4).startswith(b"PK\x03\x04"):
        return None
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        return sorted(info.filename for info in archive.infolist() if not info.is_dir())


def unzipped(source: Source) -> list[Source]:
    """The data files in a zip; any other file, a workbook included, stands for itself."""
    members = zip_members(source)
    if members is None or "[Content_Types].xml" in members or "mimetype" in members:
        return [source]
    members = [member for member in members if _is_data(member)]
    if not members and source.named:
        raise DataError(f"The zip {source} holds no table.")
    return [replace(source, member=m, named=source.named and len(members) == 1) for m in members]


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_cp1252)


def detect_encoding(start: bytes, source: Source, given: str | None = None) -> str:
    """The encoding of a file that starts with these bytes. A byte-order mark outranks `given`."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if given:
        if "\n" not in start.decode(given, "replace") and b"\n" in start:
            raise DataError(f"{source} is not in the encoding {given}. Leave out --encoding.")
        return given
    even, odd = start[0::2].count(0), start[1::2].count(0)
    # In UTF-16, every other byte of Latin text is zero.
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > 2 + len(start) / 50:
        raise DataError(f"{source} is not text, nor a kind of file that hailsim reads.")
    return _guess_encoding(start)


def _guess_encoding(start: bytes) -> str:
    # The sample may end inside a character, which an incremental decoder holds back.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    faults = text.count("\ufffd")
    if 4 * faults <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    if not re.search(rb"[\x80-\xff]{3}", start):
        # Single accents: where a few of them are UTF-8, STRAY_BYTES reads the others.
        return "utf-8"
    if any(word in start for word in _CHINESE_WORDS):
        return "gb18030"
    foreign = b"\n".join(line for line in start.splitlines() if not line.isascii())
    best = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """A whole file as text, with Unix line ends and without a code fence around it."""
    return text_of(existing_file(path), encoding)


def text_of(source: Source, encoding: str | None = None) -> str:
    data = source.all_bytes()
    text = data.decode(detect_encoding(data[: 1 << 20], source, encoding), STRAY_BYTES)
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
    fenced = _CODE_FENCE.match(text)
    return fenced[1] if fenced else text


def json_text(source: Source, encoding: str | None = None) -> str:
    """The text of a JSON file that is shallow enough for parsers that recurse."""
    text = text_of(source, encoding).strip()
    # The depth is the running count of the brackets that lie outside strings.
    unescaped = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _ALL_BUT_BRACKETS_AND_QUOTES), np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(quotes) | quotes)]
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > MOST_JSON_DEPTH:
        raise DataError(
            f"{source} is JSON nested over {MOST_JSON_DEPTH} deep, which no table or map is. "
            "Export the data again."
        )
    return text


@dataclass
class Chunk:
    """Some columns of some consecutive rows."""

    columns: dict[int, Array]
    """By position in the table."""
    malformed: int = 0
    """Rows that are left out because their fields cannot be told apart."""
    kept: Flags | None = None
    """If any rows are left out, malformed or empty: a flag for each row of the file's piece."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def span(self) -> int:
        """How many rows of the table the chunk covers, those left out included."""
        return len(self) if self.kept is None else len(self.kept)

    @property
    def positions(self) -> Ints:
        """The position of each row of the chunk among the rows that it covers."""
        return np.arange(len(self)) if self.kept is None else np.flatnonzero(self.kept)


@dataclass(kw_only=True)
class RawTable:
    """A table of any file format, before its columns have roles. Subclasses add `chunks`."""

    source: str
    format: str
    names: list[str]
    """With no header, the positions from 1."""
    head: list[Array]
    """The first rows, a column at a time."""
    has_header: bool = True
    separator: str | None = None
    crs: dict[str, str] = field(default_factory=dict)
    """The coordinate system of the columns for which the file states one."""
    assumed: list[str] = field(default_factory=list)

    @property
    def head_rows(self) -> int:
        return len(self.head[0]) if self.head else 0

    @cached_property
    def decimal(self) -> str:
        """The decimal mark, which settles values such as 1,234."""
        return decimal_mark(self.head, default="," if self.separator == ";" else ".")

    def chunks(self, columns: Sequence[int]) -> Iterator[Chunk]:
        """These columns in file order."""
        raise NotImplementedError
