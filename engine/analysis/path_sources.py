"""Streams vehicle paths from files and stores, in constant memory."""

import contextlib
import itertools
import math
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from engine.io.input_files import input_files
from engine.io.readers.documents.fields import Result
from engine.io.readers.options import FileInfo, ReadOptions
from engine.io.readers.tables.layouts import HIGHD, NGSIM, SUMO_NAME
from engine.io.writers.table_files import with_texts_changed
from engine.lab.evaluation.loading import read_clean
from engine.method.sensors.segments import direction_of
from engine.model.columns import TABLE_COLUMNS
from engine.model.errors import InputError
from engine.model.kinematics import within_spans
from engine.model.records import Problem, id_text
from engine.model.text import from_text, printable
from engine.protocol.pictures import Box, Road
from engine.store.database import Database
from engine.store.reports.drawing_data import fragment_sketches, segments_on
from engine.store.sketches import unpack
from engine.store.tables.results.trajectories import read_trajectories
from engine.views.following.driven import Driven

_SAMPLES = "timestamp", "x_position", "y_position", "direction"
_SIGMAS = "x_sigma", "y_sigma", "speed_sigma"
_DETAILS = "length", "width", "imputed", *_SIGMAS
_CSV_TYPES = {one.name: "string" if one.type == "list" else one.type for one in TABLE_COLUMNS} | {"leader_id": "string"}
_ONLY_OURS = {"_id", *_SAMPLES, "imputed", "x_score"}
_WANTED = {"_id", *_SAMPLES, *_DETAILS}
_SLAB_S = 300.0
_WHOLE_TRACKS = NGSIM.name, HIGHD.name, SUMO_NAME
"""The layouts in which a track that begins in mid-road has come from a ramp or a side road."""


def paths_in_files(path: Path, options: ReadOptions, on_problem: Callable[[Problem], object]) -> Iterator[Driven]:
    """The paths in a file or a folder, in any format.

    The usual reader holds a whole table in order to sort it. Our own tables are sorted already and can be far larger,
    so they are streamed.
    """
    files = list(input_files([path]))
    if files and all(map(is_our_table, files)):
        for file in files:
            yield from _paths_in_table(file)
    else:
        info = FileInfo()
        for one in read_clean(path, options, on_problem, info):
            finished = math.isfinite(one.x_score) or info.format.startswith(_WHOLE_TRACKS)
            yield _driven_result(one, finished)


def _driven_result(one: Result, finished: bool) -> Driven:
    """If cleaning took samples out, the error bars no longer line up, and the largest stands for all."""
    sigmas: dict[str, Any] = {
        name: bars if len(bars) == len(one.x) else np.full(len(one.x), np.nan_to_num(bars).max(initial=0))
        for name in _SIGMAS
        if (bars := one.fields[name]) is not None
    }
    path = one.timestamp, one.x, one.y, direction_of(one)
    imputed = within_spans(one.timestamp, one.imputed)
    return Driven(*path, finished, id_text(one.id), one.length, one.width, imputed, **sigmas)


def stored_trajectories(db: Database, limits: Box) -> Iterator[Driven]:
    return map(Driven.of, read_trajectories(db, limits.t0, limits.t1))


def stored_fragments(db: Database, box: Box) -> Iterator[Driven]:
    """The fragments within the box's time range, thinned to about one sample a second."""
    for direction in (-1, 1):
        for segment, since in itertools.product(segments_on(db, Road(direction)), np.arange(box.t0, box.t1, _SLAB_S)):
            t, x, y, owner = unpack(fragment_sketches(db, segment, float(since), float(since) + _SLAB_S, -1))
            for rows in np.split(np.arange(len(t)), np.flatnonzero(np.diff(owner)) + 1):
                if len(rows) and (since if since > box.t0 else -math.inf) < t[rows[0]] <= since + _SLAB_S:
                    yield Driven(t[rows], x[rows], y[rows], direction)


def table_batches(file: Path, wanted: Collection[str] | None = None) -> Iterator[pa.Table]:
    """One of our tables in parts, with all its columns or the `wanted` that it has. Raises `InputError`."""
    row = 0
    try:
        for batch in filter(len, _batches(file, wanted)):
            yield batch
            row += len(batch)
    except (OSError, ValueError, pa.ArrowException) as error:
        raise _unreadable(file, row, error) from None


def _unreadable(file: Path, row: int, cause: object) -> InputError:
    return InputError(printable(f"{file}, after row {row:,}: it cannot be read: {cause}", 300))


def _batches(file: Path, wanted: Collection[str] | None) -> Iterator[pa.Table]:
    """Yields nothing for a table that Stitchboard did not write."""
    with file.open("rb") as stream:
        head = stream.readline(4096)
    if head.startswith(b"PAR1"):
        schema = pyarrow.parquet.read_schema(file)
        if set(schema.names) >= _ONLY_OURS:
            names = [name for name in schema.names if wanted is None or name in wanted]
            texts = [field.name for field in schema if field.type == pa.string()]
            with pyarrow.parquet.ParquetFile(
                file, read_dictionary=texts, pre_buffer=False, page_checksum_verification=True
            ) as table:
                for batch in table.iter_batches(columns=names, use_threads=False):
                    yield pa.table(batch).replace_schema_metadata(table.metadata.metadata)
    elif set(header := head.decode("latin-1").strip().split(",")) >= _ONLY_OURS:
        names = [name for name in header if wanted is None or name in wanted]
        batches = pyarrow.csv.open_csv(
            file,
            read_options=pyarrow.csv.ReadOptions(use_threads=False, block_size=1 << 22),
            parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
            convert_options=pyarrow.csv.ConvertOptions(
                include_columns=names, column_types=_CSV_TYPES, null_values=[""], strings_can_be_null=True
            ),
        )
        yield from (with_texts_changed(pa.table(batch), from_text) for batch in batches)


def _columns(batch: pa.Table) -> tuple[np.ndarray, list[str], np.ndarray]:
    """A number for each row's trajectory, the id of each number, and the `_SAMPLES` and `_DETAILS`."""
    ids = batch["_id"].cast(pa.string()).fill_null("").combine_chunks().dictionary_encode()
    series = np.full((len(_SAMPLES) + len(_DETAILS), len(batch)), np.nan)
    for row, name in enumerate((*_SAMPLES, *_DETAILS)):
        if name in batch.schema.names:
            series[row] = batch[name].cast(pa.float64()).to_numpy()
    return ids.indices.to_numpy(), ids.dictionary.to_pylist(), series


def _is_sorted(numbers: np.ndarray, samples: np.ndarray) -> bool:
    """Whether each trajectory's rows are together, finite and in order of time."""
    same, finite = np.diff(numbers) == 0, np.isfinite(samples[: len(_SAMPLES)]).all()
    return bool(np.all(np.diff(numbers) >= 0) and finite and np.all(np.diff(samples[0])[same] > 0))


def is_our_table(file: Path) -> bool:
    with contextlib.suppress(OSError, ValueError, pa.ArrowException):
        if file.is_file() and (first := next(_batches(file, _WANTED), None)) is not None:
            numbers, _, samples = _columns(first)
            return _is_sorted(numbers, samples)
    return False


def _paths_in_table(file: Path) -> Iterator[Driven]:
    """A trajectory that goes on from one batch into the next is held back until it is whole."""
    held, held_id, row = np.empty(0), "", 0
    for batch in table_batches(file, _WANTED):
        numbers, ids, samples = _columns(batch)
        if not _is_sorted(numbers, samples):
            raise _unreadable(file, row, "its rows are no longer by trajectory and time, or lack a number")
        parts = np.split(samples, np.flatnonzero(np.diff(numbers)) + 1, axis=1)
        if held.size and ids[0] == held_id:
            parts[0] = np.concatenate([held, parts[0]], axis=1)
        elif held.size:
            yield _driven(held_id, held)
        held, held_id, row = parts.pop(), ids.pop(), row + len(batch)
        yield from map(_driven, ids, parts)
    if held.size:
        yield _driven(held_id, held)


def _driven(name: str, samples: np.ndarray) -> Driven:
    t, x, y, direction, length, width, imputed, *sigmas = samples
    return Driven(t, x, y, -1 if direction[0] < 0 else 1, True, name, length[0], width[0], imputed > 0, *sigmas)
