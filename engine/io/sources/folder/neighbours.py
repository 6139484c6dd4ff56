"""Reads a watched file as one of several, as `run` reads those of a folder."""

import itertools
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from engine.io.input_files import is_ignored
from engine.io.own_results import holds_own_results, passed_over
from engine.io.readers.neighbours import nearest_files
from engine.io.readers.options import ReadOptions
from engine.io.readers.reading import read_file
from engine.io.readers.recordings import OWN_CLOCK, Recordings
from engine.model.errors import InputError
from engine.model.records import Fragment, Problem

_COMPARED = 100
"""Items at the start of two files that show whether their clocks start again."""


def files_beside(path: str) -> list[Path]:
    files = sorted(file for file in Path(path).parent.iterdir() if not is_ignored(file.name))
    return nearest_files(files, files.index(Path(path))) if Path(path) in files else []


def why_no_input(path: str, options: ReadOptions) -> Problem | None:
    """A note if the file is one of our own results, or the one that a reading option names."""
    if options.road and os.path.realpath(str(options.road)) == os.path.realpath(path):
        return Problem("note", path, "", "it is the centre line, and is passed over")
    return passed_over(Path(path)) if holds_own_results(Path(path)) else None


def unless_overlaid(
    items: Iterator[Fragment | Problem], path: str, previous: str, options: ReadOptions
) -> Iterator[Fragment | Problem]:
    """A file's items. Raises `InputError` instead if its clock starts again where that of the previous file did."""
    first = list(itertools.islice(items, _COMPARED))
    own = [one for one in first if isinstance(one, Fragment) and abs(one.timestamp[:1].sum()) < OWN_CLOCK]
    if previous and len(own) > 1:
        recordings = Recordings()
        with suppress(InputError):
            for item in itertools.islice(read_file(previous, options), _COMPARED):
                if isinstance(item, Fragment):
                    recordings.add(os.path.basename(previous), item)
        for fragment in own:
            recordings.add(path, fragment)
        try:
            recordings.check()
        except InputError as error:
            raise InputError(str(error), "--columns") from None
    yield from first
    yield from items
