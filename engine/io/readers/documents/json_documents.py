"""Finds the documents in JSON of any layout: an array, lines, or one object after another."""

import collections
import contextlib
import json
import re
from collections.abc import Iterator

from engine.io.limits import MAX_DEPTH, MAX_DOCUMENT, MIB
from engine.io.readers.decoding import to_text
from engine.io.readers.documents.framing import CUT_SHORT, TOO_LARGE, Documents, FoundDocument
from engine.io.readers.documents.json_decoding import STRING, TOO_DEEP, Damaged, decode
from engine.io.readers.streams import Stream
from engine.model.text import printable

_LOOKAHEAD = 4096
_COMMENT = rb"(?://|```)[^\r\n{]{0,4000}+"
_SEPARATORS = re.compile(rb"(?:[\s,\[\]\x1a\x1e]++|\xef\xbb\xbf|%s[\r\n])++|%s\Z" % (_COMMENT, _COMMENT))
_NO_BRACES = re.compile(rb'(?:[^"{}]++|%s|\{\s*+"\$\w++"\s*+:\s*+%s\s*+\})*+' % (STRING, STRING))
_OBJECT = re.compile(rb'\{\s{0,256}+"(?!\$)')
_LINE_OF_OBJECT = re.compile(rb'\n\{(?!\s{0,256}+"\$)')
_ID = re.compile(rb'\{[^{}]*?"_id"\s*:\s*(?:\{\s*"\$\w+"\s*:\s*)?(?:"([^"\\\n]{1,200})"|(\d{1,30})\s*[,}])')
_ARRAY = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s|%s[\r\n])*+\[|[^\[{]*+\[[\s,]*+(?:[{\]]|\Z)" % _COMMENT)
_KEY_FIELD = b'"x_position"'
"""Every fragment has this field, so after damage the next one is found by searching for it."""
_BREAKS_OFF = "the document breaks off"


class JsonDocuments(Documents):
    def __init__(self, stream: Stream, offset: int = 0) -> None:
        super().__init__(stream, offset)
        self._unclosed = self._array = bool(_ARRAY.match(stream.head))

    @property
    def format(self) -> str:
        if self._array:
            return "JSON array"
        return "JSON Lines" if re.search(rb"\{[^\r\n]{20}[^\r\n]*+(?<=\})\r?\n", self._stream.head) else "JSON"

    @property
    def unclosed(self) -> bool:
        return self._unclosed

    def place(self, position: int) -> str:
        line = self._stream.line_at(position)
        return f"line {line:,}, byte {position:,}" if line else f"byte {position:,}"

    def __iter__(self) -> Iterator[FoundDocument]:
        position, wrapped_until = self._base, 0
        while (position := self._skip_separators(position)) < self._top:
            found = self._at(position)
            if found.document is None:
                findings = self._recover(found)
                if position >= wrapped_until:
                    yield from findings
                position = findings[-1].end
                self._unclosed = self._array and position < self._top
            elif "x_position" not in found.document and self._find(_KEY_FIELD, position, found.end) >= 0:
                wrapped_until = max(wrapped_until, found.end)  # such as {"fragments": [...]}
                position = self.next_document(position + 1)
            else:
                yield found
                position, self._unclosed = found.end, self._array

    def next_document(self, position: int, *, or_line: bool = False) -> int:
        """With `or_line`, stop at any object that starts a line, so that each bad line is reported separately."""
        searched = position
        while True:
            self._forget(max(position, searched - MAX_DOCUMENT) - 1)
            position = max(position, self._base)
            more = self._reach(searched + 2 * _LOOKAHEAD)
            stop = min(self._top, searched + MIB)
            mark = self._find(_KEY_FIELD, searched, stop)
            limit = mark if mark >= 0 else stop - _LOOKAHEAD if more else stop
            line = _LINE_OF_OBJECT.search(self._data, searched - self._base, limit + 300 - self._base)
            if or_line and line and self._base + line.start() < limit:
                return self._base + line.start() + 1
            if mark < 0 and not more:
                return self._top
            searched = limit
            if mark >= 0:
                objects = _OBJECT.finditer(self._data, position - self._base, mark + 2 - self._base)
                for start in collections.deque((self._base + match.start() for match in objects), 32):
                    if "x_position" in (self._at(start).document or ()):
                        return start
                    self.count(usable=False)
                position = searched = mark + 1

    def _find(self, text: bytes, start: int, stop: int) -> int:
        index = self._data.find(text, start - self._base, stop - self._base)
        return index if index < 0 else self._base + index

    def _skip_separators(self, position: int) -> int:
        while True:
            self._forget(position)
            self._reach(position + _LOOKAHEAD)
            if not (match := _SEPARATORS.match(self._data, position - self._base)):
                return position
            self._unclosed = self._unclosed and b"]" not in match[0]
            position = self._base + match.end()

    def _recover(self, damage: FoundDocument) -> list[FoundDocument]:
        """Skip from `damage` to the next document. Each array item or line that is skipped is one finding."""
        start = damage.start
        text = bytes(self._data[start - self._base : start - self._base + _LOOKAHEAD])
        line_end = self._find(b"\n", start, self._top)
        end = self.next_document(start + 1, or_line=True)
        last = end == self._top
        open_ended = damage.cause == CUT_SHORT or (last and line_end + 1 != end)
        cause = _BREAKS_OFF if damage.cause == CUT_SHORT and not last else damage.cause
        found = damage._replace(end=end, cause=cause, open_ended=open_ended)
        if text.startswith(b"{") or end - start > len(text):
            return [found]
        causes = [_not_a_document(item) for item in _items(to_text(text[: end - start]))]
        return [found._replace(end=start, cause=cause) for cause in causes[:-1]] + [found._replace(cause=causes[-1])]

    def _at(self, position: int) -> FoundDocument:
        """Decode the object that starts here, trying a quick guess at its end before a careful scan."""
        start = position - self._base
        if self._data[start] != ord("{"):
            return FoundDocument(
                position, position, cause=_not_a_document(to_text(bytes(self._data[start : start + 80])))
            )
        if end := self._likely_end(start):
            with contextlib.suppress(Damaged):
                return FoundDocument(position, self._base + end, decode(self._data[start:end]))
        try:
            end = self._end(start)
            return FoundDocument(position, self._base + end, decode(self._data[start:end]))
        except Damaged as damage:
            match = _ID.match(self._data, start, start + 300)
            return FoundDocument(position, position, None, str(damage), match and to_text(bytes(match[1] or match[2])))

    def _likely_end(self, start: int) -> int | None:
        """Where the object ends, by its braces alone. If a string holds a brace this is wrong, and decoding fails."""
        data, stop = self._data, start + MIB
        self._reach(self._base + stop)
        opening = closing = start
        for _ in range(MAX_DEPTH // 2):
            if (closing := data.find(b"}", closing + 1, stop)) < 0:
                break
            if (opening := data.find(b"{", opening + 1, closing)) < 0:
                return closing + 1
        return None

    def _end(self, start: int) -> int:
        """Where the object ends, by its braces and strings."""
        data, index, depth = self._data, start + 1, 1
        while depth:
            match = _NO_BRACES.match(data, index)
            assert match is not None
            index = match.end()
            sign = data[index : index + 1]
            if sign == b'"' and data.find(b"\n", index) >= 0:
                raise Damaged("the document is not valid JSON: a string is not closed")
            if (len(data) if sign == b'"' else index) - start > MAX_DOCUMENT:
                raise Damaged(TOO_LARGE)
            if not sign or sign == b'"':
                if self._ended:
                    raise Damaged(CUT_SHORT)
                self._reach(self._top + max(MIB, (len(data) - index) // 2))
                continue
            if sign == b"{" and data[max(start, index - 256) : index].rstrip()[-1:].strip(b":[,"):
                raise Damaged(_BREAKS_OFF)
            depth += 1 if sign == b"{" else -1
            if depth > MAX_DEPTH:
                raise Damaged(TOO_DEEP)
            index += 1
        return index


def _items(text: str) -> list[str]:
    """Text between documents, split into an array's items or a file's lines where it is either."""
    text = text.rstrip(" \t\r\n,")
    for array in (f"[{text}]", f"[{text}"):
        try:
            return [json.dumps(item) for item in json.loads(array)] or [text]
        except (ValueError, RecursionError):
            continue
    lines = [line for line in text.split("\n") if line.strip(" \t\r,]")]
    return lines if lines and not any(line[0].isspace() for line in lines) else [text]


def _not_a_document(text: str) -> str:
    return f"expected a document, and found: {printable(text.partition(chr(10))[0].strip(), 40)}"
