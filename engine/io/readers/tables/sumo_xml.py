"""SUMO's floating car data in XML, streamed as the rows of a table."""

from collections.abc import Iterator
from typing import NoReturn
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from engine.io.limits import MAX_DEPTH, MAX_TAG, MIB, Unreadable
from engine.io.readers.options import ReadOptions
from engine.io.readers.streams import Stream
from engine.io.readers.tables.plans import plan_for
from engine.io.readers.tables.remarks import Remarks
from engine.io.readers.tables.rows import CellBatch
from engine.model.text import printable

_ROOT = "fcd-export"
_ATTRIBUTES = ("id", "x", "y", "angle", "type")
_HEADER = (*(f"vehicle_{name}" for name in _ATTRIBUTES), "timestep_time")
_BATCH = 1 << 16


class SumoXmlTable:
    place = "line"
    format = "XML"
    delimiter = ","

    def __init__(self, stream: Stream, options: ReadOptions, remarks: Remarks) -> None:
        self.plan = plan_for(_HEADER, options)
        self._stream, self._remarks = stream, remarks
        self._rows: list[tuple[str | None, ...]] = []
        self._lines: list[int] = []
        self._time: str | None = None
        self._depth = 0
        self._rooted = False
        self._parser = expat.ParserCreate("utf-8" if stream.transcoded else None)
        self._parser.StartElementHandler = self._open
        self._parser.EndElementHandler = self._close
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype

    def __iter__(self) -> Iterator[CellBatch]:
        fed = 0
        try:
            while chunk := self._stream.read():
                for start in range(0, len(chunk), MIB):
                    self._parser.Parse(chunk[start : start + MIB], False)
                    fed += len(chunk[start : start + MIB])
                    if fed - self._parser.CurrentByteIndex > MAX_TAG:
                        raise Unreadable(f"a tag or comment is longer than the limit of {MAX_TAG // MIB} MiB")
                if len(self._rows) >= _BATCH:
                    yield self._batch()
            self._parser.Parse(b"", True)
        except (expat.ExpatError, LookupError, ValueError) as error:
            if not self._rooted:
                raise Unreadable(f"it is not valid XML: {printable(error, 100)}") from None
            cause = f"the XML is cut short or damaged ({printable(error, 100)}); what comes before that was read"
            self._remarks.say("warning", cause)
        yield self._batch()

    def _open(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if name == "vehicle" and self._depth == 3:
            self._rows.append((*map(attributes.get, _ATTRIBUTES), self._time))
            self._lines.append(self._parser.CurrentLineNumber)
        elif self._depth == 2:
            self._time = attributes.get("time")
        elif self._depth == 1:
            if name != _ROOT:
                raise Unreadable(f"it is XML, but <{printable(name, 40)}> is not SUMO's floating car data, <{_ROOT}>")
            self._rooted = True
        elif self._depth > MAX_DEPTH:
            raise Unreadable(f"it is nested deeper than the limit of {MAX_DEPTH}")

    def _close(self, name: str) -> None:
        self._depth -= 1

    def _refuse_doctype(self, *details: object) -> NoReturn:
        """Entities can be declared only there, so none is ever expanded."""
        raise Unreadable("it has a DOCTYPE, which SUMO does not write and which could declare entities; remove it")

    def _batch(self) -> CellBatch:
        columns = self.plan.columns.items()
        cells = {role: pa.array([row[index] for row in self._rows], pa.string()) for role, index in columns}
        batch = CellBatch(cells, np.array(self._lines, np.int64))
        self._rows, self._lines = [], []
        return batch
