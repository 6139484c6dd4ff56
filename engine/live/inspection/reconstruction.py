"""A file's trajectories, made by the live core in a temporary store."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TypeAlias, TypeVar

from engine.io.sources.interface import Delivery
from engine.io.writers.writing import write_trajectories
from engine.live.core import orders
from engine.live.core.core import Core
from engine.live.core.intake import pack
from engine.live.core.journal import log
from engine.live.inspection.temporary_folder import TemporaryFolder
from engine.live.stopped import work_until
from engine.live.stopped_corrections import correct_stopped
from engine.method.warm_up import COMPILING
from engine.model.records import Fragment
from engine.model.settings import Settings
from engine.protocol.calls import Correct
from engine.protocol.corrections import Correction, Effect
from engine.protocol.questions import Question
from engine.store.database import DatabaseError, StoreError, open_for_writing, reading, transaction
from engine.store.lock import user_name
from engine.store.reports.status import survey
from engine.store.tables.inputs.settings import all_settings, save_general_settings
from engine.store.tables.operations.corrections import load_corrections, save_correction
from engine.store.tables.results.trajectories import read_trajectories
from engine.views.inspection.findings import ReconstructionFacts
from engine.views.inspection.outcome import FragmentLabel, read_outcome
from engine.views.queries.answers import answer_from

Report: TypeAlias = Callable[[str, float | None], None]
"""Hears what is being done, and the share of it that is finished if that is known. It may raise to give up."""

_T = TypeVar("_T")
_FRAGMENTS_IN_A_STEP = 500
_KEEP_OFF_THE_TERMINAL = logging.NullHandler()
"""With no handler, Python would print the core's warnings over the console's screen."""


class Reconstruction:
    """Change it from one thread at a time. Other threads may ask questions meanwhile."""

    def __init__(
        self, fragments: Sequence[Fragment], settings: Settings, corrections: Sequence[Correction], report: Report
    ) -> None:
        """Returns once the store holds all the trajectories."""
        log.addHandler(_KEEP_OFF_THE_TERMINAL)
        self._labels = [FragmentLabel.of(fragment) for fragment in fragments]
        self._folder = TemporaryFolder("stitchboard-inspect-")
        self.store = self._folder.path
        try:
            self._fill(fragments, settings, corrections, report)
            self.finish(report)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Remove the store."""
        self._folder.remove()

    def _fill(
        self, fragments: Sequence[Fragment], settings: Settings, corrections: Sequence[Correction], report: Report
    ) -> None:
        with self._explaining_failure(), closing(open_for_writing(self.store)) as db, transaction(db):
            save_general_settings(db, settings)
            for correction in corrections:
                save_correction(db, correction)
        with self._core() as core:
            for first in range(0, len(fragments), _FRAGMENTS_IN_A_STEP):
                report("storing", first / len(fragments))
                delivery = Delivery(fragments=list(fragments[first : first + _FRAGMENTS_IN_A_STEP]))
                with core.step(time.time()):
                    core.intake.save(pack(delivery, settings.segment_edges))

    def order_rerun(self, changes: Mapping[str, object]) -> None:
        """Change settings for all that is stored. `finish` then makes the trajectories again."""
        with self._core() as core, core.step(time.time()):
            orders.change_settings(core, changes, (), user_name())
            orders.rerun(core, (), None, None, user_name())

    def finish(self, report: Report) -> None:
        """Do all the work that is left, and make every trajectory final."""

        def tell(news: str) -> None:
            report("compiling for this machine, only once" if news == COMPILING else news, None)

        longest_queues: Counter[str] = Counter()
        with self._core() as core:

            def is_done() -> bool:
                report(*_stage(core, longest_queues))
                return core.idle

            work_until(is_done, core, self.store, tell)
            with core.step(time.time()):
                core.drain()

    def correct(self, order: Correct) -> Effect:
        """Only the windows and the trajectories that the correction reaches are made again."""
        return correct_stopped(self.store, order, lambda news: None)

    def ask(self, question: Question[_T]) -> _T:
        with reading(self.store) as db:
            return answer_from(db, question)

    def outcome(self) -> ReconstructionFacts:
        with reading(self.store) as db:
            return read_outcome(db, self._labels)

    def corrections(self) -> list[Correction]:
        with reading(self.store) as db:
            return load_corrections(db)

    def save(self, path: Path) -> int:
        """Write the trajectories to a file. Returns how many there are."""
        with reading(self.store) as db:
            return write_trajectories(path, read_trajectories(db), all_settings(db))

    @contextmanager
    def _core(self) -> Iterator[Core]:
        with self._explaining_failure(), closing(open_for_writing(self.store)) as db:
            yield Core(db, time.time())

    @contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except DatabaseError as error:
            raise StoreError(f"cannot reconstruct in {self.store}: {error}; TMPDIR names another place") from None


def _stage(core: Core, longest_queues: Counter[str]) -> tuple[str, float | None]:
    """The earliest stage that has work, and how far its queue has shrunk from its longest, which is updated."""
    status = survey(core.db)
    queues = {
        "preparing": status.fragments.queued,
        "linking": sum(master.stale_windows for master in status.masters),
        "rectifying": status.rectifier.queued,
    }
    for stage, waiting in queues.items():
        if waiting:
            longest_queues[stage] = max(longest_queues[stage], waiting)
            return stage, 1 - waiting / longest_queues[stage]
    return "reconstructing", None
