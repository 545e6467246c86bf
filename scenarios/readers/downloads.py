"""Download the files that are named by a URL, and keep whole copies of them in the cache."""

import json
import re
from contextlib import suppress
from dataclasses import asdict, dataclass
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse
from pathlib import Path, PurePosixPath
from urllib.error import HTTPError
from urllib.parse import quote, unquote, urlsplit
from urllib.request import BaseHandler, Request, build_opener

from filelock import FileLock

from ..cache import cache_folder, digest
from ..console import progress, say
from .errors import DataError

_TIMEOUT_S = 30
_BLOCK_BYTES = 1 << 20
_RECORD_FILE, _PARTIAL_FILE, _LOCK_FILE = ".about.json", ".partial", ".lock"
# An address that ends like this names the program that serves the file, and not the file.
_SCRIPT_SUFFIXES = {".php", ".asp", ".aspx", ".ashx", ".jsp", ".cgi"}


@dataclass(frozen=True)
class _Copy:
    """What is recorded about a file in the cache."""

    file: str
    bytes: int
    final_url: str
    """Where the file came from, after any redirects."""
    etag: str | None
    last_modified: str | None

    @property
    def conditions(self) -> dict[str, str]:
        """The headers that ask a server to send the file only if it has changed."""
        headers = {"If-None-Match": self.etag, "If-Modified-Since": self.last_modified}
        return {name: value for name, value in headers.items() if value}


class _ConditionalRequests(BaseHandler):
    """Sends a copy's conditions only to the address that the copy came from.

    A redirect may now lead to another file, whose server would also answer "not modified" if
    that file is older than the copy.
    """

    def __init__(self, copy: _Copy | None) -> None:
        self._copy = copy

    def http_request(self, request: Request) -> Request:
        if self._copy and request.full_url == self._copy.final_url:
            for name, value in self._copy.conditions.items():
                request.add_unredirected_header(name, value)
        return request

    https_request = http_request


def is_url(source: object) -> bool:
    """Whether the source is an address, of any scheme, and not a path."""
    return isinstance(source, str) and bool(re.match(r"\s*[a-zA-Z][\w+.-]+://", source))


def local_path(source: str | Path) -> Path:
    """The path itself, or for a URL the path of an up-to-date copy in the cache."""
    if not is_url(source):
        return Path(source).expanduser()
    url = str(source).strip()
    if not url.lower().startswith(("http://", "https://")):
        raise DataError(f"{url} is no http or https address. Download the file and give its path.")
    folder = cache_folder("downloads") / digest(url)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / _LOCK_FILE):
            return folder / _refresh(url, folder).file
    except OSError as error:
        raise DataError(
            f"{url} cannot be kept in {folder} ({error.strerror}). Set HAILSIM_CACHE to a folder "
            "that you can write to."
        ) from None


def _refresh(url: str, folder: Path) -> _Copy:
    """Download the file unless the copy is current. If that fails, fall back on the copy."""
    copy = _read_record(folder)
    try:
        return _fetch(url, folder, copy)
    except (OSError, HTTPException, ValueError) as error:
        if copy and isinstance(error, HTTPError) and error.code == HTTPStatus.NOT_MODIFIED:
            return copy
        reason = str(error if isinstance(error, HTTPError) else getattr(error, "reason", error))
        if copy is None:
            raise DataError(
                f"{url} cannot be downloaded: {reason}. Nothing of it is kept. Check the address "
                "and the connection, or download the file and give its path."
            ) from None
        say(f"{url} cannot be downloaded ({reason}), so the earlier copy is used.")
        return copy
    finally:
        (folder / _PARTIAL_FILE).unlink(missing_ok=True)


def _fetch(url: str, folder: Path, copy: _Copy | None) -> _Copy:
    request = Request(quote(url, safe="%/:=&?~#+!$,;'@()*[]"), headers={"User-Agent": "hailsim"})
    # A link that redirected is always asked again, as it may lead to another file by now.
    if copy is None or copy.conditions or copy.final_url != request.full_url:
        opener = build_opener(_ConditionalRequests(copy))
        with opener.open(request, timeout=_TIMEOUT_S) as response:
            _check_is_whole_file(response)
            if copy is None or not _is_same_file(response, copy):
                return _save(response, url, folder, copy)
    if not copy.conditions:
        say(f"Using the copy of {url} in {folder}. Its server does not tell if it has changed.")
    return copy


def _check_is_whole_file(response: HTTPResponse) -> None:
    """Raise ValueError for the answers that count as a success and do not hold the file."""
    if response.status == HTTPStatus.ACCEPTED:
        raise ValueError("the server is still preparing it (HTTP 202); try again in a while")
    content_range = response.headers.get("Content-Range", "")
    if response.status == HTTPStatus.PARTIAL_CONTENT or content_range.startswith("bytes"):
        from_start = re.fullmatch(r"bytes 0-(\d+)/(\d+)", content_range)
        if not from_start or int(from_start[1]) + 1 != int(from_start[2]):
            raise ValueError(f"the server sent only a part of it (HTTP {response.status})")
    elif response.status not in (HTTPStatus.OK, HTTPStatus.NON_AUTHORITATIVE_INFORMATION):
        raise ValueError(f"the server did not send it (HTTP {response.status})")


def _is_same_file(response: HTTPResponse, copy: _Copy) -> bool:
    """Whether the headers show that the body need not be read."""
    versions = response.headers["ETag"], response.headers["Last-Modified"]
    if versions != (copy.etag, copy.last_modified):
        return False
    if not copy.conditions:
        return response.url == copy.final_url and response.length in (None, copy.bytes)
    # A signed link has a new query every time, so it is never sent the conditions.
    newly_signed = response.url != copy.final_url and (
        response.url.partition("?")[0] == copy.final_url.partition("?")[0]
    )
    return newly_signed and copy.etag is not None and response.length == copy.bytes


def _read_record(folder: Path) -> _Copy | None:
    """The copy in a folder. None if there is none, or if it is not whole."""
    try:
        record = json.loads((folder / _RECORD_FILE).read_text(encoding="utf-8"))
        copy = _Copy(
            record["file"],
            record["bytes"],
            record.get("final_url", ""),
            record.get("etag"),
            record.get("last_modified"),
        )
        return copy if (folder / copy.file).stat().st_size == copy.bytes else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _save(response: HTTPResponse, url: str, folder: Path, earlier: _Copy | None) -> _Copy:
    """Read the body into the cache. The earlier copy is replaced only once all has arrived."""
    name = _file_name(response, url)
    expected, received = response.length or 0, 0
    with (
        (folder / _PARTIAL_FILE).open("wb") as file,
        progress(f"Downloading {name}, bytes", expected or None) as show,
    ):
        while block := response.read(_BLOCK_BYTES):
            if received == 0 and re.match(rb"\s*<(!doctype html|html)", block, re.IGNORECASE):
                raise ValueError("it is a web page, and not the file that the page links to")
            received += file.write(block)
            show(received)
    if received < expected or received == 0:
        raise ValueError(f"the download broke off after {received:,} of {expected:,} bytes")
    (folder / _PARTIAL_FILE).replace(folder / name)
    headers = response.headers
    copy = _Copy(name, received, response.url, headers["ETag"], headers["Last-Modified"])
    (folder / _RECORD_FILE).write_text(json.dumps({"url": url} | asdict(copy)), encoding="utf-8")
    # Where letter case does not count, two spellings name one file.
    if earlier and earlier.file.lower() != name.lower():
        with suppress(OSError):  # Windows cannot delete a file that another process is reading.
            (folder / earlier.file).unlink()
    return copy


def _file_name(response: HTTPResponse, url: str) -> str:
    """The name that the server gives, else the one in the final address or in the user's.

    Readers take hints from it, such as a date or the suffix .shp.
    """
    paths = [PurePosixPath(unquote(urlsplit(address).path)) for address in (response.url, url)]
    files = [path for path in paths if path.suffix and path.suffix.lower() not in _SCRIPT_SUFFIXES]
    name = response.headers.get_filename() or (files[0] if files else paths[-1]).name
    return re.sub(r"[^\w.=-]", "_", name)[-100:].lstrip(".") or "download"
