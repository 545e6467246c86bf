"""An output folder that is never overwritten silently, nor left half-written."""

import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from ...scenarios.cache import digest
from ...scenarios.console import say
from ...scenarios.readers.files import RESULTS_MARKER
from ..declarations.errors import SettingsError

SAVED_TRIPS = "trips-{}.parquet"
"""The name of trips that were passed as a DataFrame."""

_LOCK = ".hailsim.lock"
_PARTIAL = ".partial-"
_EARLIER = "earlier"
# Finder and Explorer leave these hidden files in a folder that the user takes to be empty.
_SYSTEM_FILES = (".DS_Store", "desktop.ini", "Thumbs.db")


@contextmanager
def claim_folder(
    folder: Path, *, kind: str, identity: str, outputs: Sequence[str]
) -> Iterator[Path]:
    """Hold `folder` for one command of a `kind`, such as "compare".

    If it holds that command's work under another `identity`, the files that match the patterns
    in `outputs` move to `earlier/<number>/`. A folder that holds anything else is refused.
    """
    earlier = _earlier_identity(folder, kind)
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise SettingsError(
            f"Another hailsim command is writing to {folder}. Let it end, or choose another --out."
        ) from None
    try:
        for leftover in [*folder.glob(f"{_PARTIAL}*"), *folder.glob(f"*/{_PARTIAL}*")]:
            _remove(leftover)
        if earlier not in (None, digest(identity)):
            _set_aside(folder, outputs)
        write_atomically(
            folder / RESULTS_MARKER, json.dumps({"kind": kind, "identity": digest(identity)})
        )
        yield folder
    finally:
        lock.release()


def runs_folder(folder: Path) -> Path:
    """Where an experiment's runs lie. Results that were set aside share them with the current."""
    whole = folder.resolve()
    set_aside = whole.parent.name == _EARLIER and not (folder / "runs").exists()
    return (whole.parent.parent if set_aside else folder) / "runs"


def write_atomically(path: Path, content: str | bytes | Mapping[str, bytes]) -> None:
    """Write a file, or a folder of files by name, whole or not at all."""
    partial = path.with_name(_PARTIAL + path.name)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, Mapping):
            partial.mkdir()
            for name, data in content.items():
                (partial / name).write_bytes(data)
            _remove(path)
        else:
            partial.write_bytes(content.encode() if isinstance(content, str) else content)
        partial.replace(path)
    except OSError as error:
        cure = "Mend that and run the same command again: finished work is kept"
        raise OSError(error.errno, f"Cannot write {path}: {error.strerror}. {cure}.") from error
    finally:
        _remove(partial)


def _earlier_identity(folder: Path, kind: str) -> str | None:
    if folder.is_file():
        raise SettingsError(f"{folder} is a file. Give --out a new or empty folder.")
    names = [entry.name for entry in folder.iterdir()] if folder.exists() else []
    if all(name in (_LOCK, *_SYSTEM_FILES) or name.startswith(_PARTIAL) for name in names):
        return None
    try:
        marker = json.loads((folder / RESULTS_MARKER).read_bytes())
        if marker["kind"] == kind:
            return str(marker["identity"])
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise SettingsError(
        f"{folder} holds something other than the results of `hailsim {kind}`. "
        "Give --out a new or empty folder."
    )


def _set_aside(folder: Path, outputs: Sequence[str]) -> None:
    files = sorted({file for pattern in outputs for file in folder.glob(pattern)})
    if not files:
        return
    candidates = (folder / _EARLIER / str(number) for number in count(1))
    archive = next(archive for archive in candidates if not archive.exists())
    archive.mkdir(parents=True)
    for file in files:
        file.rename(archive / file.name)
    # Saved trips are copied, not moved, as both the old and the new settings may name them.
    for file in folder.glob(SAVED_TRIPS.format("*")):
        shutil.copy(file, archive)
    say(f"{folder} held results for other settings or inputs. They are now in {archive}.")


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    elif path.exists():
        path.unlink()
