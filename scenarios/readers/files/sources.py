"""The files behind a path, a folder, a pattern or an archive."""

import bz2
import glob
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from ..errors import DataError
from ..validation import did_you_mean

# Files are known by their first bytes, since names are often wrong.
_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile)
RESULTS_MARKER = ".hailsim"
"""The file that marks a folder of results, which must never pass for trips."""

# What lies beside the data in a download, and is no table.
_BESIDE = re.compile(
    r"^(readme|licen[cs]e|~\$)|\.(md|pdf|docx?|html?|png|jpe?g|py|r|ipynb|toml|ya?ml|xml|crc|log"
    r"|shp|shx|dbf|prj|cpg|sb[nx]|geojson|graphml)$",
    re.IGNORECASE,
)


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
        except (*_DAMAGE, pa.ArrowInvalid) as error:
            raise DataError(
                f"{self} is damaged or cut short ({error}). Download or save it again."
            ) from None
        except OSError as error:
            raise DataError(f"{self} cannot be read: {error.strerror or error}.") from None

    def first_bytes(self, count: int) -> bytes:
        with self.open() as stream:
            return stream.read(count)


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
    if "://" in str(typed):
        raise DataError(f"{typed} is an address. Download the file and give its path.")
    if not str(typed).strip():
        raise DataError("The path of the trips is empty.")
    path = Path(typed).expanduser()
    paths = [path]
    if not path.exists() and re.search(r"[*?\[]", str(path)):
        # Path.glob takes no absolute patterns.
        paths = sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        if not paths:
            raise DataError(f"No file matches {typed}.")
    files = [s for p in paths for s in (_in_folder(p) if p.is_dir() else [existing_file(p)])]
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
    return not (any(part[0] in "._" for part in path.parts) or _BESIDE.search(path.name))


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
