"""Reads a file as chunks of what `inspect` shows: in order, and in several processes if the file is large."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from engine.io.readers.neighbours import as_its_neighbours
from engine.io.readers.options import FileInfo, ReadOptions
from engine.io.readers.reading import FileSection, read_section, split
from engine.io.readers.recordings import Recordings
from engine.method.sensors.cleaning import clean, without_gross_outliers
from engine.method.sensors.segments import direction_of, segment_of
from engine.model.errors import UnusableFragmentError
from engine.model.records import MAX_TIME, Floats, Fragment, Problem, Samples, id_text
from engine.model.settings import Settings
from engine.protocol.pictures import Box
from engine.runtime.machine import default_workers
from engine.runtime.workers import Pool
from engine.views.diagrams.polylines import Paths
from engine.views.inspection.findings import PathFacts

_CHUNK_FRAGMENTS = 256
_SECTIONS_FOR_A_POOL = 5
"""With fewer, starting the workers takes longer than they save."""


@dataclass(slots=True)
class ScannedChunk:
    """`keys`, `entries`, `paths` and, if they are kept, `fragments` have an item for each usable fragment."""

    keys: list[int]
    entries: list[PathFacts]
    paths: Paths
    fragments: list[Fragment]
    problems: list[Problem]
    span: tuple[float, float]
    """The first and the last stamp, whatever their confidence."""
    info: FileInfo
    recordings: Recordings
    road: bytes


def read_chunks(
    path: Path,
    options: ReadOptions,
    settings: Settings,
    workers: int | None,
    *,
    keep: bool,
    others: Sequence[Path] = (),
) -> Iterator[ScannedChunk]:
    """The last chunk may be empty. With `keep`, the chunks hold the fragments themselves too.

    `others` are the files beside it in the input.
    """
    sections = split(path, options)
    count = workers or default_workers()
    if count == 1 or len(sections) < _SECTIONS_FOR_A_POOL:
        for section in sections:
            yield from _chunks(section, settings, keep, others)
        return
    with Pool(count) as pool:
        later = pool.map_ordered(_all_chunks, ((section, settings, keep) for section in sections[1:]), count + 1)
        yield from _chunks(sections[0], settings, keep)  # Read here, while the workers start.
        yield from itertools.chain.from_iterable(later)


def _all_chunks(section: FileSection, settings: Settings, keep: bool) -> list[ScannedChunk]:
    return list(_chunks(section, settings, keep))


def _chunks(
    section: FileSection, settings: Settings, keep: bool, others: Sequence[Path] = ()
) -> Iterator[ScannedChunk]:
    info = FileInfo()
    items = as_its_neighbours(
        section.path,
        lambda options: read_section(section._replace(options=options), info),
        section.options,
        lambda: others,
    )
    while True:
        taken = list(itertools.islice(items, _CHUNK_FRAGMENTS))
        yield _chunk(taken, str(section.path), settings, keep, replace(info))
        if len(taken) < _CHUNK_FRAGMENTS:
            return


def _chunk(
    items: Iterable[Fragment | Problem], source: str, settings: Settings, keep: bool, info: FileInfo
) -> ScannedChunk:
    usable: list[tuple[Fragment, Samples]] = []
    problems, without_outliers, recordings = [], [], Recordings()
    for item in items:
        if isinstance(item, Problem):
            problems.append(item)
            continue
        try:
            usable.append((item, clean(item, settings.min_confidence)))
        except UnusableFragmentError as error:
            problems.append(Problem("rejected", source, "", str(error), id_text(item.id)))
            continue
        recordings.add(source, item)
        plausible, warning = without_gross_outliers(item)
        without_outliers.append(plausible)
        if warning:
            problems.append(Problem("warning", source, "", warning, id_text(item.id)))
    stamps = np.concatenate([[], *(fragment.timestamp for fragment in without_outliers)])
    stamps = stamps[np.abs(stamps) < MAX_TIME]
    return ScannedChunk(
        keys=[int.from_bytes(fragment.key[:8]) for fragment, _ in usable],
        entries=[_entry(fragment, samples, settings) for fragment, samples in usable],
        paths=Paths.of((samples.t, samples.x, samples.y) for _, samples in usable),
        fragments=[fragment for fragment, _ in usable] if keep else [],
        problems=problems,
        span=(float(stamps.min(initial=math.inf)), float(stamps.max(initial=-math.inf))),
        info=info,
        recordings=recordings,
        road=without_outliers[0].road if without_outliers else b"",
    )


def _entry(fragment: Fragment, samples: Samples, settings: Settings) -> PathFacts:
    box = box_of(samples.t, samples.x)
    return PathFacts(
        id=id_text(fragment.id),
        segment=segment_of(fragment, settings.segment_edges),
        direction=direction_of(fragment),
        box=box,
        y=float(samples.y[len(samples.y) // 2]),
        speed=speed_in(box),
        length=float(fragment.length),
        samples=len(samples.t),
    )


def box_of(t: Floats, x: Floats) -> Box:
    """The box from a path's first point to its last."""
    x0, x1 = sorted((float(x[0]), float(x[-1])))
    return Box(float(t[0]), float(t[-1]), x0, x1)


def speed_in(box: Box) -> float:
    return (box.x1 - box.x0) / (box.t1 - box.t0) if box.t1 > box.t0 else math.nan
