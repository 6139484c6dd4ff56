"""Reads a table of any format, and gives one I-24 document for each fragment in it, and the table's problems."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from engine.io.limits import Unreadable
from engine.io.readers.options import FEET, PER_SECOND, FileInfo, ReadOptions, units_in_words
from engine.io.readers.streams import Stream
from engine.io.readers.tables.cells import CellReader
from engine.io.readers.tables.conversion import documents, in_our_axes
from engine.io.readers.tables.delimited import DelimitedTable
from engine.io.readers.tables.grouping import Grouping
from engine.io.readers.tables.header import SideFile
from engine.io.readers.tables.layouts import CENTRES, HIGHD, NGSIM
from engine.io.readers.tables.parquet import ParquetTable
from engine.io.readers.tables.positions import Positions
from engine.io.readers.tables.remarks import Remarks
from engine.io.readers.tables.rows import Rows
from engine.io.readers.tables.sumo_xml import SumoXmlTable
from engine.model.errors import UnusableFragmentError
from engine.model.records import Problem
from engine.model.text import printable

_Table = DelimitedTable | ParquetTable | SumoXmlTable


class TableDocument(NamedTuple):
    """A document, with the options that say which units it is in."""

    document: dict[str, Any]
    options: ReadOptions
    road: bytes = b""
    """The packed `MapFrame`, if the table was on a map and its positions have been converted."""


def read_table(stream: Stream, options: ReadOptions, info: FileInfo) -> Iterator[TableDocument | Problem]:
    """The table's problems, and then its documents. Raises `Unreadable`."""
    remarks = Remarks(stream.name)
    if stream.kind == "xml":
        yield from _read_rows(SumoXmlTable(stream, options, remarks), stream, options, info, remarks)
        return
    if stream.kind != "parquet":
        options = replace(options, decimal=options.decimal or "point") if "workbook" in stream.layers else options
        try:
            yield from _read_rows(DelimitedTable(stream, options, remarks), stream, options, info, remarks)
        except SideFile:
            yield Problem("note", stream.name, "", "it describes a highD recording, and holds no samples")
        return
    with stream.seekable() as file:
        try:
            table = ParquetTable(file, options, stream.folder_columns)
            if table.holds_documents:
                info.format = stream.described("I-24 documents", table.format)
                info.units = units_in_words(options.unit(FEET) or "ft", options.unit(PER_SECOND) or "s")
                yield from (TableDocument(document, options) for document in table.documents())
            else:
                yield from _read_rows(table, stream, options, info, remarks)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            detail = printable(str(error).strip(), 120)
            raise Unreadable(f"the Parquet file is cut short, damaged or of unknown types ({detail})") from None


def _read_rows(
    table: _Table, stream: Stream, options: ReadOptions, info: FileInfo, remarks: Remarks
) -> Iterator[TableDocument | Problem]:
    plan = table.plan
    if plan.layout is HIGHD and _is_among_recordings(stream, info):
        remarks.say(
            "warning", "every highD recording starts at time 0, so do not read it together with those beside it"
        )
    info.format = stream.described(plan.layout.name, table.format)
    rows = Rows(CellReader(options, table.delimiter), plan, remarks, escaped=isinstance(table, DelimitedTable))
    for batch in table:
        rows.add(batch)
    positions = Positions(rows, plan, options) if rows.count else None
    grouping = positions and Grouping(rows, positions, options, remarks)
    if not (positions and grouping and grouping.spans):
        if skipped := [problem for problem in remarks.problems(table.place) if problem.rows]:
            worst = max(skipped, key=lambda problem: problem.rows)
            raise Unreadable(f"no row is usable; {worst.place}: {worst.cause}; check --columns and --decimal")
        yield from remarks.problems(table.place)
        yield Problem("warning", stream.name, "", "the table has a header, but no rows")
        return
    info.format, info.units = stream.described(positions.plan.layout.name, table.format), grouping.units
    _say_assumptions(positions, options, remarks)
    yield from remarks.problems(table.place)
    in_our_units, road = ReadOptions(), positions.frame.packed if positions.frame else b""
    for document in documents(rows, grouping, positions):
        try:
            yield TableDocument(in_our_axes(document, positions), in_our_units, road)
        except UnusableFragmentError as error:
            yield Problem("rejected", stream.name, "", str(error), str(document["_id"]))


def _say_assumptions(positions: Positions, options: ReadOptions, remarks: Remarks) -> None:
    plan, sized = positions.plan, bool(positions.plan.columns.keys() & {"length", "width"})
    if not (plan.layout.length_unit or options.unit(FEET) or "x" in plan.units) and (sized or positions.unit in FEET):
        text = "the table names no unit, so lengths are taken as feet; give --units m or --units ft"
        remarks.say("note" if sized else "warning", text)
    if plan.layout.anchor == "front" and "length" not in plan.columns:
        column = "v_Length" if plan.layout is NGSIM else "length"
        remarks.say("note", f"there is no {column}, so each rear is taken to be a usual length behind the front")
    if plan.layout is CENTRES:
        remarks.say("note", f"{plan.title('x')} is taken as the vehicle's centre, half a length ahead of its rear")
    if plan.layout is HIGHD and "direction" not in plan.columns:
        remarks.say("note", "its columns are highD's, so x and y are a box's corner; if not, name them with --columns")


def _is_among_recordings(stream: Stream, info: FileInfo) -> bool:
    """Whether another highD recording came before this one in its zip, or lies in its folder."""
    if "zip" in stream.layers:
        return info.format.startswith(HIGHD.name)
    return len([*Path(stream.name).parent.glob("[0-9][0-9]_tracks.csv*")]) > 1 and "_tracks.csv" in stream.name
