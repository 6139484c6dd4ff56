"""The three functions of the Python API."""

import os
import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TypeAlias

from engine.batch.inputs import stream_input
from engine.batch.job import BatchJob
from engine.batch.report import Observer
from engine.batch.spool import scratch_folder
from engine.io.input_files import input_files, read_or_pass
from engine.io.own_results import without_own_results
from engine.io.readers.neighbours import read_among
from engine.io.readers.options import ReadOptions
from engine.io.readers.recordings import Recordings
from engine.io.readers.roads.finding import with_road
from engine.io.writers.writing import write_trajectories
from engine.model.records import Fragment, Problem, Trajectory
from engine.model.settings import Settings
from engine.model.text import printable
from engine.runtime.workers import start_workers

AnyPath: TypeAlias = str | os.PathLike[str]


class InputWarning(UserWarning):
    """A `Problem` for which the caller gave no `on_problem`."""


def _warn(problem: Problem) -> None:
    warnings.warn(printable(problem), InputWarning, stacklevel=3)


def read(
    *paths: AnyPath, options: ReadOptions | None = None, on_problem: Callable[[Problem], object] = _warn
) -> Iterator[Fragment]:
    """The fragments in files and folders of any known format, as a stream.

    What cannot be used goes to `on_problem`. Raises `InputError` for a named file that cannot be read at all,
    and at the end if the files' clocks start again.
    """
    named, options = [Path(path) for path in paths], options or ReadOptions()
    files, notes = without_own_results(input_files(named, options.files().values()))
    for note in notes:
        on_problem(note)
    options, recordings = with_road(options, files), Recordings()
    for file in files:
        for item in read_or_pass(file, partial(read_among, file, files, options), file in named):
            if isinstance(item, Problem):
                on_problem(item)
            else:
                recordings.add(str(file), item)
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
    with scratch_folder(None) as folder, start_workers(workers) as pool:
        job = BatchJob(folder, settings or Settings(), pool, _Listener(on_problem))
        job.read(stream_input(fragments))
        for part in job.reconstruct(_pickle_part):
            yield from pickle.loads(part.read_bytes())


def write(path: AnyPath, trajectories: Iterable[Trajectory]) -> int:
    """Write a `.json`, `.jsonl`, `.csv` or `.parquet` file, whole or not at all. Returns how many it holds."""
    return write_trajectories(Path(path), trajectories)


class _Listener(Observer):
    def __init__(self, on_problem: Callable[[Problem], object]) -> None:
        self._on_problem = on_problem

    def problem(self, problem: Problem) -> None:
        self._on_problem(problem)


def _pickle_part(path: Path, trajectories: list[Trajectory]) -> None:
    path.write_bytes(pickle.dumps(trajectories, pickle.HIGHEST_PROTOCOL))
