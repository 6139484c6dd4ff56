"""Reads trajectories, or a truth, for the experiments."""

from collections.abc import Callable, Iterator
from pathlib import Path

from engine.association.cleaning import clean
from engine.errors import UnusableFragmentError
from engine.formats.documents import Result
from engine.formats.options import ReadOptions
from engine.formats.paths import input_files
from engine.formats.reading import read_results
from engine.model import Problem, id_text


def read_clean(path: Path, options: ReadOptions, on_problem: Callable[[Problem], object]) -> Iterator[Result]:
    """The trajectories of a file or folder, with their finite samples in time order, whatever their confidence."""
    for file in input_files([path]):
        for item in read_results(file, options):
            if isinstance(item, Problem):
                on_problem(item)
                continue
            try:
                item.timestamp, item.x, item.y, item.confidence = clean(item, 0)
            except UnusableFragmentError as error:
                on_problem(Problem("rejected", str(file), "", str(error), id_text(item.id)))
            else:
                yield item
