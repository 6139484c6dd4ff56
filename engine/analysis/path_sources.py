"""Streams vehicle paths from files and stores, in constant memory."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from engine.analysis.path_spool import Driven
from engine.io.input_files import input_files
from engine.io.readers.options import FileInfo, ReadOptions
from engine.io.readers.tables.layouts import HIGHD, NGSIM, SUMO_NAME
from engine.lab.evaluation.loading import read_clean
from engine.method.sensors.segments import direction_of
from engine.model.errors import InputError
from engine.model.records import Problem
from engine.model.text import printable
from engine.protocol.pictures import Box, Road
from engine.store.database import Database
from engine.store.reports.drawing_data import fragment_sketches, segments_on
from engine.store.sketches import unpack
from engine.store.tables.results.trajectories import read_trajectories

_SAMPLES = "timestamp", "x_position", "y_position", "direction"
_ONLY_OURS = {"_id", *_SAMPLES, "imputed", "x_score"}
_SLAB_S = 300.0
_WHOLE_TRACKS = NGSIM.name, HIGHD.name, SUMO_NAME
"""The layouts in which a track that begins in mid-road has come from a ramp or a side road."""


def paths_in_files(path: Path, options: ReadOptions, on_problem: Callable[[Problem], object]) -> Iterator[Driven]:
    """The paths in a file or a folder, in any format.

    The usual reader holds a whole table in order to sort it. Our own tables are sorted already and can be far larger,
    so they are streamed.
    """
    files = list(input_files([path]))
    if files and all(map(_is_our_table, files)):
        for file in files:
            yield from _paths_in_table(file)
    else:
        info = FileInfo()
        for one in read_clean(path, options, on_problem, info):
            finished = math.isfinite(one.x_score) or info.format.startswith(_WHOLE_TRACKS)
            yield Driven(one.timestamp, one.x, one.y, direction_of(one), finished)


def stored_trajectories(db: Database, limits: Box) -> Iterator[Driven]:
    for one in read_trajectories(db, limits.t0, limits.t1):
        yield Driven(one.timestamp, one.x, one.y, one.direction)


def stored_fragments(db: Database, box: Box) -> Iterator[Driven]:
    """The fragments within the box's time range, thinned to about one sample a second."""
    for direction in (-1, 1):
        for segment, since in itertools.product(segments_on(db, Road(direction)), np.arange(box.t0, box.t1, _SLAB_S)):
            t, x, y, owner = unpack(fragment_sketches(db, segment, float(since), float(since) + _SLAB_S, -1))
            for rows in np.split(np.arange(len(t)), np.flatnonzero(np.diff(owner)) + 1):
                if len(rows) and (since if since > box.t0 else -math.inf) < t[rows[0]] <= since + _SLAB_S:
                    yield Driven(t[rows], x[rows], y[rows], direction)


def _batches(file: Path) -> Iterator[Any]:
    """Record batches of the needed columns. Yields nothing for a table that Stitchboard did not write."""
    wanted = ["_id", *_SAMPLES]
    with file.open("rb") as stream:
        head = stream.readline(4096)
    if head.startswith(b"PAR1"):
        with pyarrow.parquet.ParquetFile(file, pre_buffer=False, page_checksum_verification=True) as table:
            if set(table.schema_arrow.names) >= _ONLY_OURS:
                yield from table.iter_batches(columns=wanted, use_threads=False)
    elif set(head.decode("latin-1").strip().split(",")) >= _ONLY_OURS:
        types = {"_id": pa.string(), **dict.fromkeys(_SAMPLES, pa.float64())}
        yield from pyarrow.csv.open_csv(
            file,
            read_options=pyarrow.csv.ReadOptions(use_threads=False, block_size=1 << 22),
            parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
            convert_options=pyarrow.csv.ConvertOptions(include_columns=wanted, column_types=types),
        )


def _columns(batch: Any) -> tuple[np.ndarray, np.ndarray]:
    """A number for each row's trajectory, and the `_SAMPLES`."""
    numbers = batch["_id"].cast(pa.string()).dictionary_encode().indices.to_numpy()
    return numbers, np.array([batch[name].to_numpy(zero_copy_only=False) for name in _SAMPLES], float)


def _is_sorted(numbers: np.ndarray, samples: np.ndarray) -> bool:
    """Whether each trajectory's rows are together, finite and in order of time."""
    same = np.diff(numbers) == 0
    return bool(np.all(np.diff(numbers) >= 0) and np.isfinite(samples).all() and np.all(np.diff(samples[0])[same] > 0))


def _is_our_table(file: Path) -> bool:
    with contextlib.suppress(OSError, ValueError, pa.ArrowException):
        if file.is_file() and (first := next(_batches(file), None)) is not None:
            return _is_sorted(*_columns(first))
    return False


def _paths_in_table(file: Path) -> Iterator[Driven]:
    """A trajectory that goes on from one batch into the next is held back until it is whole."""
    held, held_id, row = np.empty((4, 0)), None, 0
    try:
        for batch in filter(len, _batches(file)):
            numbers, samples = _columns(batch)
            if not _is_sorted(numbers, samples):
                raise ValueError("its rows are no longer by trajectory and time, or lack a number")
            parts = np.split(samples, np.flatnonzero(np.diff(numbers)) + 1, axis=1)
            if batch["_id"][0] == held_id:
                parts[0] = np.concatenate([held, parts[0]], axis=1)
            elif held.size:
                parts.insert(0, held)
            held, held_id, row = parts.pop(), batch["_id"][-1], row + len(batch)
            yield from map(_driven, parts)
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(printable(f"{file}, after row {row:,}: it cannot be read: {error}", 300)) from None
    if held.size:
        yield _driven(held)


def _driven(samples: np.ndarray) -> Driven:
    return Driven(samples[0], samples[1], samples[2], -1 if samples[3, 0] < 0 else 1)
