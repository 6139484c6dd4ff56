"""Re-run: pick segments and a range, see how much that covers, and follow the work to its before and after."""

from functools import partial
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.widgets import Static

from console.data.background_calls import BackgroundCalls
from console.data.connection import Connection
from console.screens.confirm import ConfirmScreen
from console.screens.live_base import LiveScreen
from console.screens.prompt import PromptScreen
from console.style.look import plain
from console.widgets.key_bar import KeyBar
from console.widgets.lazy_table import Column, LazyTable, Row
from console.widgets.live.choices import Choices
from console.widgets.live.health import health
from console.widgets.live.rerun_report import RerunReport
from console.widgets.title_bar import TitleBar
from console.wording import phrases
from engine.model.errors import SettingError
from engine.model.settings.model import assignments_text
from engine.model.text import plural, printable, short_span
from engine.model.times import TIME_FORMS, clock_text, parse_range, parse_time
from engine.protocol.pictures import Box
from engine.protocol.questions import AskCoverage
from engine.protocol.status import Figures, Rerun

RANGES = ("10 min", "hour", "today", "all", "typed")
_AGES = {"10 min": "10m", "hour": "1h", "today": "00:00"}
_RERUN_COLUMNS = (
    Column("#", 3, True),
    Column("state", 15),
    Column("segments", 14, stretch=1),
    Column("range", 14, stretch=1),
    Column("by", 8),
    Column("took", 6, True),
)


class RerunScreen(LiveScreen):
    HELP = """
    A re-run applies each segment's present settings to a past range, beside the live work. It replaces the old
    trajectories, and vehicles that cross the range's edges stay whole. Running it twice changes nothing.

    Times are the fragments' own. Cancelling keeps what is done already. Tab goes to the list of re-runs, to see an
    earlier one's before and after; there enter shows its stretch in the diagram. An undoing gives a re-run's stretch
    its earlier settings, and makes it again. To try settings on one stretch, tune from the diagram or a trajectory.
    """
    DEFAULT_CSS = """
    RerunScreen {
        #segments { width: 24; height: 100%; }
        #range { height: 5; }
        #covers { padding: 0 1; }
        #reruns { height: 1fr; max-height: 11; }
        RerunReport { height: 1fr; min-height: 11; }
    }
    """
    AUTO_FOCUS = "#segments"
    SHOWS_RERUNS = True
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("space", "pick", "pick", tooltip="Pick or leave out the segment"),
        Binding("a", "pick_all", "all", tooltip="Pick all segments, or none"),
        Binding("1", "range('10 min')", "range", tooltip="The last ten minutes"),
        Binding("2", "range('hour')", "range", tooltip="The last hour"),
        Binding("3", "range('today')", "range", tooltip="Today, or the day that is open"),
        Binding("4", "range('all')", "range", tooltip="All that is stored"),
        Binding("5", "type", "type times", tooltip="Type the times to re-run from and to"),
        Binding("enter", "start", "start", tooltip="Start the re-run"),
        Binding("enter", "open", "open", tooltip="Show the selected re-run's stretch in the diagram"),
        Binding("u", "undo", "undo", tooltip="Take the selected re-run back"),
        Binding("x", "cancel", "cancel", tooltip="Cancel the selected re-run"),
        Binding("tab", "focus_other", "re-runs", tooltip="Go between the segments and the re-runs"),
        Binding("escape,q", "dismiss", "back", tooltip="Back to the overview; re-runs go on"),
    ]

    def __init__(self, connection: Connection, segment: str | None) -> None:
        super().__init__(connection)
        self.picked = {segment} if segment else set()
        self.times: tuple[float | None, float | None] = (None, None)
        self.covers: Figures | None = None
        self.segments = LazyTable([Column("segment", 8, stretch=1)], empty="None yet.", id="segments", classes="panel")
        self.reruns = LazyTable(_RERUN_COLUMNS, empty="No re-run yet.", id="reruns", classes="panel")
        self.report = RerunReport(classes="panel")
        self._listed: list[Rerun] = []
        self._names: list[str] = []
        self._range_names = tuple("day" if name == "today" and connection.day else name for name in RANGES)
        self._bar, self._ranges = TitleBar("Re-run", connection.day), Choices(self._range_names, RANGES[0])
        self._covers = Static(id="covers", markup=False)
        self._calls = BackgroundCalls(self, self.complain)

    def compose(self) -> ComposeResult:
        ranges = Vertical(self._ranges, self._covers, id="range", classes="panel")
        ranges.border_title, self.segments.border_title, self.reruns.border_title = "range", "pick", "re-runs"
        self.report.border_title = "before and after"
        yield from (self._bar, Horizontal(self.segments, Vertical(ranges, self.reruns, self.report)), KeyBar())

    def on_mount(self) -> None:
        self.show_reading()
        first = next((row for row, name in enumerate(self._names) if name in self.picked), 0)
        self.call_after_refresh(self.segments.move_to, first)
        self.action_range("today" if self.connection.day else RANGES[0])

    def show_reading(self) -> None:
        badge, role = health(self.connection.reading)
        own = [segment.name for segment in self.status.segments if segment.own_settings]
        exceptions = f"own settings on {phrases.names(own)}" if own else ""
        self._bar.show(phrases.lambdas(self.status.settings), exceptions, state=badge, role=role)
        if (names := [segment.name for segment in self.status.segments]) != self._names:
            self._names = names
            self.segments.show(len(names), self._segment_row)
        if (reruns := self.status.reruns[::-1]) != self._listed:
            self._listed = reruns
            self.reruns.show(len(reruns), self._rerun_row)
            self.on_lazy_table_highlighted()

    def _segment_row(self, index: int) -> Row:
        name = self._names[index]
        return Row([f"[x] {name}"], "primary") if name in self.picked else Row([f"[ ] {name}"])

    def _rerun_row(self, index: int) -> Row:
        rerun = self._listed[index]
        undone = any(one.undoes == rerun.id and one.state == "done" for one in self._listed)
        state = (
            "undone" if undone else f"undid {rerun.undoes}" if rerun.undoes and rerun.state == "done" else rerun.state
        )
        cells = (
            rerun.id,
            phrases.progress(rerun, 10) if rerun.state == "running" else state,
            phrases.names(rerun.segments),
            phrases.stretch(rerun.start, rerun.end, self.zone, self.status.clock),
            rerun.who,
            "" if rerun.finished_at is None else short_span(rerun.finished_at - rerun.requested_at),
        )
        return Row(cells, "primary" if rerun.active else "foreground")

    def on_lazy_table_highlighted(self) -> None:
        rerun = self._listed[self.reruns.cursor] if self._listed else None
        own = f" with {assignments_text(rerun.changes)}" if rerun and rerun.changes else ""
        self.report.border_subtitle = plain(f"re-run {rerun.id}{own}") if rerun else ""
        self.report.show(rerun)
        self.refresh_bindings()

    @property
    def _chosen(self) -> list[str]:
        """The chosen segments as the engine takes them: an empty list means all."""
        return [] if self.picked >= set(self._names) else [name for name in self._names if name in self.picked]

    @property
    def _plan(self) -> str:
        return f"{phrases.names(self._chosen)}, {phrases.stretch(*self.times, self.zone, self.status.clock)}"

    def _survey(self, *, then_confirm: bool = False) -> None:
        self.segments.refresh()
        self.segments.focus()
        if not self.picked:
            self.covers = None
            self._covers.update("Pick a segment with space, or all with a.")
            return
        question = AskCoverage(self._chosen, *self.times)
        done = partial(self._surveyed, question, then_confirm)
        self._calls.send("start" if then_confirm else "covers", partial(self.connection.ask, question), done)

    def _surveyed(self, question: AskCoverage, then_confirm: bool, covers: Figures) -> None:
        if not self.picked or question != AskCoverage(self._chosen, *self.times):
            return
        self.covers = covers
        amount = (
            f"{plural(covers.trajectories, 'trajectory', 'trajectories')} from {plural(covers.fragments, 'fragment')}"
        )
        self._covers.update(f"{printable(self._plan)}\ncovers {amount}")
        if then_confirm and self.is_active:
            detail = f"{self._plan}.\nThis rebuilds {amount} with the present settings."
            confirm = ConfirmScreen("Start this re-run?", detail, "Re-run")
            self.app.push_screen(confirm, lambda yes: self._start(question) if yes else None)

    def _start(self, plan: AskCoverage) -> None:
        self.order(lambda client: client.rerun(plan.segments, plan.start, plan.end), self._follow)

    def _follow(self, _started: Rerun) -> None:
        self.reruns.move_to(0)
        self.reruns.focus()

    def on_descendant_focus(self) -> None:
        self.refresh_bindings()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        rerun = self.report.rerun
        in_list = rerun is not None and self.focused is self.reruns
        allowed = {
            "start": not in_list,
            "open": in_list,
            "cancel": rerun and rerun.active,
            "undo": rerun and rerun.undoable,
        }
        return bool(allowed.get(action, True))

    def action_focus_other(self) -> None:
        self.focus_next()

    def action_pick(self) -> None:
        if self._names:
            self.picked ^= {self._names[self.segments.cursor]}
            self._survey()

    def action_pick_all(self) -> None:
        self.picked = set() if self.picked >= set(self._names) else set(self._names)
        self._survey()

    def action_range(self, name: str) -> None:
        day = self.connection.day
        start = parse_time(_AGES[name], self.zone, self.connection.newest) if name in _AGES else None
        self.times = (start, day.last + 1 if day and name in _AGES else None)
        self._ranges.choose(self._range_names[RANGES.index(name)])
        self._survey()

    def action_type(self) -> None:
        now = self.connection.newest or 0.0
        start, end = self.times[0] or now - 600, self.times[1] or now + 1
        text = f"{clock_text(start, self.zone)} to {clock_text(end, self.zone)}"
        hint = f"FROM to TO, or just FROM. Each is {TIME_FORMS}."
        self.app.push_screen(PromptScreen("Times to re-run", hint, text, self._take_times))

    def _take_times(self, text: str) -> None:
        since, until = (part.strip() or None for part in f" {text} ".partition(" to ")[::2])
        start, end = parse_range(since, until, self.zone, self.connection.newest)
        if start is not None and end is not None and start >= end:
            raise SettingError("the range must end after it starts")
        self.times = (start, end)
        self._ranges.choose("typed")
        self._survey()

    def action_start(self) -> None:
        if self.picked:
            self._survey(then_confirm=True)
        else:
            self.complain("Pick a segment first.")

    def action_open(self) -> None:
        from console.screens.diagram import DiagramScreen

        if rerun := self.report.rerun:
            own = [one for one in self.status.segments if one.name in (rerun.segments or self._names)]
            own = [one for one in own if one.direction == own[0].direction]
            xs = [x for one in own for x in (one.x_min, one.x_max) if x is not None]
            end = self.status.clock if rerun.end is None else rerun.end
            box = Box(rerun.start, end, min(xs), max(xs)) if rerun.start is not None and end and xs else None
            segment, direction = own[0].name if len(own) == 1 else None, own[0].direction if own else -1
            self.app.push_screen(DiagramScreen(self.connection, segment, direction=direction, box=box))

    def action_undo(self) -> None:
        """A trial of settings is taken back at once. Any other re-run may have been long, so it asks first."""
        if rerun := self.report.rerun:
            undo = partial(self.order, lambda client: client.undo_rerun(rerun.id), self._follow)
            if rerun.changes:
                undo()
            else:
                detail = "Its stretch gets its earlier settings, and is made again."
                confirm = ConfirmScreen(f"Undo re-run {rerun.id}?", detail, "Undo")
                self.app.push_screen(confirm, lambda yes: undo() if yes else None)

    def action_cancel(self) -> None:
        if rerun := self.report.rerun:
            detail = "What it has done already stays. The rest keeps its earlier settings."
            cancel = partial(self.order, lambda client: client.cancel_rerun(rerun.id), self.notify)
            confirm = ConfirmScreen(f"Stop re-run {rerun.id}?", detail, "Stop it")
            self.app.push_screen(confirm, lambda yes: cancel() if yes else None)
