"""The documents of a `mongodump` file: BSON, one after another, each starting with its size."""

import re
from collections.abc import Iterator

import bson
from bson.codec_options import CodecOptions, DatetimeConversion

from engine.io.limits import MAX_DOCUMENT, MIB
from engine.io.readers.documents.framing import CUT_SHORT, TOO_LARGE, Documents, FoundDocument

_FIRST_FIELD = re.compile(rb"[\x00-\x04][\x01-\x13](?:_id|timestamp)\x00")
"""How a document starts: the high byte of its size, the type of its first field, and that field's name."""
_OPTIONS: CodecOptions[dict[str, object]] = CodecOptions(
    unicode_decode_error_handler="replace", datetime_conversion=DatetimeConversion.DATETIME_AUTO
)


class BsonDocuments(Documents):
    @property
    def format(self) -> str:
        return "BSON"

    def place(self, position: int) -> str:
        return f"byte {position:,}"

    def __iter__(self) -> Iterator[FoundDocument]:
        position = self._base
        while self._reach(position + 1):
            self._forget(position)
            found = self._at(position)
            if found.document is None:
                end = self.next_document(position + 1)
                last = not self._reach(end + 1)
                cause = "the document is damaged" if found.cause == CUT_SHORT and not last else found.cause
                found = FoundDocument(position, end, cause=cause, open_ended=last or found.cause == CUT_SHORT)
            yield found
            position = found.end

    def next_document(self, position: int) -> int:
        while True:
            self._forget(position)
            more = self._reach(position + MIB)
            if match := _FIRST_FIELD.search(self._data, position + 3 - self._base):
                position = self._base + match.start() - 3
                if "x_position" in (self._at(position).document or ()):
                    return position
                self.count(usable=False)
                position += 1
            elif more:
                position = self._top - 32
            else:
                return self._top

    def _at(self, position: int) -> FoundDocument:
        start = position - self._base
        if not self._reach(position + 5):
            return FoundDocument(position, position, cause=CUT_SHORT)
        size = int.from_bytes(self._data[start : start + 4], "little")
        if size > MAX_DOCUMENT:
            return FoundDocument(position, position, cause=f"{TOO_LARGE}, or damaged")
        if not self._reach(position + size):
            return FoundDocument(position, position, cause=CUT_SHORT)
        try:
            with memoryview(self._data) as window, window[start : start + size] as data:
                return FoundDocument(position, position + size, bson.decode(data, _OPTIONS))
        except (bson.InvalidBSON, RecursionError):
            return FoundDocument(position, position, cause="the document is damaged, or nested too deeply")
