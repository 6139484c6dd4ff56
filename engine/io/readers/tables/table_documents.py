"""Reads a table of any format, and gives one I-24 document for each fragment in it, and the table's problems."""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from engine.io.limits import Undetermined, Unreadable
from engine.io.readers.documents.fields import fragment_from_document
from engine.io.readers.documents.interpreting import FIRST_DOCUMENTS, interpret_documents
from engine.io.readers.measuring import OffRoadError
from engine.io.readers.options import FileInfo, Interpretation, ReadOptions, units_in_words
from engine.io.readers.plausibility import SAMPLE, FirstFragments
from engine.io.readers.streams import Stream
from engine.io.readers.tables.cells import CellReader
from engine.io.readers.tables.conversion import documents, in_our_axes
from engine.io.readers.tables.delimited import DelimitedTable
from engine.io.readers.tables.frames import rate_beside
from engine.io.readers.tables.grouping import Grouping
from engine.io.readers.tables.header import SideFile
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


def read_table(
    stream: Stream, options: ReadOptions, info: FileInfo, *, growing: bool = False
) -> Iterator[TableDocument | Problem]:
    """The table's problems, and then its documents. Raises `Unreadable`.

    While it is `growing`, slight evidence leaves it `Undetermined`.
    """
    remarks = Remarks(stream.name)
    if stream.kind == "xml":
        yield from _read_rows(SumoXmlTable(stream, options, remarks), stream, options, info, remarks, growing)
        return
    if stream.kind != "parquet":
        options = replace(options, decimal=options.decimal or "point") if "workbook" in stream.layers else options
        try:
            yield from _read_rows(DelimitedTable(stream, options, remarks), stream, options, info, remarks, growing)
        except SideFile:
            yield Problem("note", stream.name, "", "it describes a highD recording, and holds no samples")
        return
    with stream.seekable() as file:
        try:
            table = ParquetTable(file, options, stream.folder_columns)
            if table.holds_documents:
                info.format = stream.described("I-24 documents", table.format)
                found = table.documents()
                first = list(itertools.islice(found, FIRST_DOCUMENTS))
                options, warnings = interpret_documents(first, options, info)
                yield from (Problem("warning", stream.name, "", warning) for warning in warnings)
                yield from (TableDocument(document, options) for document in itertools.chain(first, found))
            else:
                yield from _read_rows(table, stream, options, info, remarks, growing)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            detail = printable(str(error).strip(), 120)
            raise Unreadable(f"the Parquet file is cut short, damaged or of unknown types ({detail})") from None


def _read_rows(
    table: _Table, stream: Stream, options: ReadOptions, info: FileInfo, remarks: Remarks, growing: bool
) -> Iterator[TableDocument | Problem]:
    plan = table.plan
    info.format = stream.described(plan.layout.name, table.format)
    rows = Rows(CellReader(options, table.delimiter), plan, remarks, escaped=isinstance(table, DelimitedTable))
    for batch in table:
        rows.add(batch)
    positions = Positions(rows, plan, options, remarks) if rows.count else None
    fps = rate_beside(Path(stream.name)) if "frame" in plan.columns else None
    grouping = positions and Grouping(rows, positions, options, remarks, fps=fps, growing=growing)
    if not (positions and grouping and grouping.spans):
        if skipped := [problem for problem in remarks.problems(table.place) if problem.rows]:
            worst = max(skipped, key=lambda problem: problem.rows)
            raise Unreadable(
                f"no row is usable; {worst.place}: {worst.cause}; check --columns and --decimal", "--columns"
            )
        yield from remarks.problems(table.place)
        yield Problem("warning", stream.name, "", "the table has a header, but no rows")
        return
    items = _converted(rows, grouping, positions, stream.name)
    first = list(itertools.islice(items, SAMPLE))
    for warning in _checked(first, options, info, growing):
        remarks.say("warning", warning)
    _describe(info, rows, positions, grouping, options)
    info.format = stream.described(positions.plan.layout.name, table.format)
    if positions.point != "rear" and "length" not in plan.columns:
        remarks.say("note", f"there is no length, so each rear is placed by a usual length from the {positions.point}")
    yield from remarks.problems(table.place)
    yield from first
    yield from items


def _converted(rows: Rows, grouping: Grouping, positions: Positions, name: str) -> Iterator[TableDocument | Problem]:
    in_our_units, road = ReadOptions(), positions.frame.packed if positions.frame else b""
    for document in documents(rows, grouping, positions):
        try:
            yield TableDocument(in_our_axes(document, positions), in_our_units, road)
        except OffRoadError as error:
            yield Problem("rejected", name, "", str(error), str(document["_id"]))


def _checked(items: list[TableDocument | Problem], options: ReadOptions, info: FileInfo, growing: bool) -> list[str]:
    """Raises `Unreadable` unless the first documents are road traffic. Returns any warnings."""
    fragments = []
    for item in items:
        with contextlib.suppress(UnusableFragmentError):
            fragments += [fragment_from_document(item.document)] if isinstance(item, TableDocument) else []
    first = FirstFragments(fragments)
    info.rate = first.rate
    if options.interpretation:
        return []
    if growing and options.road is None and not first.show_the_axis:
        raise Undetermined("no vehicle has yet moved far enough to show that x runs along the road", "--road")
    return first.check(options)


def _describe(info: FileInfo, rows: Rows, positions: Positions, grouping: Grouping, options: ReadOptions) -> None:
    units, clock = positions.units, grouping.clock
    info.units = units_in_words("degrees" if positions.in_degrees else units.positions, clock.words)
    info.unit_basis = "" if positions.in_degrees else units.basis
    info.point = "middle of a box's lower edge" if options.camera else positions.point
    info.point = "footprint's corner" if positions.from_corner else info.point
    info.camera, info.unused_columns = getattr(options.camera, "fit", ""), positions.plan.unused
    info.interpretation = Interpretation(
        length_unit=units.positions,
        size_unit=units.sizes,
        time_unit=clock.unit,
        fps=clock.fps,
        frame_zero=clock.frame_zero,
        decimal=rows.reader.mark,
        dates=rows.reader.order,
        local_map=positions.local_map,
    )
