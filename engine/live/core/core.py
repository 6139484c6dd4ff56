"""The engine's work as one object that is moved on step by step."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from engine.live.core.build_stage import Builder
from engine.live.core.calibrate_stage import Calibrator
from engine.live.core.contexts import Contexts
from engine.live.core.days import Days
from engine.live.core.intake import Intake
from engine.live.core.journal import Journal, log
from engine.live.core.link_stage import Linker
from engine.live.core.overlap_stage import OverlapChecker
from engine.live.core.prepare_stage import Preparation
from engine.live.core.pruning import Pruning
from engine.live.core.publisher import Publisher
from engine.live.core.reruns import Reruns
from engine.live.core.segments import Segments
from engine.live.core.tasks import Task
from engine.live.core.tracklet_keeper import TrackletKeeper
from engine.live.core.watermark import Watermark, watermark
from engine.method.sensors.calibration.evidence import OPEN_S
from engine.method.tracklets.tracklet import window_end
from engine.store.database import Database, transaction
from engine.store.reports.outstanding import work_left
from engine.store.upgrade.frozen import adopt_method, awaits_frozen

DIRECTIONS = (-1, 1)


class Core:
    """Use it only within `step`. If a step fails, the store is as it was, and this object must be made anew."""

    def __init__(self, db: Database, now: float) -> None:
        self.db = db
        with transaction(db):
            adopt_method(db)
            journal = self.journal = Journal(db, now)
            segments = self.segments = Segments(db, journal)
            linkers = self.linkers = {direction: Linker(db, journal, direction) for direction in DIRECTIONS}
            self.calibrator = Calibrator(db, journal, segments)
            keeper = TrackletKeeper(db, linkers, self.calibrator)
            self.contexts = Contexts(db)
            self.preparation = Preparation(db, journal, segments, self.contexts, keeper)
            self.intake = Intake(db, journal, segments, keeper, self.preparation)
            self.publisher = Publisher(db, journal, segments)
            self.builder = Builder(db, linkers, self.publisher)
            self.overlaps = OverlapChecker(db, journal, self.publisher)
            self.reruns = Reruns(db, journal, segments, linkers, self.preparation)
            self.pruning = Pruning(db, journal, segments, keeper)
            self.days = Days(db, journal, segments, self.publisher, self.reruns)

    @contextmanager
    def step(self, now: float) -> Iterator[None]:
        """One transaction, at the wall time `now`. Tasks that it hands out may be started once it has ended."""
        self.journal.now, self.journal.uncommitted = now, []
        with transaction(self.db):
            yield
            self.publisher.flush()
            self.days.note()
        for level, line in self.journal.uncommitted:
            log.log(level, "%s", line)

    def watermark(self, direction: int) -> Watermark:
        return watermark(self.segments.progress(direction, self.journal.now), self.segments.general.max_wait)

    def next_link(self, direction: int, *, provisional: bool) -> Task[Any, Any] | None:
        """The direction's next stale windows: only settled ones, unless `provisional`."""
        if not self.linkers[direction].stale or self.upgrading:
            return None
        return self.linkers[direction].next_task(math.inf if provisional else self.settled(direction))

    def next_calibration(self, *, provisional: bool) -> Task[Any, Any] | None:
        """The oldest stale epochs: only those that input in order can no longer change, unless `provisional`."""
        times = [time for direction in DIRECTIONS if (time := self.watermark(direction).time) > -math.inf]
        return self.calibrator.next_task(math.inf if provisional else min(times, default=-math.inf) - OPEN_S)

    def unsettled(self, direction: int) -> bool:
        """Whether there is provisional work: a stale window that input in order may yet change."""
        stale = self.linkers[direction].stale
        return bool(stale) and not self.upgrading and window_end(stale.last) > self.settled(direction)

    def plan_builds(self, *, input_flows: bool = False) -> bool:
        """Look for chains that are ready to be rectified. True if the search should go on at once.

        While input flows, provisional chains are rebuilt less eagerly, since they are about to change again.
        """
        settled = {direction: self.settled(direction) for direction in DIRECTIONS}
        hurry = self.reruns.finishing or not input_flows
        return not self.upgrading and self.builder.search(self.journal.now, self.reruns.cursor, settled, hurry=hurry)

    def tend(self) -> bool:
        """Do one short step each of finalising, re-running and pruning. False if none of them can go on."""
        finalised = [self._finalise(direction) for direction in DIRECTIONS]
        return any([*finalised, self.reruns.step(), self.pruning.step(self.builder.busy)])

    @property
    def idle(self) -> bool:
        """Whether all work is done, except what paused segments have queued."""
        return self.pruning.before is None and not work_left(self.db, paused_too=False)

    @property
    def upgrading(self) -> bool:
        """Whether fragments of an earlier method are being prepared anew. Linking and building wait for them."""
        return awaits_frozen(self.db)

    def drain(self) -> None:
        """Make every trajectory final. The core must be `idle`."""
        for direction in DIRECTIONS:
            while self.publisher.finalise(direction, math.inf):
                pass

    def _finalise(self, direction: int) -> bool:
        stale, settled = self.linkers[direction].stale, self.settled(direction)
        if self.upgrading or (stale and window_end(stale.first) <= settled) or self.calibrator.pending_since <= settled:
            return False
        return self.publisher.finalise(direction, self.watermark(direction).time)

    def settled(self, direction: int) -> float:
        """Input that comes in order can no longer change a window that ends by this time."""
        own = [segment.settings for segment in self.segments if segment.direction == direction]
        longest = max((self.segments.settings(n).max_fragment for n in own), default=0)
        return min(self.watermark(direction).time - longest, self.calibrator.pending_since)
