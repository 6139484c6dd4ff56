"""Reads trajectories, or a truth, for the experiments."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import cast

from engine.io.input_files import STDIN, input_files, read_or_pass
from engine.io.readers.documents.fields import Result
from engine.io.readers.options import FileInfo, ReadOptions
from engine.io.readers.reading import read_results
from engine.method.sensors.cleaning import clean
from engine.model.errors import InputError, UnusableFragmentError
from engine.model.records import Problem, id_text


def read_clean(
    path: Path, options: ReadOptions, on_problem: Callable[[Problem], object], info: FileInfo | None = None
) -> Iterator[Result]:
    """The trajectories of a file or folder, with their finite samples in time order, whatever their confidence.

    `options` do not apply to our own output, so that it can be compared with a truth that needs them.
    """
    for file in input_files([path]):
        read = partial(read_results, file, None if options.flags() and _is_our_output(file) else options, info)
        for item in cast(Iterator[Result | Problem], read_or_pass(file, read, named=file == path)):
            if isinstance(item, Problem):
                on_problem(item)
                continue
            try:
                item.timestamp, item.x, item.y, item.confidence = clean(item, 0)
            except UnusableFragmentError as error:
                on_problem(Problem("rejected", str(file), "", str(error), id_text(item.id)))
            else:
                yield item


def _is_our_output(file: Path) -> bool:
    """Whether the file, read as it is, begins with a trajectory that has a score. Standard input cannot be tried."""
    try:
        first = None if str(file) == STDIN else next((r for r in read_results(file) if isinstance(r, Result)), None)
    except InputError:
        return False
    return first is not None and math.isfinite(first.x_score)
