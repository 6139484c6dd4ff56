"""Finds and decodes the documents in JSON of any layout: an array, lines, or one object after another.

Between two documents the reader keeps no state, so it can start at any document and give the same result. After
damage it goes on at the next object that is a document.
"""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypedDict

import msgspec

from engine.formats.documents import FIELDS, RESULT_FIELDS, SERIES
from engine.formats.limits import MAX_DEPTH, MAX_DOCUMENT, MAX_SAMPLES, MIB
from engine.text import printable

_CHUNK = MIB
_COUNTED_LINES = 16 * MIB
_STRING = rb'"(?:[^"\\\n]++|\\.)*+"'
_SEPARATORS = re.compile(rb"(?:[\s,\[\]\x1a\x1e]++|\xef\xbb\xbf)*+")
_NO_BRACES = re.compile(rb'(?:[^"{}]++|%s|\{\s*+"\$\w++"\s*+:\s*+%s\s*+\})*+' % (_STRING, _STRING))
_OBJECT = re.compile(rb'\{\s{0,256}+"(?!\$)|(?<=\n)\{')
_ID = re.compile(rb'"_id"\s*:\s*(?:\{\s*"\$\w+"\s*:\s*)?(?:"([^"\\]{1,200})"|(\d{1,30})\s*[,}])')
_MARK = b'"x_position"'
_SHELL = re.compile(
    rb"%s|\b(?:ObjectId|NumberLong|NumberInt|NumberDecimal|ISODate)\([^()]{1,60}\)|,(?=\s*+[\]}])|\b(?:nan|inf)\b"
    % _STRING
)
_SHELL_WRAPPERS = {b"ObjectId": b"$oid", b"ISODate": b"$date", b"NumberDecimal": b"$numberDecimal"}
_Used = TypedDict("_Used", dict.fromkeys((*FIELDS, *RESULT_FIELDS), msgspec.Raw), total=False)  # type: ignore[misc]


class Found(NamedTuple):
    """A document, or a stretch that is none. `end` is where reading can go on."""

    start: int
    end: int
    document: dict[str, Any] | None = None
    cause: str = ""
    id: str | None = None
    cut_short: bool = False


class _Damaged(Exception):
    """The object is no JSON, or is past a limit."""


class _Unfinished(_Damaged):
    """The input ends inside the object."""


class JsonDocuments:
    """The documents of a stream of UTF-8. `read` gives the bytes from `offset` on; all positions are the file's."""

    def __init__(self, read: Callable[[int], bytes], offset: int = 0, encoding: str = "cp1252") -> None:
        self._read = read
        self._fallback_encoding = encoding
        self._data = bytearray()
        self._base = offset
        self._decode_used = msgspec.json.Decoder(TypedDict("Used", dict.fromkeys((*FIELDS, *RESULT_FIELDS), Any), total=False)).decode
        self.ended = False
        self.closed = False
        """Whether a `]` follows the last document."""

    def __iter__(self) -> Iterator[Found]:
        position, wrapped_until = self._base, 0
        while (position := self._skip_separators(position)) < self._base + len(self._data):
            found = self._at(position)
            if found.document is not None and self._wraps_documents(found):
                position, wrapped_until = self.next_document(position + 1), max(wrapped_until, found.end)
                continue
            if found.document is None and not found.cut_short:
                found = found._replace(end=self.next_document(position + 1))
            elif found.cut_short and (following := self.next_document(position + 1)) < found.end:
                found = found._replace(end=following, cause="the document breaks off", cut_short=False)
            if found.document is not None or position >= wrapped_until:
                yield found
            position, self.closed = found.end, found.document is None

    def next_document(self, position: int) -> int:
        """Where the next document starts, at or after `position`: the end of the input if there is none."""
        while True:
            self._forget(position - 1)
            match = _OBJECT.search(self._data, position - self._base)
            if match is None:
                end = self._base + len(self._data)
                position = max(position, end - 260)
                if not self._fill():
                    return end
                continue
            position = self._base + match.start()
            if self._data[match.start() - 1 : match.start()] == b"\n":
                return position
            if "x_position" in (self._at(position).document or ()):
                return position
            position += 1

    def _fill(self) -> bool:
        if not self.ended:
            chunk = self._read(max(_CHUNK, min(len(self._data), 16 * _CHUNK)))
            self._data += chunk
            self.ended = not chunk
        return not self.ended

    def _forget(self, before: int) -> None:
        if before - self._base > _CHUNK // 2:
            del self._data[: before - self._base]
            self._base = before

    def _skip_separators(self, position: int) -> int:
        while True:
            self._forget(position - 1)
            start = position - self._base
            end = _SEPARATORS.match(self._data, start).end()  # type: ignore[union-attr]
            self.closed = self.closed or self._data.find(b"]", start, end) >= 0
            position = self._base + end
            if end + 3 <= len(self._data) or not self._fill():
                return position

    def _wraps_documents(self, found: Found) -> bool:
        start, end = found.start - self._base, found.end - self._base
        return not (found.document or {}).keys() & SERIES[1:3] and self._data.find(_MARK, start, end) >= 0

    def _at(self, position: int) -> Found:
        start = position - self._base
        if self._data[start] != ord("{"):
            text = self._data[start : start + 30].decode("utf-8", "replace").splitlines()[0]
            return Found(position, position, cause=f"expected a document, and found {printable(repr(text))}")
        try:
            if (end := self._likely_end(start)) > 0:
                try:
                    return Found(position, self._base + end, self._decode_used(self._data[start:end]))
                except (ValueError, RecursionError):
                    pass
            end = self._end(start)
            return Found(position, self._base + end, self._decode(bytes(self._data[start:end])))
        except _Damaged as damage:
            match = _ID.search(self._data, start, start + 300)
            name = match and printable((match[1] or match[2]).decode("utf-8", "replace"))
            unfinished = isinstance(damage, _Unfinished)
            return Found(position, self._base + len(self._data), None, str(damage), name, unfinished)

    def _likely_end(self, start: int) -> int:
        """Where the object ends if it is small and has no brace inside a string, which decoding will show. Else -1."""
        data, stop = self._data, start + _CHUNK
        opening = closing = start
        for _ in range(MAX_DEPTH // 2):
            closing = data.find(b"}", closing + 1, stop)
            if closing < 0:
                return self._likely_end(start) if len(data) < stop and self._fill() else -1
            opening = data.find(b"{", opening + 1, closing)
            if opening < 0:
                return closing + 1
        return -1

    def _end(self, start: int) -> int:
        """Where the object ends, by its braces and strings."""
        data, index, depth = self._data, start + 1, 1
        while depth:
            index = _NO_BRACES.match(data, index).end()  # type: ignore[union-attr]
            mark = data[index : index + 1]
            if mark == b'"' and data.find(b"\n", index) >= 0:
                raise _Damaged("the document is not valid JSON: a string is not closed")
            if (len(data) if mark == b'"' else index) - start > MAX_DOCUMENT:
                raise _Damaged(f"the document is larger than the limit of {MAX_DOCUMENT // MIB} MiB")
            if mark in (b"", b'"'):
                if not self._fill():
                    raise _Unfinished("the file is cut short inside a document")
                continue
            if mark == b"{" and data[max(start, index - 256) : index].rstrip()[-1:] not in b":[,":
                raise _Damaged("the document breaks off")
            depth += 1 if mark == b"{" else -1
            if depth > MAX_DEPTH:
                raise _Damaged(f"the document is nested deeper than the limit of {MAX_DEPTH}")
            index += 1
        return index

    def _decode(self, data: bytes) -> dict[str, Any]:
        """Strict JSON if it is that; else with NaN, a legacy code page, trailing commas or the mongo shell's types."""
        try:
            try:
                return self._decode_used(data)
            except ValueError:
                pass
            try:
                return self._decode_loosely(data)
            except json.JSONDecodeError:
                return self._decode_loosely(_SHELL.sub(_from_shell, data))
        except RecursionError:
            raise _Damaged(f"the document is nested deeper than the limit of {MAX_DEPTH}") from None
        except json.JSONDecodeError as error:
            near = printable(repr(error.doc[max(0, error.pos - 12) : error.pos + 12]))
            raise _Damaged(f"the document is not valid JSON: {error.msg.lower()} near {near}") from None
        except ValueError:
            raise _Damaged("the document holds a number with thousands of digits") from None

    def _decode_loosely(self, data: bytes) -> dict[str, Any]:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode(self._fallback_encoding, "replace")
        document: dict[str, Any] = json.loads(text)
        return document


def _from_shell(match: re.Match[bytes]) -> bytes:
    text = match[0]
    if not text.endswith(b")"):
        return {b",": b"", b"nan": b"NaN", b"inf": b"Infinity"}.get(text, text)
    name, _, argument = text[:-1].partition(b"(")
    return b'{"%s":"%s"}' % (_SHELL_WRAPPERS.get(name, b"$numberLong"), argument.strip(b"\"' "))
