"""Measures each epoch again when its evidence changes, and has the fragments prepared again that this affects."""

import functools
import math
import statistics
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from pathlib import Path

import msgspec

from engine.live.core.journal import Journal
from engine.live.core.segments import Segments
from engine.live.core.tasks import Failure, Task
from engine.method.sensors.calibration.adjustment import Adjustment
from engine.method.sensors.calibration.calibration import Calibration, StrayNode
from engine.method.sensors.calibration.evidence import (
    EPOCH,
    end_of,
    epoch_at,
    epoch_of,
    neighbours_of,
    node_of,
    sources_of,
)
from engine.method.sensors.calibration.findings import estimates_of
from engine.method.sensors.calibration.measurement import Measurement, measure
from engine.method.sensors.calibration.wrong_dates import APART_S, Calibrated, estimates_around, stray_nodes
from engine.store.database import Database, get_meta, reading
from engine.store.tables.association.work import Redo, any_live_redo, redo_fragments
from engine.store.tables.inputs import calibration as stored
from engine.store.tables.inputs.calibration import StaleEpoch
from engine.store.upgrade.frozen import epochs_of_another_method

_TASK_FRAGMENTS, _TASK_EPOCHS = 4000, 16
"""Epochs with little traffic share a task, up to so many fragments or epochs."""
_LATEST = 9
"""A node's clock is read as the median end of its latest so many fragments."""
_MEASUREMENT = msgspec.msgpack.Decoder(Measurement)


def stored_calibration(db: Database, epoch: int) -> Calibration:
    strays = stray_nodes(stored.newest_estimates(db))
    return _calibration(stored.load_measurement(db, epoch - 1), stored.load_measurement(db, epoch), strays)


@functools.lru_cache(maxsize=16)
def _calibration(earlier: bytes, own: bytes, strays: tuple[StrayNode, ...]) -> Calibration:
    before, now = (_MEASUREMENT.decode(data) if data else None for data in (earlier, own))
    return Calibration(before, now, strays)


class Adjuster:
    """Gives each fragment the adjustment that the store's measurements call for, as they stand within one step."""

    def __init__(self, db: Database) -> None:
        self._calibration = functools.cache(functools.partial(stored_calibration, db))

    def __call__(self, evidence: bytes) -> Adjustment:
        return self._calibration(epoch_of(evidence)).adjustment(evidence)


def measure_stored(store: Path, items: list[StaleEpoch]) -> list[bytes]:
    """Each epoch's measurement, packed, or nothing if it holds no fragment."""
    results = []
    with reading(store) as db:
        evidence = functools.cache(lambda epoch: list(stored.load_evidence(db, epoch).values()))
        for epoch, _, _ in items:
            counts = stored.epoch_counts(db, neighbours_of(epoch))
            own = [one for source in sources_of(epoch, counts) for one in evidence(source)] if epoch in counts else []
            results.append(msgspec.msgpack.encode(measure(epoch, own)) if own else b"")
    return results


class Calibrator:
    def __init__(self, db: Database, journal: Journal, segments: Segments) -> None:
        self._db = db
        self._journal = journal
        self._segments = segments
        self._method: int = get_meta(db, "method")
        self._busy: set[int] = set()
        """The epochs that are out in a task."""
        self._redoing_since = math.inf
        self._latest: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_LATEST))

    @property
    def pending_since(self) -> float:
        """Fragments that end before this time have the adjustments that all the evidence so far calls for."""
        if self._redoing_since < math.inf and not any_live_redo(self._db):
            self._redoing_since = math.inf
        return min([self._redoing_since, *(one.epoch * EPOCH for one in stored.stale_epochs(self._db, 1))])

    def heard(self, evidence: Iterable[bytes]) -> None:
        """Note the evidence of fragments that are prepared for the first time."""
        for one in evidence:
            self._latest[node_of(one)].append(end_of(one))

    def put(self, evidence: Mapping[int, bytes], *, for_rerun: bool = False) -> None:
        """Give these fragments this evidence. Empty evidence takes a fragment out."""
        placed = {fragment: (epoch_of(data), data) if data else None for fragment, data in evidence.items()}
        changed = stored.put_evidence(self._db, placed)
        stale = epochs_of_another_method(self._db, {one[0] for one in placed.values() if one})
        for source in changed:
            near = neighbours_of(source)
            counts = {source: 0} | stored.epoch_counts(self._db, range(near.start - len(near), near.stop))
            stale.update(k for k in near if k in counts and k not in stale and source in sources_of(k, counts))
        stored.make_epochs_stale(self._db, stale, for_rerun=for_rerun)

    def next_task(self, until: float = math.inf) -> Task[StaleEpoch, bytes] | None:
        """The oldest stale epochs that end by `until`, or that a re-run waits for, unless some are out already."""
        items: list[StaleEpoch] = []
        room = _TASK_FRAGMENTS
        for one in () if self._busy else stored.stale_epochs(self._db, _TASK_EPOCHS):
            if room > 0 and ((one.epoch + 1) * EPOCH <= until or one.for_rerun):
                items.append(one)
                room -= sum(stored.epoch_counts(self._db, range(one.epoch, one.epoch + 1)).values())
        self._busy.update(one.epoch for one in items)
        return Task(measure_stored, items, self._finish) if items else None

    def _finish(self, items: list[StaleEpoch], results: list[bytes | Failure]) -> None:
        self._busy.difference_update(one.epoch for one in items)
        touched = sorted({epoch for one in items for epoch in (one.epoch, one.epoch + 1)})
        before = [stored_calibration(self._db, epoch) for epoch in touched]
        for one, result in zip(items, results, strict=True):
            if isinstance(result, Failure):
                self._journal.failure(f"a minute of traffic could not be calibrated: {result.reason}")
            stored.save_measurement(self._db, one, b"" if isinstance(result, Failure) else result, self._method)
        why = Redo(for_rerun=any(one.for_rerun for one in items), thaw=False)
        for epoch, old in zip(touched, before, strict=True):
            new = stored_calibration(self._db, epoch)
            self._redo(epoch, old, new, why)
            if stored.load_measurement(self._db, epoch):
                previous = stored.estimates_up_to(self._db, epoch - 1)
                stored.save_estimates(self._db, epoch, estimates_of(new, epoch, previous[1] if previous else None))
        self._save_newest(why)

    def _save_newest(self, why: Redo) -> None:
        """A node whose date turns out wrong, or right again, changes the flags around its time and the others'."""
        newest = estimates_around(stamps := self._stamps(), self._at)
        before: dict[int, Calibration] = {}
        if stray_nodes(newest) != stray_nodes(stored.newest_estimates(self._db)):
            near = {k for time in stamps.values() for k in stored.epoch_counts(self._db, neighbours_of(epoch_at(time)))}
            before = {epoch: stored_calibration(self._db, epoch) for epoch in sorted(near)}
        stored.save_newest_estimates(self._db, newest)
        for epoch, old in before.items():
            self._redo(epoch, old, stored_calibration(self._db, epoch), why)

    def _redo(self, epoch: int, old: Calibration, new: Calibration, why: Redo) -> None:
        """Have the epoch's fragments prepared again whose adjustment has changed."""
        if new.corrections != old.corrections:
            evidence = stored.load_evidence(self._db, epoch)
            if changed := [n for n, one in evidence.items() if new.adjustment(one) != old.adjustment(one)]:
                redo_fragments(self._db, changed, why)
                self._redoing_since = min(self._redoing_since, epoch * EPOCH)

    def _at(self, epoch: int) -> Calibrated | None:
        found = stored.estimates_up_to(self._db, epoch)
        return Calibrated(stored_calibration(self._db, found[0]), found[1]) if found else None

    def _stamps(self) -> dict[str, float]:
        """How far the work on each node has come. For a few whose clocks have jumped, what they read now."""
        stamps: dict[str, float] = {}
        for segment in self._segments:
            if segment.worked_to is not None:
                node = segment.name.rpartition("/")[0]
                stamps[node] = max(stamps.get(node, -math.inf), segment.worked_to)
        reads = {node: statistics.median(ends) for node, ends in self._latest.items() if len(ends) == _LATEST}
        jumped = {node: time for node, time in reads.items() if abs(time - stamps.get(node, time)) > APART_S}
        return stamps | jumped if 2 * len(jumped) < len(stamps) else stamps
