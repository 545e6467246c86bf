"""XML and JSON of any origin, read within limits of depth and size."""

import io
import json
import re
from collections.abc import Collection, Iterator
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser
from xml.parsers import expat

from ...readers.files import MOST_WHOLE_BYTES, STRAY_BYTES, Source, detect_encoding, json_text
from ..faults import Unusable

MAX_DEPTH = 100
MAX_ELEMENT_MB = 16
CHUNK = 1 << 16


def chunks(source: Source) -> Iterator[str]:
    """A file's text in pieces, from its first character that is neither space nor a code fence."""
    with source.open() as stream:
        encoding = detect_encoding(source.first_bytes(CHUNK), source)
        text = io.TextIOWrapper(stream, encoding, STRAY_BYTES)
        first = text.read(CHUNK).lstrip("\ufeff \t\n")
        fenced = first.startswith("```")
        chunk = first.partition("\n")[2].lstrip() if fenced else first
        while chunk:
            yield chunk.replace("`", "") if fenced else chunk
            chunk = text.read(CHUNK)


def root_tag(source: Source) -> str:
    """The outermost element's name. No declaration is obeyed, and none is ever fetched."""

    def doctype(_name: str, _system: str | None, _public: str | None, declares: bool) -> None:
        if declares:
            raise Unusable(
                "its DOCTYPE declares entities or defaults, which can expand without limit and "
                "are not read. Remove the part in square brackets."
            )

    tags: list[str] = []
    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = doctype
    parser.StartElementHandler = lambda tag, _: tags.append(tag)
    for count, chunk in enumerate(chunks(source)):
        _check_size(count)
        try:
            parser.Parse(chunk)
        except expat.ExpatError as error:
            raise _malformed(error) from None
        if tags:
            return tags[0].rpartition(":")[2]
    raise _malformed("no element")


def elements(source: Source, record_tags: Collection[str]) -> Iterator[tuple[str, Element]]:
    """Stream a file's elements, each with its tag, in the order in which they end.

    Only the elements in `record_tags` come with their children. Call `root_tag` first, which
    refuses unsafe declarations.
    """
    builder = TreeBuilder()
    # Finished elements are taken from the tree as it grows. That is faster than iterparse, which
    # returns to Python for every element within a record.
    top = builder.start("file", {})
    parser = XMLParser(target=builder)
    chunks_held = 0
    lines_checked = False
    try:
        for chunk in chunks(source):
            if not lines_checked and len(chunk) == CHUNK and "\n" not in chunk:
                # Parsing up to the limit would take minutes, and looking ahead takes seconds.
                _check_lines(source)
                lines_checked = True
            parser.feed(chunk)
            finished = list(_finished(top, record_tags, depth=1, still_open=True))
            chunks_held = 0 if finished else chunks_held + 1
            _check_size(chunks_held)
            yield from finished
        parser.close()
    except ParseError as error:
        raise _malformed(error) from None
    yield from _finished(top, record_tags, depth=1, still_open=False)


def _finished(
    parent: Element, record_tags: Collection[str], *, depth: int, still_open: bool
) -> Iterator[tuple[str, Element]]:
    """Remove and yield the children that have ended: in an open element, all but the last."""
    if len(parent):
        _check_depth(depth)
    ended = parent[:-1] if still_open else parent[:]
    del parent[: len(ended)]
    for element in ended:
        tag = local_name(element)
        if tag not in record_tags:
            yield from _finished(element, record_tags, depth=depth + 1, still_open=False)
        yield tag, element
    if len(parent) and local_name(parent[0]) not in record_tags:
        yield from _finished(parent[0], record_tags, depth=depth + 1, still_open=True)
        return
    # A record that is still open stays in the tree, and only its depth is checked.
    while len(parent):
        _check_depth(depth)
        parent, depth = parent[-1], depth + 1


def local_name(element: Element) -> str:
    """The tag without its namespace."""
    return element.tag.rpartition("}")[2]


def _check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise Unusable(f"it is nested over {MAX_DEPTH} deep. Export the roads again.")


def _malformed(error: object) -> Unusable:
    return Unusable(f"it is not well-formed XML ({error}). Download or save it again.")


def _check_size(chunks_held: int) -> None:
    if chunks_held * CHUNK > MAX_ELEMENT_MB << 20:
        raise Unusable(f"one XML element takes over {MAX_ELEMENT_MB} MB. Export the roads again.")


def _check_lines(source: Source) -> None:
    length = 0
    with source.open() as stream:
        for block in iter(partial(stream.read, 1 << 20), b""):
            end = max(block.rfind(b"\n"), block.rfind(b"\r"))
            length = length + len(block) if end < 0 else len(block) - end - 1
            if length > MOST_WHOLE_BYTES:
                raise Unusable(
                    f"one line takes over {MOST_WHOLE_BYTES / 1e6:,.0f} MB. Check that it is the "
                    "right file, and cut it to the trips' area."
                )


def json_values(source: Source) -> list[Any]:
    """The values in a file: one, or one a line."""
    text, values, end = json_text(source), [], 0
    # A GeoJSON text sequence has a record separator before each feature.
    while start := re.compile(r"[^\s\x1e]").search(text, end):
        try:
            value, end = json.JSONDecoder().raw_decode(text, start.start())
        except ValueError as error:
            raise Unusable(f"it is not valid JSON ({error}). Download or save it again.") from None
        values.append(value)
    return values
