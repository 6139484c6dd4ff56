"""The reading phase: workers parse portions of the input, and write them to the scratch folder."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from engine.batch.inputs import Input, Portion
from engine.batch.report import Observer, Report, Stopwatch
from engine.batch.spool import FRAGMENT, Block, Rows, SpoolWriter, placed, spool_path
from engine.io.readers.options import ReadAs
from engine.io.readers.recordings import Recordings
from engine.method.sensors.batches import Cleaned, cleaned, in_batches
from engine.method.sensors.calibration.evidence import epoch_of
from engine.method.sensors.cleaning import usable_of
from engine.model.errors import InputError, UnusableFragmentError
from engine.model.records import Fragment, Problem, id_text
from engine.model.settings import Settings
from engine.runtime.workers import Workers


@dataclass
class Spooled:
    """What a worker found in one portion."""

    size: int
    """The portion's, for the progress bar."""
    rows: Rows = field(default_factory=lambda: np.empty(0, FRAGMENT))
    blocks: list[Block] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    recordings: Recordings = field(default_factory=Recordings)
    read_as: dict[str, ReadAs] = field(default_factory=dict)
    samples: int = 0
    unreadable: int = 0
    """How many documents were rejected before they were fragments."""
    seconds: dict[str, float] = field(default_factory=dict)


def spool_input(
    source: Input, folder: Path, settings: Settings, workers: Workers, report: Report, observer: Observer
) -> tuple[Rows, list[Block]]:
    """Spool all of `source`. Returns the index of its distinct, usable fragments, and where their evidence is."""
    index = bytearray()
    blocks: list[Block] = []
    recordings = Recordings()
    done = 0
    observer.progress("read", 0, source.size)
    arguments = ((portion, number, folder, settings) for number, portion in enumerate(source.portions))
    for spooled in workers.map_ordered(spool_portion, arguments, 4 * workers.count):
        if spooled.size == source.size and not spooled.rows.size and len(spooled.problems) == 1:
            raise InputError(f"{spooled.problems[0]}; there is nothing to reconstruct", spooled.problems[0].flag)
        index.extend(spooled.rows.tobytes())
        blocks += spooled.blocks
        recordings.update(spooled.recordings)
        report.read_as = list(dict.fromkeys([*report.read_as, *spooled.read_as.values()]))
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
    return _distinct(np.frombuffer(index, FRAGMENT), report), blocks


def spool_portion(portion: Portion, number: int, folder: Path, settings: Settings) -> Spooled:
    from engine.method.sensors.calibration.gathering import gather

    watch, spooled = Stopwatch(), Spooled(portion.size)
    evidence: dict[int, list[bytes]] = defaultdict(list)
    with placed(spool_path(folder, number)) as draft, draft.open("wb", buffering=1 << 20) as file:
        writer = SpoolWriter(file, number)
        for batch in in_batches(_usable(portion, settings, spooled, writer)):
            watch.lap("parse")
            gathered = gather(batch)
            watch.lap("calibrate")
            for source, own in zip(batch.items, gathered, strict=True):
                evidence[epoch_of(own)].append(own)
                writer.add_fragment(source, own)
            watch.lap("spool")
        spooled.blocks = writer.add_evidence(evidence)
    spooled.rows, spooled.seconds = writer.fragment_rows(), watch.seconds
    return spooled


def _usable(portion: Portion, settings: Settings, spooled: Spooled, writer: SpoolWriter) -> Iterator[Cleaned]:
    """The portion's usable fragments. All else that it holds is noted in `spooled`."""
    for item, source, end, info in portion:
        if isinstance(item, Problem):
            spooled.problems.append(item)
            spooled.unreadable += item.kind == "rejected"
            continue
        spooled.samples += len(item.timestamp)
        if info:
            spooled.recordings.add(source, item)
            spooled.read_as[source] = spooled.read_as.get(source) or info.read_as
        try:
            one = cleaned(item, settings)
        except UnusableFragmentError as error:
            lost = _is_damaged(item)
            spooled.problems.append(Problem("rejected", source, _place(end), str(error), id_text(item.id), lost=lost))
            writer.add_rejected(item)
            continue
        if one.usable.warning:
            spooled.problems.append(Problem("warning", source, _place(end), one.usable.warning, id_text(item.id)))
        yield one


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
    firsts = np.unique(rows["fragment"], return_index=True)[1]
    usable: Rows = rows[firsts[rows["direction"][firsts] != 0]]
    report.usable, report.samples = len(usable), int(usable["samples"].sum())
    report.rejected += len(firsts) - len(usable)
    report.duplicate = len(rows) - len(firsts)
    return usable
