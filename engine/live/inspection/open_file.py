"""One file, opened to be looked at, reconstructed, tuned and saved.

The summary and the diagram of raw fragments are gathered while the file is read, so they show at once. Everything else
comes from its `Reconstruction`.
"""

import contextlib
import logging
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeGuard, TypeVar, cast

from engine.io import correction_files
from engine.io.input_files import is_pipe
from engine.io.output_files import check_output
from engine.io.readers.options import ReadOptions
from engine.model.errors import InputError, StitchboardError
from engine.model.records import Fragment, Problem
from engine.model.settings import Settings
from engine.model.text import plural
from engine.protocol.calls import Correct
from engine.protocol.corrections import Correction, Effect
from engine.protocol.pictures import Road
from engine.protocol.questions import AskExtent, AskPreview, AskRaster, AskSettings, AskSuggestion, Question
from engine.views.inspection.findings import FileUpdate, PathFacts, ReconstructionFacts, RoadMap
from engine.views.inspection.first_rows import first_rows
from engine.views.inspection.summary import FileScan

if TYPE_CHECKING:
    from engine.live.inspection.reconstruction import Reconstruction

_T = TypeVar("_T")
MOST_SAMPLES = 20_000_000
"""The largest file that can be reconstructed here. Its samples stay in memory until that is asked for."""
MOST_ENTRIES = 500_000
"""The most fragments that the table lists."""
_ANSWERED_DURING_A_JOB = (AskRaster, AskSettings, AskPreview, AskSuggestion)
"""The diagram and the tuning screen keep working during a re-run. Other questions wait for its end."""


class _ClosedError(Exception):
    """Unwinds a job that nobody waits for any more."""


class OpenFile:
    """Reading, reconstructing and saving are jobs. They run one at a time in a thread, and `progress` follows them."""

    def __init__(
        self, path: Path, options: ReadOptions, settings: Settings, workers: int | None, log: Sequence[Correction] = ()
    ) -> None:
        self._first_corrections = list(log)
        self._scan = FileScan(path)
        self._settings = settings
        self._fragments: list[Fragment] | None = []
        """None if the file is too large to reconstruct. It is emptied once the store has them."""
        self._reconstruction: Reconstruction | None = None
        self._lock = threading.Lock()
        self._closed = False
        self._doing: tuple[str, float | None] = ("", None)
        self._entries: list[PathFacts] = []
        self._findings_told = 0
        self._outcome: ReconstructionFacts | None = None
        self._last_outcome: ReconstructionFacts | None = None
        """Unlike `_outcome`, it stays once it has been told."""
        self._flag = ""
        self._corrected_since_outcome = False
        self._done = self._failure = self._why_no_result = ""
        self._start("reading", partial(self._read, options, workers))

    def close(self) -> None:
        self._closed = True
        if self._reconstruction:
            self._reconstruction.close()

    def progress(self) -> FileUpdate:
        """How the job stands, with all that is new since the last call."""
        if self._corrected_since_outcome and not self._doing[0]:
            self._read_outcome()
        with self._lock:
            findings = self._scan.findings[self._findings_told :]
            progress = FileUpdate(
                doing=self._doing[0],
                share=self._doing[1],
                summary=self._scan.summary(self._last_outcome),
                fragments=self._entries,
                findings=findings,
                outcome=self._outcome,
                done=self._done,
                failure=self._failure,
                flag=self._flag if self._failure else "",
                first_rows=first_rows(self._scan.path) if self._failure and self._flag else [],
            )
            self._findings_told += len(findings)
            self._entries, self._outcome, self._done, self._failure = [], None, "", ""
        return progress

    def _refuse_if_busy(self) -> None:
        if self._doing[0]:
            raise StitchboardError(f"still {self._doing[0]}; try again when that is done")

    def _start(self, doing: str, job: Callable[[], str]) -> None:
        with self._lock:
            self._refuse_if_busy()
            self._doing = (doing, None)
        threading.Thread(target=self._work, args=(job,), daemon=True).start()

    def _work(self, job: Callable[[], str]) -> None:
        done = failure = ""
        try:
            with contextlib.suppress(_ClosedError):
                done = job()
        except (StitchboardError, OSError) as error:
            failure = str(error)
            if isinstance(error, InputError) and not is_pipe(self._scan.path):  # A pipe cannot be read again.
                self._flag = error.flag or ""
        except Exception as error:
            logging.getLogger(__name__).debug("a job failed", exc_info=True)
            failure = f"{self._doing[0]} failed unexpectedly: {error!r}"
        with self._lock:
            self._doing, self._done, self._failure = ("", None), done, failure
            self._why_no_result = failure

    def _report(self, doing: str, share: float | None) -> None:
        if self._closed:
            raise _ClosedError
        self._doing = (doing, share)

    def _read(self, options: ReadOptions, workers: int | None) -> str:
        listed = samples = 0
        for entries, fragments in self._scan.read(options, self._settings, workers, keep=True):
            self._report("reading", self._scan.share)
            with self._lock:
                self._entries += entries[: max(MOST_ENTRIES - listed, 0)]
            listed += len(entries)
            samples += sum(entry.samples for entry in entries)
            if self._fragments is not None and samples <= MOST_SAMPLES:
                self._fragments += fragments
            else:
                self._fragments = None
        return f"The table lists the first {MOST_ENTRIES:,} fragments." if listed > MOST_ENTRIES else ""

    def reconstruct(self) -> None:
        if self._reconstruction:
            return
        if self._fragments is None:
            raise StitchboardError(f"the file has over {MOST_SAMPLES:,} samples; reconstruct it with stitchboard run")
        if not self._fragments and not self._doing[0]:
            raise StitchboardError("the file has no usable fragment")
        self._start("reconstructing", partial(self._reconstruct, self._fragments))

    def _reconstruct(self, fragments: list[Fragment]) -> str:
        from engine.live.inspection.reconstruction import Reconstruction  # The first screen does not wait for the core.

        self._reconstruction = Reconstruction(fragments, self._settings, self._first_corrections, self._report)
        fragments.clear()
        self._read_outcome()
        return ""

    def rerun_with(self, changes: Mapping[str, object]) -> None:
        """The settings have changed when it returns, and a job makes the trajectories again."""
        self._refuse_if_busy()
        self._result().order_rerun(changes)
        self._start("reconstructing", self._finish_rerun)

    def _finish_rerun(self) -> str:
        self._result().finish(self._report)
        self._read_outcome()
        return ""

    def _read_outcome(self) -> None:
        self._corrected_since_outcome = False
        outcome = self._result().outcome()
        with self._lock:
            self._outcome = self._last_outcome = outcome
            for warning in outcome.warnings:
                self._scan.note(Problem("warning", "", "", warning))

    def _result(self) -> "Reconstruction":
        if self._reconstruction is None:
            raise StitchboardError("the file has not been reconstructed yet")
        return self._reconstruction

    def has_result(self) -> bool:
        """Whether there is a reconstruction to ask about. If there is none and no job is running, one is begun."""
        if self._doing[0] or self._reconstruction:
            return not self._doing[0]
        if why := self._why_no_result:
            self._why_no_result = ""
            raise StitchboardError(why)
        self.reconstruct()
        return False

    def can_answer(self, question: Question[Any]) -> bool:
        """Whether `ask` may be called now. Like `has_result`, it begins a reconstruction if one is needed."""
        if isinstance(question, AskExtent) or _draws_fragments(question):
            return True
        if self._reconstruction and isinstance(question, _ANSWERED_DURING_A_JOB):
            return True
        return self.has_result()

    def ask(self, question: Question[_T]) -> _T:
        if isinstance(question, AskExtent):
            return cast(_T, self._scan.path_sample.extent(question.road))
        if _draws_fragments(question):
            return cast(_T, self._scan.path_sample.raster(question.request))
        return self._result().ask(question)

    def correct(self, order: Correct) -> Effect:
        self._refuse_if_busy()
        effect = self._result().correct(order)
        self._corrected_since_outcome = True
        return effect

    def check_corrections_target(self, path: Path) -> None:
        correction_files.check_target(path, self._scan.files)

    def save_corrections(self, path: Path) -> str:
        self.check_corrections_target(path)
        corrections = self._result().corrections()
        correction_files.write_corrections(path, corrections)
        return f"Saved {plural(len(corrections), 'correction')} to {path}, for run --corrections."

    def check_target(self, path: Path) -> None:
        """Raises if the result cannot be saved there. It is never saved over the input."""
        check_output(path, self._scan.inputs)

    def save(self, path: Path) -> None:
        reconstruction = self._result()
        self.check_target(path)
        self._start("saving", lambda: f"Saved {reconstruction.save(path):,} trajectories to {path}.")

    def road_map(self) -> RoadMap | None:
        return self._scan.road_map()

    def check_line_target(self, path: Path) -> None:
        self._scan.check_line_target(path)

    def save_line(self, path: Path) -> None:
        self._scan.save_line(path)

    def roads(self) -> list[Road]:
        return self._scan.path_sample.roads()


def _draws_fragments(question: object) -> TypeGuard[AskRaster]:
    return isinstance(question, AskRaster) and question.request.layer == "fragments"
