"""Tune λ: try settings on real vehicles, then apply them."""

from functools import partial
from typing import Any, ClassVar, Literal

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.screen import Screen
from textual.widgets import Static

from console.data.background_calls import BackgroundCalls
from console.data.file_connection import FileConnection
from console.data.settings_draft import EDITABLE, LAMBDAS, PREVIEWED, SettingsDraft, previewed
from console.data.source import Source
from console.data.tuning import Tuning
from console.screens.apply import ApplyScreen
from console.screens.prompt import PromptScreen
from console.screens.read_only import is_read_only
from console.style.look import look_of
from console.widgets.comparison import ComparisonCharts, ComparisonFigures, verdict
from console.widgets.key_bar import KeyBar
from console.widgets.lazy_table import Column, LazyTable, Row
from console.widgets.title_bar import TitleBar
from console.wording.phrases import moment
from engine.model.errors import SettingError
from engine.model.settings import Settings
from engine.model.settings.fields import value_text
from engine.model.settings.model import SPECS
from engine.model.text import span_text
from engine.model.times import zone_named
from engine.protocol.pictures import Preview, PreviewRequest, SettingsChange, Stretch, Suggestion, Vehicle

_COLUMNS = (Column("setting", 16, stretch=2), Column("old", 6, True, 1), Column("new", 6, True, 1))
_SEARCHING = "searching for λ..."


class TuneScreen(Screen[None]):
    HELP = """
    λ1 sets how far a sample may lie off before it is an outlier, λ2 penalises acceleration and λ3 jerk; x is along the
    road and y across it. The charts show the axis of the selected setting. The thin line is what the settings in
    force give, and the solid one is what yours would. The charts open on the vehicle's hardest braking or acceleration.

    A smaller residual proves nothing, since less smoothing always gives one. What counts is the prediction: the error
    with which each next sample is foreseen. The line under the charts says what it makes of your values.

    Opened from a trajectory or the diagram, tuning works on that stretch, and can be applied to it alone.
    Nothing changes until you apply it. The association settings, lower in the list, have no preview: they decide
    which fragments are one vehicle, so their effect shows after a re-run.
    """
    DEFAULT_CSS = """
    TuneScreen {
        #side { width: 30%; min-width: 36; max-width: 48; }
        LazyTable { height: 1fr; }
        ComparisonFigures { height: 10; }
        &.-tall ComparisonFigures { height: 19; }
        #verdict { height: 1; padding: 0 1; text-wrap: nowrap; text-overflow: ellipsis; }
        #meaning { height: 2; padding: 0 1; color: $muted; }
    }
    """
    VERTICAL_BREAKPOINTS: ClassVar[list[tuple[int, str]]] = [(0, "-short"), (36, "-tall")]  # type: ignore[misc]
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left,minus", "step(False)", "change", tooltip="Lower the setting", id="tune.lower"),
        Binding("right,plus", "step(True)", "change", tooltip="Raise the setting", id="tune.raise"),
        Binding("enter", "type", "type", tooltip="Type a value; a digit does so too", id="tune.type"),
        Binding("a", "apply", "apply", tooltip="Apply the new values, from now on or with a re-run", id="tune.apply"),
        Binding("u", "undo", "undo", tooltip="Go back to the earlier values, or undo the re-run", id="tune.undo"),
        Binding("s", "suggest", "suggest", tooltip="Suggest the λ that predict best", id="tune.suggest"),
        Binding("v", "vehicle(1)", "vehicle", tooltip="Show the next vehicle", id="tune.next"),
        Binding("V", "vehicle(-1)", "vehicle", tooltip="Show the previous vehicle", id="tune.previous"),
        Binding("z", "zoom", "zoom", tooltip="Switch between a close-up and all of the vehicle", id="tune.zoom"),
        Binding("left_square_bracket", "slide(-1)", "slide", tooltip="Slide the close-up back", id="tune.earlier"),
        Binding("right_square_bracket", "slide(1)", "slide", tooltip="Slide the close-up on", id="tune.later"),
        Binding("escape,q", "leave", "back", tooltip="Leave tuning", id="tune.back"),
    ]

    def __init__(self, source: Source, segment: str, stretch: Stretch | None = None, root: int | None = None) -> None:
        """On the segment's recent vehicles, or on those of a `stretch`, with the trajectory `root` first."""
        super().__init__()
        self._source, self._segment = source, segment
        self._tuning = Tuning(source, segment, stretch, root)
        self._stretch = stretch
        self._tried: list[tuple[int, Settings]] = []
        """The re-runs of the stretch that were ordered here, each with the settings that it replaced."""
        self._calls = BackgroundCalls(self, self._fail)
        self._old: tuple[PreviewRequest, Preview] | None = None
        self._doing = "loading..."
        self._applying = self._leaving = False
        self._bar, self._charts = TitleBar("Tune λ", source.day), ComparisonCharts()
        self._table = LazyTable(_COLUMNS, classes="panel")
        self._figures = ComparisonFigures(classes="panel")
        self._verdict = Static(id="verdict", markup=False)
        self._meaning = Static(id="meaning", markup=False)
        self.draft: SettingsDraft | None = None
        self.vehicles: list[Vehicle] = []
        self.shown = 0
        """The index of the vehicle in the charts."""

    def compose(self) -> ComposeResult:
        self._table.border_title, self._figures.border_title = "settings", "fit"
        yield self._bar
        yield Horizontal(Vertical(self._table, self._figures, id="side"), self._charts)
        yield from (self._verdict, self._meaning)
        yield KeyBar()

    def on_mount(self) -> None:
        self._describe()
        self._charts.say("Picking vehicles...")
        self._calls.send("settings", self._tuning.settings, self._start_from)
        self._calls.send("vehicles", self._tuning.vehicles, self._offer)

    def _start_from(self, settings: dict[str, Any]) -> None:
        self.draft = SettingsDraft(settings)
        self._table.show(len(EDITABLE), partial(_row, self.draft))
        self._update()

    def _offer(self, vehicles: list[Vehicle]) -> None:
        self.vehicles = vehicles
        if self._doing != _SEARCHING:
            self._doing = ""
        if not vehicles:
            self._charts.say("There is no finished vehicle here to preview. Settings can still be applied.")
        self._update()

    @property
    def setting(self) -> str:
        return EDITABLE[self._table.cursor]

    def _update(self) -> None:
        self._table.refresh()
        self._describe()
        if self.draft and self.vehicles:
            axis: Literal["x", "y"] = "y" if self.setting.endswith("_y") else "x"
            old, new = (
                PreviewRequest(self._segment, self.vehicles[self.shown].key, previewed(settings), axis)
                for settings in (self.draft.old, self.draft.new)
            )
            self._calls.send("preview", partial(self._compare, old, new), self._compared)

    def _compare(self, old: PreviewRequest, new: PreviewRequest) -> tuple[PreviewRequest, Preview, Preview]:
        if self._old is None or self._old[0] != old:
            self._old = (old, self._tuning.preview(old))
        return new, self._old[1], self._old[1] if new == old else self._tuning.preview(new)

    def _compared(self, result: tuple[PreviewRequest, Preview, Preview]) -> None:
        request, old, new = result
        self._figures.border_title = f"fit {'along' if request.axis == 'x' else 'across'} the road"
        self._figures.show(old, new, len(self.vehicles), request.axis)
        text, role = verdict(old, new)
        self._verdict.update(Text(text, look_of(self).style(role, bold=True)))
        self._charts.show(old, new, request.vehicle, request.axis)

    @property
    def _place(self) -> str:
        if (stretch := self._stretch) is None:
            return self._segment
        zone, count = zone_named(self._source.time_zone), len(stretch.segments)
        where = self._segment if count == 1 else f"{count} segments"
        return (
            f"{where}, {moment(stretch.start, zone, self._source.newest)} to {moment(stretch.end, zone, stretch.start)}"
        )

    def _describe(self) -> None:
        facts = [self._place]
        if self.vehicles:
            vehicle = self.vehicles[self.shown]
            facts += [f"vehicle {self.shown + 1}/{len(self.vehicles)}", span_text(vehicle.duration), vehicle.id]
        count = len(self.draft.changes) if self.draft else 0
        state = f"* {count} not applied" if count else "read-only" if is_read_only(self) else ""
        doing = "applying..." if self._applying else self._doing
        self._bar.show(*facts, state=doing or state, role="warning" if count and not doing else "muted")
        spec = SPECS[self.setting]
        unseen = "" if self.setting in PREVIEWED else " (no preview)"
        self._meaning.update(f"{self.setting}{unseen}: {spec.doc.replace('`', '')}")

    def _fail(self, message: str) -> None:
        self._doing = ""
        self._describe()
        if self._figures.previews is None:
            self._charts.say(message)
        self.app.clear_notifications()
        self.notify(message, severity="error")

    def on_lazy_table_highlighted(self) -> None:
        self._update()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "apply" or not is_read_only(self)

    def action_step(self, up: bool) -> None:
        if self.draft:
            try:
                self.draft.step(self.setting, up)
            except SettingError as error:
                self._fail(str(error))
            self._update()

    def on_key(self, event: events.Key) -> None:
        if event.character and event.character in "0123456789.":
            event.stop()
            if isinstance(prompt := self.app.screen, PromptScreen):  # Digits that came in one burst with the first.
                prompt.append(event.character)
            else:
                self.action_type(event.character)

    def action_type(self, typed: str = "") -> None:
        if draft := self.draft:
            name, spec = self.setting, SPECS[self.setting]
            prompt = PromptScreen(
                name,
                f"{spec.doc.replace('`', '')} It takes {spec.allowed} ({spec.unit}).",
                typed or value_text(getattr(draft.new, name)),
                lambda text: draft.set({name: text}),
                typed=bool(typed),
            )
            self.app.push_screen(prompt, lambda _: self._update())

    def action_vehicle(self, step: int) -> None:
        self.shown = (self.shown + step) % max(len(self.vehicles), 1)
        self._update()

    def action_zoom(self) -> None:
        self._charts.toggle_zoom()

    def action_slide(self, steps: int) -> None:
        self._charts.slide(steps)

    def action_suggest(self) -> None:
        if self._doing != _SEARCHING:
            self._doing = _SEARCHING
            self._describe()
            self._calls.send("suggest", self._tuning.suggest, self._suggested)

    def _suggested(self, suggestion: Suggestion) -> None:
        self._doing = ""
        if self.draft:
            self.draft.set(suggestion.settings)
        self._update()
        self.notify(suggestion.reason, title="Suggested, and not yet applied")

    def action_apply(self, title: str = "Apply these settings?") -> None:
        if self._applying:
            self.notify("The last change is still being applied.")
        elif self.draft and self.draft.changes:
            self.app.clear_notifications()
            in_file = isinstance(self._source, FileConnection)
            day = self._source.day.name if self._source.day else None
            stretch = (self._stretch, self._place) if self._stretch else None
            question = ApplyScreen(title, self.draft, self._segment, in_file=in_file, day=day, stretch=stretch)
            self.app.push_screen(question, self._apply)
        else:
            self.notify("Nothing has been changed yet.")

    def _apply(self, change: SettingsChange | None) -> None:
        if change is None or (draft := self.draft) is None:
            return
        self._applying = True
        self._describe()
        if change.stretch:
            order = partial(self._tuning.try_on, change.stretch, draft.new)
            self._calls.send("apply", order, partial(self._tried_on, draft.old, draft.new), self._refused)
        else:
            self._calls.send("apply", partial(self._source.apply, change), self._applied, self._refused)

    def _tried_on(self, old: Settings, new: Settings, rerun: int) -> None:
        self._tried.append((rerun, old))
        self._applied(f"Re-run {rerun} makes this stretch again. u takes it back.", new)

    def _taken_back(self, rerun: int) -> None:
        undone, earlier = self._tried.pop()
        self._applied(f"Re-run {rerun} undoes re-run {undone}.", earlier)

    def _applied(self, message: str, coming: Settings | None = None) -> None:
        """`coming` are the settings that a re-run is about to give the stretch."""
        self._applying = False
        self.notify(message)
        if self._leaving and self.is_active:
            self.dismiss()
        elif coming:
            self._leaving = False
            self._start_from(coming.to_dict())
        else:
            self._leaving = False
            self._calls.send("settings", self._tuning.settings, self._start_from)

    def _refused(self, message: str) -> None:
        self._applying = self._leaving = False
        self._fail(message)

    def action_leave(self) -> None:
        """A confirmed change may still wait its turn, and would be lost with the screen."""
        if self._applying:
            self._leaving = True
        elif self.is_active:
            self.dismiss()

    def action_undo(self) -> None:
        """Drop what is not applied. With nothing to drop, undo the stretch's re-run, or offer the earlier values."""
        if self.draft and self.draft.changes:
            self.draft.discard()
            self._update()
        elif self._applying:
            self.notify("The last change is still being applied.")
        elif self._tried:
            self._applying = True
            self._calls.send(
                "apply", partial(self._tuning.take_back, self._tried[-1][0]), self._taken_back, self._refused
            )
        else:
            self._calls.send("earlier", self._tuning.earlier_settings, self._recall)

    def _recall(self, earlier: dict[str, Any] | None) -> None:
        if self.draft and earlier:
            self.draft.set(earlier)
        self._update()
        if not (self.draft and self.draft.changes):
            self.notify("There are no earlier values to go back to.")
        elif not is_read_only(self):
            self.action_apply("Go back to the earlier settings?")


def _row(draft: SettingsDraft, index: int) -> Row:
    name = EDITABLE[index]
    old, new = (value_text(getattr(settings, name)) or "none" for settings in (draft.old, draft.new))
    return Row((LAMBDAS.get(name, name), old, "" if new == old else new), "foreground" if new == old else "primary")
