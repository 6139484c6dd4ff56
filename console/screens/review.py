"""Review: the association decisions that may be mistakes, one at a time, and the keys that settle them."""

from functools import partial
from pathlib import Path
from typing import ClassVar, Literal

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal
from textual.screen import Screen
from textual.widgets import Static

from console.data.background_calls import BackgroundCalls
from console.data.file_connection import FileConnection
from console.data.source import Source
from console.screens.confirm import ConfirmScreen
from console.screens.diagram import DiagramScreen, Spot
from console.screens.prompt import PromptScreen
from console.screens.read_only import is_read_only
from console.screens.requests import OpenVehicle
from console.screens.save_prompt import ask_where_to_save
from console.style.look import look_of
from console.widgets.candidates import Candidates
from console.widgets.case_panel import CasePanel
from console.widgets.key_bar import KeyBar
from console.widgets.review_table import ReviewTable
from console.widgets.title_bar import TitleBar
from engine.model.text import plural, printable
from engine.model.times import clock, parse_time, zone_named
from engine.protocol import calls
from engine.protocol.corrections import Effect, Logged
from engine.protocol.pictures import Box, Lane, Road
from engine.protocol.questions import AskExtent
from engine.protocol.review import AskById, AskCase, AskCorrections, AskReviewItems, Case, Found, ReviewItem

_CHANGES = ("judge", "undo", "split_at", "join", "save")


class ReviewScreen(Screen[None]):
    HELP = """
    Each row is the decision about one tracklet: that it starts a vehicle, is linked to one across a gap, or merges
    with one. p(error) is the probability that it is wrong, and p(other) that its best alternative is right, by which
    the list is ordered. Items with one cause, such as an outage, are one row until you open it.

    Under the list are the tracklet's start, the present choice, and up to three others, each with the end that it would
    follow. A ! marks an unlike length. The left panel draws the present choice, and the right one that marked >.

    The solid line is the vehicle as that choice has it, the dots are the other vehicle in question, and the thin
    lines are neighbours. Time is in seconds from the tracklet's start. The upper chart moves along with the vehicle, so
    a steady speed is level and a jump stands out; the lower one is across the road.

    Every correction is logged with your name, and can be undone. A file's corrections are lost unless you save them.
    """
    DEFAULT_CSS = """
    ReviewScreen {
        ReviewTable { height: 20%; min-height: 5; max-height: 12; }
        Horizontal { height: 1fr; }
        #news { height: auto; min-height: 1; max-height: 3; padding: 0 1; }
    }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("a", "judge('accept')", "accept", tooltip="Accept the present choice, and go on to the next item"),
        *(Binding(str(n), f"look_at({n})", "look", tooltip=f"Draw alternative {n}") for n in (1, 2, 3)),
        Binding("o", "judge('alternative')", "take it", tooltip="Take the alternative that is drawn"),
        Binding("c", "cannot_tell", "can't tell", tooltip="Cannot tell: put the row last, and change nothing"),
        Binding("space", "group", "items", tooltip="List the items of this cause one by one, or as one row"),
        Binding("s", "judge('split')", "split", tooltip="Split the trajectory here"),
        Binding("x", "judge('drop')", "drop", tooltip="Drop this tracklet, or the whole vehicle if it starts one"),
        Binding("u", "undo", "undo", tooltip="Undo the last correction"),
        Binding("S", "split_at", "Split the trajectory at a time", show=False, id="review.split_at"),
        Binding("J", "join", "Join the trajectory with another, by its id", show=False, id="review.join"),
        Binding("w", "save", "save", tooltip="Save the corrections, for run --corrections"),
        Binding("enter", "open", "open", tooltip="Open the trajectory"),
        Binding("d", "diagram", "diagram", tooltip="Show this place in the time-space diagram"),
        Binding("left_square_bracket", "segment(-1)", "segment", tooltip="Review the previous segment"),
        Binding("right_square_bracket", "segment(1)", "segment", tooltip="Review the next segment, or the whole road"),
        Binding("r", "reload", "Read the list again", show=False, id="review.reload"),
        Binding("escape,q", "dismiss", "back", tooltip="Leave the review"),
    ]

    def __init__(self, source: Source, segment: str | None = None, trajectory: str | None = None) -> None:
        """With a `trajectory` it lists every decision in that trajectory, however sure."""
        super().__init__()
        self._source, self._zone = source, zone_named(source.time_zone)
        self._period = source.day.bounds if source.day else None
        self.asked = AskReviewItems(segment, trajectory, period=self._period)
        self.table, self._left, self._right = (
            ReviewTable(self._zone, source.newest, source.undecided),
            CasePanel(),
            CasePanel(),
        )
        self._candidates = Candidates()
        self._lanes: dict[int, list[Lane]] = {}
        self._bar, self._news = TitleBar("Review", source.day), Static(id="news", markup=False)
        self._calls = BackgroundCalls(self, self._refused)
        self.case: Case | None = None
        self.correcting = False
        self._made: list[int] = []
        """The numbers of the corrections that were made here."""

    def compose(self) -> ComposeResult:
        yield from (self._bar, self.table, self._candidates, Horizontal(self._left, self._right), self._news, KeyBar())

    def on_screen_resume(self) -> None:
        self.action_reload()

    @property
    def selected_id(self) -> str | None:
        return self.table.selected.trajectory if self.table.selected else None

    def action_reload(self) -> None:
        self._describe()
        self._calls.send("list", partial(self._source.ask, self.asked), self._show_list, self._no_list)

    def _show_list(self, items: list[ReviewItem]) -> None:
        gone = self.asked.trajectory is not None
        self.table.fill(items, "That trajectory is no more." if gone else "No decision is likely to be wrong.")
        if not self.table.selected:
            self._show_nothing("")
        self._describe()

    def _no_list(self, message: str) -> None:
        self._show_list([])
        self.table.empty = ""
        self._refused(message)

    def _describe(self) -> None:
        count, noun = self.table.waiting, "review item" if self.asked.trajectory is None else "tracklet"
        unsaved = isinstance(self._source, FileConnection) and self._source.unsaved
        state = "READ-ONLY" if is_read_only(self) else "correcting..." if self.correcting else "not saved" * unsaved
        facts = self.asked.trajectory or self.asked.segment or "the whole road", plural(count, noun)
        self._bar.show(facts[0], "the first " * (count >= self.asked.limit) + facts[1], state=state, role="primary")
        self.refresh_bindings()

    def on_lazy_table_highlighted(self) -> None:
        self.action_look_at(1)
        self._describe()

    def action_look_at(self, alternative: int) -> None:
        if (item := self.table.selected) and not self.table.corrected:
            self.case = None  # So that `o` cannot take the one that was drawn before.
            ask = partial(self._look_up, AskCase(item.tracklet, alternative))
            self._calls.send("case", ask, self._show_case, self._show_nothing)

    def _look_up(self, question: AskCase) -> Case:
        case = self._source.ask(question)
        if case.direction not in self._lanes:
            extent = self._source.ask(AskExtent(Road(case.direction)))
            self._lanes[case.direction] = extent.lanes if extent else []
        return case

    def action_cannot_tell(self) -> None:
        self.table.pass_over()

    def action_group(self) -> None:
        self.table.open_or_close_group()

    def _show_case(self, case: Case) -> None:
        if self.table.selected and self.table.selected.tracklet == case.item.tracklet:
            self.case = case
            self._left.show("now", case, "present")
            self._candidates.show(case, self._lanes[case.direction])
            if case.choices[1:]:
                self._right.show("alternative", case, "alternative")
            else:
                self._right.say("No alternative is likely.")
            self.refresh_bindings()

    def _show_nothing(self, message: str) -> None:
        self.case = None
        self._candidates.show(None)
        self._left.say(message)
        self._right.say("")

    def _show_result(self, before: Case, after: Case) -> None:
        if self.table.corrected:
            self._left.show("before", before, "present")
            self._right.show("result", after, "present")

    def _tell(self, text: str, role: str = "success") -> None:
        self.app.clear_notifications()
        self._news.update(Text(printable(text, 600), look_of(self).style(role)))

    def _refused(self, message: str) -> None:
        self._tell(f"! {message}", "error")

    @property
    def _offered(self) -> int:
        """How many alternatives are on show."""
        return len(self._candidates.case.choices) - 1 if self._candidates.case else 0

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        item = self.table.selected
        if action in _CHANGES and is_read_only(self):
            return False
        if action == "look_at":
            return self._offered > 1 and parameters <= (self._offered,)
        if action == "group":
            return bool(item and item.cause)
        if action == "cannot_tell":
            return item is not None and self.asked.trajectory is None
        if action == "judge" and parameters == ("alternative",) and not self._offered:
            return False
        if action == "judge":
            return item is not None and not self.table.corrected and (parameters != ("split",) or bool(item.parent))
        if action in ("open", "diagram", "split_at", "join"):
            in_file = isinstance(self._source, FileConnection)
            return item is not None and not (action == "open" and in_file and self.asked.trajectory is not None)
        return {"save": isinstance(self._source, FileConnection), "segment": self.asked.trajectory is None}.get(
            action, True
        )

    def on_key(self, event: events.Key) -> None:
        if is_read_only(self) and event.key in ("a", "o", "s", "x", "u", "S", "J"):
            self._refused("This console is read-only.")

    def action_judge(self, choice: Literal["accept", "alternative", "split", "drop"]) -> None:
        """Only what has been drawn is judged, however fast the keys come."""
        if (case := self.case) and self.table.selected and self.table.selected.tracklet == case.item.tracklet:
            item = case.item
            self._correct(
                calls.Judge(item.tracklet, item.parent, item.rival, choice), None if choice == "accept" else case
            )

    def _correct(self, order: calls.Correct, corrected: Case | None = None) -> None:
        if not self.correcting:
            self.correcting = True
            done = partial(self._corrected, order, corrected)
            self._calls.send("correct", partial(self._source.correct, order), done, self._not_corrected)
            self._describe()

    def _not_corrected(self, message: str) -> None:
        self.correcting = False
        self._refused(message)
        self.action_reload()

    def _corrected(self, order: calls.Correct, corrected: Case | None, effect: Effect) -> None:
        self.correcting, self.case = False, None
        if isinstance(order, calls.Undo):
            self._made = [number for number in self._made if number != effect.number]
            self.table.undone(effect.number)
        else:
            self._made.append(effect.number)
        if isinstance(order, calls.Judge):
            self.table.judged(order.tracklet, effect.number, stays=corrected is not None)
        if corrected:
            ask = partial(self._source.ask, AskCase(corrected.item.tracklet))
            self._calls.send("case", ask, partial(self._show_result, corrected), self._show_nothing)
        if self.asked.trajectory not in (None, *effect.trajectories) and effect.trajectories:
            self.asked = AskReviewItems(trajectory=effect.trajectories[0])
        self._tell(effect.text if effect.holds else f"! {effect.text}", "success" if effect.holds else "error")
        self.action_reload()

    def action_undo(self) -> None:
        if self._made:
            self._correct(calls.Undo(self._made[-1]))
        else:
            self._calls.send("log", partial(self._source.ask, AskCorrections()), self._offer_undo)

    def _offer_undo(self, entries: list[Logged]) -> None:
        """Ask first, since a correction that was not made on this screen may be someone else's."""
        last = next((entry.correction for entry in reversed(entries) if entry.state == "in force"), None)
        if last is None:
            self._refused("No correction is in force.")
            return
        question = ConfirmScreen(f"Undo correction {last.number}?", f"{last.who}: {last.text}", "Undo")
        self.app.push_screen(question, lambda agreed: self._correct(calls.Undo(last.number)) if agreed else None)

    def action_split_at(self) -> None:
        if item := self.table.selected:
            time_of = partial(parse_time, zone=self._zone, newest=item.time)
            hint = "When the second vehicle begins."
            self.app.push_screen(
                PromptScreen(f"Split {item.trajectory} at", hint, clock(item.time, self._zone), time_of, typed=True),
                lambda text: self._correct(calls.Split(item.trajectory, time_of(text))) if text else None,
            )

    def action_join(self) -> None:
        if item := self.table.selected:
            hint = "The id of the other trajectory, or of any fragment in it."
            self.app.push_screen(
                PromptScreen(f"Join {item.trajectory} with", hint, "", str),
                lambda text: self._correct(calls.Join(item.trajectory, text)) if text else None,
            )

    def action_save(self) -> None:
        if isinstance(file := self._source, FileConnection):

            def save(path: Path) -> None:
                self._calls.send("save", partial(file.save_corrections, path), self._saved)

            name = f"{file.path.name.partition('.')[0] or 'file'}.corrections.json"
            ask_where_to_save(self.app, "the corrections", ".json", name, file.check_corrections_target, save)

    def _saved(self, text: str) -> None:
        self._tell(text)
        self._describe()

    def action_open(self) -> None:
        if item := self.table.selected:
            self._calls.send("open", partial(self._source.ask, AskById(item.trajectory)), self._open)

    def _open(self, found: Found) -> None:
        for vehicle in found.trajectories[:1]:
            self.post_message(OpenVehicle(vehicle))

    def action_diagram(self) -> None:
        if case := self.case:
            spot = Spot(case.direction, Box(case.item.time, case.item.time, case.x, case.x), case.y)
            self.app.push_screen(DiagramScreen(self._source, spot=spot, layers=("fragments", "trajectories")))

    def action_segment(self, step: int) -> None:
        def turn(roads: list[str | None]) -> None:
            index = roads.index(self.asked.segment) if self.asked.segment in roads else 0
            self.asked = AskReviewItems(roads[(index + step) % len(roads)], period=self._period)
            self.table.forget()
            self.action_reload()

        roads = self._source.roads
        self._calls.send("roads", lambda: list(dict.fromkeys([None, *(road.segment for road in roads())])), turn)
