"""A table as I-24 documents and problems."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from engine.formats.limits import Unreadable
from engine.formats.options import FEET, PER_SECOND, FileInfo, ReadOptions, units_in_words
from engine.formats.streams import Stream
from engine.formats.tables.cells import CellReader
from engine.formats.tables.delimited import DelimitedTable
from engine.formats.tables.grouping import Grouping
from engine.formats.tables.layouts import HIGHD
from engine.formats.tables.parquet import ParquetTable
from engine.formats.tables.rows import Remarks, Rows, SideFile
from engine.model import Problem
from engine.text import printable


class TableDocument(NamedTuple):
    """A document, with the options that say which units it is in."""

    document: dict[str, Any]
    options: ReadOptions


def read_table(stream: Stream, options: ReadOptions, info: FileInfo) -> Iterator[TableDocument | Problem]:
    """The table's problems, and then its documents. Raises `Unreadable`."""
    remarks = Remarks(stream.name)
    if stream.kind != "parquet":
        try:
            yield from _read_rows(DelimitedTable(stream, options, remarks), stream, options, info, remarks)
        except SideFile:
            yield Problem("note", stream.name, "", "it describes a highD recording, and holds no samples")
        return
    with stream.seekable() as file:
        try:
            table = ParquetTable(file, options)
            if table.holds_documents:
                info.format = ", ".join(["I-24 documents", table.format, *reversed(stream.layers)])
                info.units = units_in_words(options.unit(FEET) or "ft", options.unit(PER_SECOND) or "s")
                yield from (TableDocument(document, options) for document in table.documents())
            else:
                yield from _read_rows(table, stream, options, info, remarks)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            detail = printable(str(error).strip(), 120)
            raise Unreadable(f"the Parquet file is cut short, damaged or of unknown types ({detail})") from None


def _read_rows(
    table: DelimitedTable | ParquetTable, stream: Stream, options: ReadOptions, info: FileInfo, remarks: Remarks
) -> Iterator[TableDocument | Problem]:
    plan = table.plan
    if plan.layout is HIGHD and _is_among_recordings(stream, info):
        remarks.say(
            "warning", "every highD recording starts at time 0, so do not read it together with those beside it"
        )
    info.format = ", ".join([plan.layout.name, table.format, *reversed(stream.layers)])
    reader = CellReader(options, table.delimiter)
    rows = Rows(reader, plan.layout, escaped=isinstance(table, DelimitedTable))
    for batch in table:
        rows.add(batch)
    grouping = Grouping(rows, plan, options, reader, remarks) if rows.count else None
    if not grouping:
        if skipped := [problem for problem in remarks.problems(table.place) if problem.rows]:
            worst = max(skipped, key=lambda problem: problem.rows)
            raise Unreadable(f"no row is usable; {worst.place}: {worst.cause}; check --columns and --decimal")
        yield Problem("warning", stream.name, "", "the table has a header, but no rows")
        return
    info.units = grouping.units
    if not (plan.layout.length_unit or options.unit(FEET) or "x" in plan.units):
        text = "the table names no unit, so lengths are taken as feet; give --units m or --units ft"
        remarks.say("note" if plan.columns.keys() & {"length", "width"} else "warning", text)
    if plan.layout.anchor == "front" and "length" not in plan.columns:
        remarks.say("note", "there is no v_Length, so each rear is taken to be a usual car's length behind the front")
    if plan.layout is HIGHD and "direction" not in plan.columns:
        remarks.say("note", "its columns are highD's, so x and y are a box's corner; if not, name them with --columns")
    yield from remarks.problems(table.place)
    in_our_units = ReadOptions()
    yield from (TableDocument(document, in_our_units) for document in grouping.documents())


def _is_among_recordings(stream: Stream, info: FileInfo) -> bool:
    """Whether another highD recording came before this one in its zip, or lies in its folder."""
    if "zip" in stream.layers:
        return info.format.startswith(HIGHD.name)
    return len([*Path(stream.name).parent.glob("[0-9][0-9]_tracks.csv*")]) > 1 and "_tracks.csv" in stream.name
