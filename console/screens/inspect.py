"""Inspect: what is in one file, and what it would become."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.screen import Screen
from textual.widgets import Static

from console.data.background_calls import BackgroundCalls
from console.data.file_connection import FileConnection
from console.screens.confirm import ConfirmScreen
from console.screens.diagram import DiagramScreen, Spot
from console.screens.file_picker import FilePicker
from console.screens.flag_prompt import ask_for_flag
from console.screens.read_only import is_read_only
from console.screens.requests import OpenReview
from console.screens.road import RoadScreen
from console.screens.road_map import RoadMapScreen
from console.screens.save_prompt import ask_where_to_save
from console.screens.tune import TuneScreen
from console.style.look import look_of
from console.widgets.file_overview import FileFacts, Thumbnails
from console.widgets.file_tables import FileTables
from console.widgets.key_bar import KeyBar
from console.widgets.title_bar import TitleBar
from console.wording.file_facts import facts, in_order, outcome_fact, size_text
from console.wording.phrases import progress_bar
from engine.io.readers.options import HELP as FLAGS
from engine.io.readers.options import ReadOptions
from engine.live.inspection.remote_file import RemoteFile
from engine.model.settings import Settings
from engine.model.text import printable
from engine.model.times import zone_named
from engine.protocol.corrections import Correction
from engine.protocol.pictures import Layer
from engine.views.inspection.findings import FileUpdate, Finding, PathFacts, ReconstructionFacts, Summary

_POLL = 0.25
_ROOM_FOR_FACTS = 32
"""In a window with fewer rows, all but the main facts give way to the diagram."""
_REDRAW = 1.5
"""Seconds between the diagrams of a file that is still being read."""


class InspectScreen(Screen[str]):
    """Its result is why the file could not be read, if it could not."""

    HELP = """
    The first line is the verdict. Once the file is reconstructed, it also says how much is in no trajectory.

    The facts say what the file was taken to be. If the format, the units or the rate is wrong, open it again
    with --columns, --units or --fps. Rejected fragments are unusable; dropped ones were judged false when the file
    was reconstructed, and trimmed ones in part. They and the splits are listed among the problems, with their reasons.

    The file is reconstructed in a temporary store, which is removed when you close it. Nothing is kept unless you save
    it, and the file itself is never overwritten.
    """
    DEFAULT_CSS = """
    InspectScreen {
        Thumbnails { height: 1fr; }
        #verdict { height: auto; max-height: 3; padding: 0 1; }
    }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("r", "reconstruct", "reconstruct", tooltip="Reconstruct the file", id="inspect.reconstruct"),
        Binding("l", "tune", "tune λ", tooltip="Tune λ on the file's vehicles", id="inspect.tune"),
        Binding("v", "review", "review", tooltip="Review likely errors, and correct them", id="inspect.review"),
        Binding("w", "save", "save", tooltip="Save the trajectories", id="inspect.save"),
        Binding("o", "road", "road", tooltip="Show the clocks, cameras and breaks along the road", id="inspect.road"),
        Binding("d", "diagram", "diagram", tooltip="Open the time-space diagram", id="inspect.diagram"),
        Binding("m", "map", "map", tooltip="Show or save the centre line of --road", id="inspect.map"),
        Binding("enter", "locate", "show row", tooltip="Show this row in the diagram, or in full", id="inspect.locate"),
        Binding("tab", "table(1)", "next table", tooltip="Fragments, problems or trajectories", id="inspect.table"),
        Binding("shift+tab", "table(-1)", show=False),
        Binding("s", "sort", "sort", tooltip="Sort by the next column", id="inspect.sort"),
        Binding("S", "reverse", "sort", tooltip="Reverse the order", id="inspect.reverse"),
        Binding(
            "f", "facts", "facts", tooltip="Show all the facts and more rows, or a larger diagram", id="inspect.facts"
        ),
        Binding("i", "open", "open", tooltip="Inspect another file", id="inspect.open"),
        Binding("q,escape", "leave", "close", tooltip="Close the file", id="inspect.leave"),
    ]

    def __init__(
        self,
        path: Path,
        options: ReadOptions | None = None,
        settings: Settings | None = None,
        workers: int | None = None,
        corrections: Sequence[Correction] = (),
    ) -> None:
        super().__init__()
        self._settings, self._workers = settings or Settings(), workers
        self._file = RemoteFile(path, self._settings, workers)
        self._options, self._corrections = options or ReadOptions(), corrections
        self.source = FileConnection(self._file, path, self._settings.time_zone)
        self._zone = zone_named(self._settings.time_zone)
        self._calls = BackgroundCalls(self, self._fail)
        self._findings: list[Finding] = []
        self._next: Callable[[], None] | None = None
        """What was asked for while a job was running."""
        self._drawn_at = 0.0
        self._unreadable = ""
        self._bar, self._facts, self._thumbnails = TitleBar("Inspect"), FileFacts(), Thumbnails()
        self._verdict = Static(id="verdict", markup=False)
        self._all_facts = False
        self.tables = FileTables(self._zone)
        self.path = path
        self.doing = "reading"
        self.summary = Summary(file=str(path))
        self.outcome: ReconstructionFacts | None = None

    def compose(self) -> ComposeResult:
        yield from (self._bar, self._verdict, self._facts, self._thumbnails, self.tables, KeyBar())

    def on_mount(self) -> None:
        self.tables.choose(self.tables.fragments)
        self._read(self._options)
        self.app.theme_changed_signal.subscribe(self, lambda _: self._draw())

    def _read(self, options: ReadOptions) -> None:
        self._options, self.doing = options, "reading"
        self._describe(None)
        self._thumbnails.plots[0].say("Reading...")
        self._calls.send("job", partial(self._file.open, options, self._corrections), lambda _: self._poll())

    def _refused(self, progress: FileUpdate) -> None:
        """Ask for the flag that the reader needs. Without one, the screen closes."""

        def answered(options: ReadOptions | None) -> None:
            if options:
                self._read(options)
            else:
                self._unreadable = progress.failure
                self.call_later(self.on_screen_resume)

        if progress.flag.removeprefix("--") in FLAGS:
            self.doing = "waiting for a flag"
            ask_for_flag(self.app, progress, self._options, answered)
        else:
            answered(None)

    def on_screen_resume(self) -> None:
        if self._unreadable and self.is_active:
            self.dismiss(self._unreadable)
        elif not self.doing:  # Finding and reviewing may have reconstructed the file.
            self._poll()

    @property
    def selected_id(self) -> str | None:
        return row.id if isinstance(row := self.tables.shown.selected, PathFacts) else None

    def on_unmount(self) -> None:
        self._file.close()

    @property
    def _short(self) -> bool:
        return self.app.size.height < _ROOM_FOR_FACTS

    def action_facts(self) -> None:
        self._all_facts = not self._all_facts
        self.on_resize()

    def on_resize(self) -> None:
        self.tables.set_class(self._short and not self._all_facts, "-low")
        self._describe(None)

    def on_thumbnails_resized(self) -> None:
        self._draw()

    def _poll(self) -> None:
        self._calls.send("progress", self._file.progress, self._advance)

    def _advance(self, progress: FileUpdate) -> None:
        was_reading = self.doing == "reading"
        self.doing, self.summary = progress.doing, progress.summary
        self.source.newest = self.summary.last_timestamp
        if progress.failure and was_reading and not self.summary.fragments:
            self._refused(progress)
            return
        if progress.failure and was_reading:
            progress.findings.append(Finding("warning", "", progress.failure))
        if progress.fragments:
            self.tables.fragments.fill(self.tables.fragments.items + progress.fragments)
        if progress.outcome:
            self.outcome = progress.outcome
            self.tables.trajectories.fill(progress.outcome.trajectories)
            self.tables.choose(self.tables.trajectories)
        if progress.findings or progress.outcome:
            self._findings = in_order(self._findings + progress.findings)
            self.tables.problems.fill(self._findings + (self.outcome.findings if self.outcome else []))
        self._describe(progress.share)
        if progress.outcome or (was_reading and (not self.doing or time.monotonic() > self._drawn_at + _REDRAW)):
            self.call_after_refresh(self._draw)
        if progress.done:
            self.notify(progress.done)
        if progress.failure:
            self._fail(progress.failure)
        if self.doing:
            self.set_timer(_POLL, self._poll)
        elif waiting := self._next:
            self._next = None
            waiting()

    def _describe(self, share: float | None) -> None:
        state = f"{self.doing}..." if self.doing else ""
        if self.doing and share is not None:
            state = f"{self.doing} {progress_bar(share, 12)}"
        self._bar.show(self.path.name or str(self.path), size_text(self.summary.bytes), state=state, role="primary")
        result = [outcome_fact(self.outcome)] if self.outcome else []
        shown = [*facts(self.summary, self._zone), *result]
        if self._short and not self._all_facts:
            self._facts.show([shown[0], *(result or [fact for fact in shown if fact[0] == "fragments"])], ())
        else:
            self._facts.show(shown, self._findings)
        verdict = self.summary.verdict if self.summary.fragments or not self.doing else "Reading..."
        role = "success" if ", usable:" in verdict else "muted" if self.doing else "warning"
        self._verdict.update(Text(printable(verdict), look_of(self).style(role, bold=True)))
        self.tables.count(self.summary, len(self.outcome.findings) if self.outcome else 0)
        self.refresh_bindings()

    @property
    def _layers(self) -> tuple[Layer, ...]:
        return ("trajectories", "fragments") if self.outcome else ("fragments",)

    @property
    def _main_direction(self) -> int:
        return -1 if self.summary.westbound >= self.summary.eastbound else 1

    def _draw(self) -> None:
        self.tables.retitle()
        if self.summary.fragments:
            self._drawn_at, layer, size = time.monotonic(), self._layers[0], self._thumbnails.size
            fetch = partial(self._thumbnails.fetch, self.source, size, layer, self._main_direction)
            self._calls.send("diagram", fetch, partial(self._thumbnails.show, layer, self._zone))
        elif not self.doing:
            self._thumbnails.plots[0].say("There is no usable fragment to draw.")

    def _fail(self, message: str) -> None:
        self._next = None
        self.notify(message, severity="error")

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "facts":
            return self._short
        if action == "map":
            return self.summary.centre_line is not None
        if action == "save":
            return self.outcome is not None and not is_read_only(self)
        return action != "reconstruct" or self.outcome is None

    def action_table(self, step: int) -> None:
        self.tables.turn(step)

    def action_sort(self) -> None:
        self.tables.shown.sort_by_next()

    def action_reverse(self) -> None:
        self.tables.shown.reverse()

    def action_reconstruct(self) -> None:
        if self.doing == "reading":
            self._next = self.action_reconstruct
            self.notify("The file will be reconstructed as soon as it is read.")
        elif not self.doing:
            self._calls.send("job", self._file.reconstruct, lambda _: self._poll())

    def action_tune(self) -> None:
        if self.outcome is None:
            self.action_reconstruct()
            self._next = self.action_tune
        elif self.is_active:
            tables = self.tables
            entry = (tables.fragments if tables.shown is tables.problems else tables.shown).selected
            segment = entry.segment if entry else next(iter(self.summary.segments))
            self.app.push_screen(TuneScreen(self.source, segment), lambda _: self._poll())

    def action_review(self) -> None:
        self.post_message(OpenReview())

    def action_road(self) -> None:
        if self.outcome is None:
            self.action_reconstruct()
            self._next = self.action_road
        elif self.is_active:
            self.app.push_screen(RoadScreen(self.source, spans=False))

    def action_diagram(self) -> None:
        self.app.push_screen(DiagramScreen(self.source, layers=self._layers, direction=self._main_direction))

    def action_map(self) -> None:
        if self.summary.centre_line:
            self.app.push_screen(RoadMapScreen(self._file, self.path, self.summary.centre_line))

    def action_locate(self) -> None:
        row = self.tables.shown.selected
        if isinstance(row, Finding):
            self.app.clear_notifications()
            self.notify(printable(row, 900), title=row.kind, timeout=20)
        elif isinstance(row, PathFacts):
            layers = self._layers[::-1] if self.tables.shown is self.tables.fragments else self._layers
            self.app.push_screen(DiagramScreen(self.source, layers=layers, spot=Spot(row.direction, row.box, row.y)))

    def action_save(self) -> None:
        name = f"{self.path.name.partition('.')[0] or 'file'}.trajectories.json"
        endings = ".json, .jsonl, .csv or .parquet"
        ask_where_to_save(self.app, "the trajectories", endings, name, self._file.check_target, self._start_saving)

    def _start_saving(self, target: Path) -> None:
        """It counts as saving at once, so that leaving waits for it."""
        self.doing = "saving"
        self._calls.send("job", partial(self._file.save, target), lambda _: self._poll(), self._not_saved)

    def _not_saved(self, message: str) -> None:
        self.doing = ""
        self._fail(message)
        self._poll()

    def action_open(self) -> None:
        pick_and_inspect(self.app, self.path.absolute().parent, self._settings, self._workers)

    def action_leave(self) -> None:
        if self.doing == "saving":
            self._next = self.action_leave
        elif self.is_active and self.source.unsaved:
            question = ConfirmScreen(
                "Close the file?", "Its corrections are not saved. v and then w saves them.", "Close"
            )
            self.app.push_screen(question, self._close_if)
        elif self.is_active:
            self.dismiss()

    def _close_if(self, agreed: bool | None) -> None:
        if agreed:
            self.call_later(self.dismiss)


def pick_and_inspect(
    app: App[Any], folder: Path | None = None, settings: Settings | None = None, workers: int | None = None
) -> None:
    """Ask for a file, starting in `folder` or else the working directory, and show it above the present screen."""

    def closed(failure: str | None) -> None:
        if failure:
            app.notify(failure, title="It cannot be read", severity="error", timeout=15)

    def picked(path: Path | None) -> None:
        if path is not None:
            app.push_screen(InspectScreen(path, None, settings, workers), closed)

    app.push_screen(FilePicker(folder or Path()), picked)
