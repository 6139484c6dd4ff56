"""The functions of the Python API."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from engine.batch.inputs import stream_input
from engine.batch.job import BatchJob
from engine.batch.report import Observer
from engine.batch.spool import scratch_folder
from engine.io.input_files import input_files, read_or_pass
from engine.io.own_results import without_own_results
from engine.io.readers.in_memory import ArrowTable, TableInMemory
from engine.io.readers.neighbours import read_among
from engine.io.readers.options import ReadOptions
from engine.io.readers.recordings import Recordings
from engine.io.readers.roads.finding import with_road, with_road_from
from engine.io.writers.writing import write_trajectories
from engine.model.records import Fragment, Problem, Trajectory
from engine.model.settings import Settings
from engine.model.text import printable
from engine.runtime.workers import start_workers

if TYPE_CHECKING:
    import pyarrow

AnyPath: TypeAlias = str | os.PathLike[str]

_USED: dict[Settings, None] = {}
"""The settings that `reconstruct` has had. A trajectory holds only their digest, and a table's metadata wants them."""


class InputWarning(UserWarning):
    """A `Problem` for which the caller gave no `on_problem`."""


def _warn(problem: Problem) -> None:
    warnings.warn(printable(problem), InputWarning, stacklevel=3)


def read(
    *paths: AnyPath | ArrowTable, options: ReadOptions | None = None, on_problem: Callable[[Problem], object] = _warn
) -> Iterator[Fragment]:
    """The fragments in files and folders of any known format, and in DataFrames and Arrow tables, as a stream.

    What cannot be used goes to `on_problem`. Raises `InputError` for a named file that cannot be read at all,
    and at the end if the files' clocks start again.
    """
    named, options = [Path(path) for path in paths if isinstance(path, str | os.PathLike)], options or ReadOptions()
    frames = [frame for frame in paths if not isinstance(frame, str | os.PathLike)]
    tables = [TableInMemory(frame, f"table {number}") for number, frame in enumerate(frames, 1)]
    files, notes = without_own_results(input_files(named, options.files().values()))
    for note in notes:
        on_problem(note)

    def items(options: ReadOptions) -> Iterator[tuple[str, Fragment | Problem]]:
        for file in files:
            found = read_or_pass(file, partial(read_among, file, files, options), file in named)
            yield from ((str(file), item) for item in found)
        for table in tables:
            yield from ((table.name, item) for item in table.read(options))

    if tables:
        options = with_road_from(options, lambda options: (item for _, item in items(options)), tables[0].name)
    recordings = Recordings()
    for source, item in items(with_road(options, files)):
        if isinstance(item, Problem):
            on_problem(item)
        else:
            recordings.add(source, item)
            yield item
    recordings.check()


def reconstruct(
    fragments: Iterable[Fragment],
    settings: Settings | None = None,
    *,
    workers: int = 1,
    on_problem: Callable[[Problem], object] = _warn,
) -> Iterator[Trajectory]:
    """The trajectories that `stitchboard run` gives for `fragments`, which may come in any order.

    All of them are taken before the first trajectory is given. They wait in temporary files, so memory stays flat.
    A fragment with no usable sample goes to `on_problem`.
    """
    _USED[settings := settings or Settings()] = None
    with scratch_folder(None) as folder, start_workers(workers) as pool:
        job = BatchJob(folder, settings, pool, _Listener(on_problem))
        job.read(stream_input(fragments))
        yield from job.reconstruct().trajectories()


def write(path: AnyPath, trajectories: Iterable[Trajectory]) -> int:
    """Write a `.json`, `.jsonl`, `.csv` or `.parquet` file, whole or not at all. Returns how many it holds."""
    return write_trajectories(Path(path), trajectories, _USED)


def to_table(trajectories: Iterable[Trajectory]) -> "pyarrow.Table":
    """The Arrow table that `write` puts in a `.parquet`: a row for each sample."""
    from engine.io.writers.parquet_output import arrow_table

    return arrow_table(trajectories, _USED)


class _Listener(Observer):
    def __init__(self, on_problem: Callable[[Problem], object]) -> None:
        self._on_problem = on_problem

    def problem(self, problem: Problem) -> None:
        self._on_problem(problem)
