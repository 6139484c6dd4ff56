"""The reading phase: workers parse and prepare portions of the input, and write them to the scratch folder."""

import itertools
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from engine.batch.inputs import Input, Portion
from engine.batch.report import Observer, Report, Stopwatch
from engine.batch.spool import ROW, Block, Rows, SpoolWriter, placed, spool_path
from engine.io.readers.options import ReadAs
from engine.io.readers.recordings import Recordings
from engine.method.sensors.calibration.evidence import epoch_of
from engine.method.sensors.cleaning import Usable, usable_of
from engine.method.tracklets.piece import Context, Edits
from engine.model.errors import InputError, UnusableFragmentError
from engine.model.records import Fragment, Problem, id_text
from engine.model.settings import Settings
from engine.runtime.workers import Workers

_AT_ONCE = 32
"""This many fragments go through each stage together, so that the stage's code stays in the processor's cache."""


class Spooled(NamedTuple):
    size: int
    """The size of the portion that was read, for the progress bar."""
    rows: Rows
    blocks: list[Block]
    problems: list[Problem]
    recordings: Recordings
    read_as: list[ReadAs]
    samples: int
    unreadable: int
    """How many documents were rejected before they were fragments."""
    seconds: dict[str, float]


def spool_input(
    source: Input,
    folder: Path,
    settings: Settings,
    workers: Workers,
    report: Report,
    observer: Observer,
    edits: Edits,
) -> tuple[Rows, list[Block]]:
    """Spool all of `source`. Returns the index of its distinct, usable tracklets, and where their evidence is."""
    index = bytearray()
    blocks: list[Block] = []
    recordings = Recordings()
    done = 0
    observer.progress("read", 0, source.size)
    arguments = ((portion, number, folder, settings, edits) for number, portion in enumerate(source.portions))
    for spooled in workers.map_ordered(spool_portion, arguments, 4 * workers.count):
        if spooled.size == source.size and not spooled.rows.size and len(spooled.problems) == 1:
            raise InputError(f"{spooled.problems[0]}; there is nothing to reconstruct", spooled.problems[0].flag)
        index.extend(spooled.rows.tobytes())
        blocks += spooled.blocks
        recordings.update(spooled.recordings)
        report.read_as = list(dict.fromkeys([*report.read_as, *spooled.read_as]))
        report.losses.samples += spooled.samples
        report.rejected += spooled.unreadable
        report.spent(spooled.seconds)
        for problem in spooled.problems:
            report.skipped_rows += problem.rows if problem.kind == "skipped" else 0
            report.losses.add(problem)
            observer.problem(problem)
        done += spooled.size
        observer.progress("read", done, source.size)
    observer.progress("read", done, done)
    recordings.check()
    return _distinct(np.frombuffer(index, ROW), report), blocks


def spool_portion(portion: Portion, number: int, folder: Path, settings: Settings, edits: Edits) -> Spooled:
    from engine.method.sensors.calibration.gathering import gather
    from engine.method.tracklets.prepare import prepare

    watch = Stopwatch()
    problems: list[Problem] = []
    evidence: dict[int, list[bytes]] = defaultdict(list)
    recordings, read_as = Recordings(), dict[str, ReadAs]()
    unreadable = samples = 0
    with placed(spool_path(folder, number)) as draft, draft.open("wb", buffering=1 << 20) as file:
        writer = SpoolWriter(file, number)
        items = iter(portion)
        while some := list(itertools.islice(items, _AT_ONCE)):
            watch.lap("parse")
            cleaned: list[tuple[Fragment, Usable]] = []
            for item, source, end, info in some:
                if isinstance(item, Problem):
                    problems.append(item)
                    unreadable += item.kind == "rejected"
                    continue
                samples += len(item.timestamp)
                if info:
                    recordings.add(source, item)
                    read_as[source] = read_as.get(source) or info.read_as
                try:
                    usable = usable_of(item, settings.min_confidence)
                except UnusableFragmentError as error:
                    problems.append(
                        Problem("rejected", source, _place(end), str(error), id_text(item.id), lost=_is_damaged(item))
                    )
                    writer.add_rejected(item)
                    continue
                if usable.warning:
                    problems.append(Problem("warning", source, _place(end), usable.warning, id_text(item.id)))
                cleaned.append((item, usable))
            prepared = [prepare(one, settings, Context(edits=edits.get(one.key, ())), own) for one, own in cleaned]
            watch.lap("prepare")
            gathered = [gather(fragment, settings, usable) for fragment, usable in cleaned]
            watch.lap("calibrate")
            for (fragment, usable), tracklets, own in zip(cleaned, prepared, gathered, strict=True):
                evidence[epoch := epoch_of(own)].append(own)
                writer.add(fragment, tracklets, epoch, clean=usable.valid)
            watch.lap("spool")
        blocks = writer.add_evidence(evidence)
    return Spooled(
        portion.size,
        writer.rows(),
        blocks,
        problems,
        recordings,
        list(read_as.values()),
        samples,
        unreadable,
        watch.seconds,
    )


def _is_damaged(fragment: Fragment) -> bool:
    """Whether it is unusable whatever its confidence. One that `min_confidence` leaves out is no loss."""
    try:
        usable_of(fragment, 0)
    except UnusableFragmentError:
        return True
    return False


def _place(end: int) -> str:
    return f"ending at byte {end:,}" if end else ""


def _distinct(rows: Rows, report: Report) -> Rows:
    """Drop duplicate deliveries and rejected fragments from the index, and count them in `report`."""
    firsts = np.unique(rows["key"], return_index=True)[1]
    usable = firsts[rows["direction"][firsts] != 0]
    deliveries = round(float((1 / np.maximum(rows["pieces"], 1)).sum()))
    fragments = usable[np.unique(rows["fragment"][usable], return_index=True)[1]]
    report.usable, report.samples = len(fragments), int(rows["samples"][fragments].sum())
    report.rejected += len(firsts) - len(usable)
    report.duplicate = deliveries - report.usable - (len(firsts) - len(usable))
    tracklets: Rows = rows[usable]
    return tracklets


def in_order(rows: Rows) -> Rows:
    """The tracklets in order of end and key, with `id_taken` filled in."""
    tracklets: Rows = rows[np.lexsort((rows["key"].view("S16"), rows["end"]))]
    tracklets["id_taken"] = True
    tracklets["id_taken"][np.unique(tracklets["name"], return_index=True)[1]] = False
    return tracklets
