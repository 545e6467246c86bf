"""Text files, whatever their encoding."""

import codecs
import re
from pathlib import Path

from charset_normalizer import from_bytes

from ..errors import DataError
from .sources import Source, existing_file

# UTF-32's mark starts like UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "gb18030", "cp932", "cp949", "big5"]
# Time, longitude and latitude. A header is too short for statistics to tell Chinese from Korean.
_CHINESE_WORDS = [word.encode("gb18030") for word in ("时间", "经度", "纬度")]
_FENCE = re.compile(r"\A\s*```\w*\n(.*)\n```\s*\Z", re.DOTALL)

STRAY_BYTES = "hailsim-cp1252"
"""An error handler for decoding: a byte that does not fit was most likely typed on Windows."""


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_cp1252)


def detect_encoding(start: bytes, source: Source, given: str | None = None) -> str:
    """The encoding of a file that starts with these bytes. A byte-order mark outranks `given`."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if given:
        if "\n" not in start.decode(given, "replace") and b"\n" in start:
            raise DataError(f"{source} is not in the encoding {given}. Leave out --encoding.")
        return given
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > 2 + len(start) / 50:
        raise DataError(f"{source} is not text, nor a kind of file that hailsim reads.")
    return _without_mark(start)


def _without_mark(start: bytes) -> str:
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
    with source.open() as stream:
        data = stream.read()
    text = data.decode(detect_encoding(data[: 1 << 20], source, encoding), STRAY_BYTES)
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
    fenced = _FENCE.match(text)
    return fenced[1] if fenced else text
