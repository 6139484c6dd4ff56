"""One file, opened to be looked at, reconstructed, tuned and saved."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from msgspec.structs import replace

from engine.io import correction_files as files
from engine.io.output_files import check_output
from engine.io.readers.options import ReadOptions
from engine.io.writers.writing import write_trajectories
from engine.method.corrections.answers import answer
from engine.method.corrections.making import entry_for
from engine.model.errors import StitchboardError
from engine.model.records import Fragment, Problem
from engine.model.settings import Settings
from engine.model.text import plural
from engine.protocol.calls import Correct
from engine.protocol.corrections import Correction
from engine.protocol.pictures import (
    DiagramRequest,
    Extent,
    Preview,
    PreviewRequest,
    Raster,
    Road,
    SettingsChange,
    Suggestion,
    Vehicle,
)
from engine.protocol.questions import Question
from engine.protocol.road import RoadSurvey
from engine.store.lock import user_name
from engine.views.inspection.findings import FileUpdate, PathFacts, ReconstructionFacts, RoadMap
from engine.views.inspection.summary import FileScan

if TYPE_CHECKING:
    from engine.lab.tuning.preview import Previewer
    from engine.views.inspection.outcome import Reconstruction

_T = TypeVar("_T")
MOST_SAMPLES = 20_000_000
"""That are held for a reconstruction, which then takes about 3 GB."""
MOST_ENTRIES = 500_000
"""Fragments that are listed."""


class _ClosedError(Exception):
    """Unwinds a job that nobody waits for any more."""


class OpenFile:
    """No method but `correct` takes long. Reading, reconstructing and saving are jobs: one at a time, in a thread."""

    def __init__(
        self, path: Path, options: ReadOptions, settings: Settings, workers: int | None, log: Sequence[Correction] = ()
    ) -> None:
        self._log = list(log)
        self._scan = FileScan(path)
        self._settings = settings
        self._earlier: Settings | None = None
        self._fragments: list[Fragment] | None = []
        self._made: Reconstruction | None = None
        self._previewer: Previewer | None = None
        self._lock = threading.Lock()
        self._closed = False
        self._doing: tuple[str, float | None] = ("", None)
        self._entries: list[PathFacts] = []
        self._findings_told = 0
        self._outcome: ReconstructionFacts | None = None
        self._done = self._failure = self._why_no_result = ""
        self._start("reading", partial(self._read, options, workers))

    def close(self) -> None:
        self._closed = True

    def progress(self) -> FileUpdate:
        with self._lock:
            findings = self._scan.findings[self._findings_told :]
            progress = FileUpdate(
                doing=self._doing[0],
                share=self._doing[1],
                summary=self._scan.summary(),
                fragments=self._entries,
                findings=findings,
                outcome=self._outcome,
                done=self._done,
                failure=self._failure,
            )
            self._findings_told += len(findings)
            self._entries, self._outcome, self._done, self._failure = [], None, "", ""
        return progress

    def _start(self, doing: str, job: Callable[[], str]) -> None:
        with self._lock:
            if self._doing[0]:
                raise StitchboardError(f"still {self._doing[0]}; try again when that is done")
            self._doing = (doing, None)
        threading.Thread(target=self._work, args=(job,), daemon=True).start()

    def _work(self, job: Callable[[], str]) -> None:
        done = failure = ""
        try:
            with contextlib.suppress(_ClosedError):
                done = job()
        except (StitchboardError, OSError) as error:
            failure = str(error)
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
        self._reconstruct_with(self._settings)

    def _reconstruct_with(self, settings: Settings) -> None:
        if self._fragments is None:
            raise StitchboardError(f"the file has over {MOST_SAMPLES:,} samples; reconstruct it with stitchboard run")
        if not self._fragments and not self._doing[0]:
            raise StitchboardError("the file has no usable fragment")
        self._start("linking", partial(self._reconstruct, self._fragments, settings))

    def _reconstruct(self, fragments: list[Fragment], settings: Settings) -> str:
        from engine.views.inspection.outcome import Reconstruction

        made = Reconstruction.of(fragments, settings, self._log, self._report)
        with self._lock:
            self._made, self._outcome = made, made.outcome
            for warning in made.warnings:
                self._scan.note(Problem("warning", "", "", warning))
        return ""

    def _result(self) -> "Reconstruction":
        if self._made is None:
            raise StitchboardError("the file has not been reconstructed yet")
        return self._made

    def has_result(self) -> bool:
        """Whether there is a reconstruction to ask about. If there is none and no job is running, one is begun."""
        if self._doing[0] or self._made:
            return not self._doing[0]
        if why := self._why_no_result:
            self._why_no_result = ""
            raise StitchboardError(why)
        self.reconstruct()
        return False

    def ask(self, question: Question[_T]) -> _T:
        return answer(self._result().results, question)

    def correct(self, order: Correct) -> int:
        """Returns the correction's number, once the reconstruction has it."""
        number = max((one.number for one in self._log), default=0) + 1
        entry = entry_for(self._result().results, order, number, user_name(), time.time())
        log = sorted([*(one for one in self._log if one.number != entry.number), entry], key=lambda one: one.number)
        made = self._result().corrected(log)
        with self._lock:
            self._log, self._made, self._outcome = log, made, made.outcome
        return entry.number

    def check_corrections_target(self, path: Path) -> None:
        files.check_target(path, self._scan.files)

    def save_corrections(self, path: Path) -> str:
        self.check_corrections_target(path)
        files.write_corrections(path, self._log)
        return f"Saved {plural(len(self._log), 'correction')} to {path}, for run --corrections."

    def check_target(self, path: Path) -> None:
        """Raises if the result cannot be saved there. It is never saved over the input."""
        check_output(path, self._scan.files)

    def save(self, path: Path) -> None:
        trajectories = self._result().trajectories
        self.check_target(path)
        self._start("saving", lambda: f"Saved {write_trajectories(path, trajectories):,} trajectories to {path}.")

    def road_map(self) -> RoadMap | None:
        return self._scan.road_map()

    def check_line_target(self, path: Path) -> None:
        self._scan.check_line_target(path)

    def save_line(self, path: Path) -> None:
        self._scan.save_line(path)

    def roads(self) -> list[Road]:
        return self._scan.path_sample.roads()

    def extent(self, road: Road) -> Extent | None:
        return self._scan.path_sample.extent(road)

    def raster(self, request: DiagramRequest) -> Raster:
        if request.layer == "fragments":
            return self._scan.path_sample.raster(request)
        return self._result().path_sample.raster(replace(request, road=Road(request.road.direction)))

    def survey(self, seconds: float | None) -> RoadSurvey | None:
        return self._result().survey(self._scan.path_sample)

    def settings(self, segment: str) -> dict[str, Any]:
        return self._settings.to_dict()

    def earlier_settings(self, segment: str) -> dict[str, Any] | None:
        return self._earlier.to_dict() if self._earlier else None

    def vehicles(self, segment: str) -> list[Vehicle]:
        from engine.lab.tuning.preview import Previewer

        chains = self._result().chains
        self._previewer = Previewer([c for c in chains if any(m.segment == segment for m in c.members)] or chains)
        return self._previewer.vehicles()

    def _picked(self) -> "Previewer":
        if self._previewer is None:
            raise StitchboardError("no vehicles have been picked yet")
        return self._previewer

    def preview(self, request: PreviewRequest) -> Preview:
        return self._picked().preview(request)

    def suggest(self, segment: str) -> Suggestion:
        return self._picked().suggest(self._settings.to_dict())

    def apply(self, change: SettingsChange) -> str:
        settings = self._settings.updated(change.settings)
        self._reconstruct_with(settings)
        self._earlier, self._settings = self._settings, settings
        return "Reconstructing the file with the new settings."
