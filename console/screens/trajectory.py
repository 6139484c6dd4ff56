"""One trajectory taken apart: its fragments and links, what was imputed, and the outliers."""

from collections.abc import Sequence
from functools import partial
from math import nan
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Grid
from textual.widgets import Static

from console.data.background_calls import BackgroundCalls
from console.data.connection import Connection
from console.plots.curves import Curve
from console.screens.live_base import LiveScreen
from console.screens.requests import OpenReview
from console.widgets.chart import Chart
from console.widgets.key_bar import KeyBar
from console.widgets.lazy_table import Column, LazyTable, Row
from console.widgets.live.health import health
from console.widgets.title_bar import TitleBar
from console.wording import phrases
from engine.model.text import plural, printable, span_text
from engine.protocol.pictures import Box, Stretch
from engine.protocol.questions import AskResiduals, AskTrajectoryDetail, Residuals, TrajectoryDetail

_TIMELINE = 24
_WEAK_CONFIDENCE = 0.8
"""A link with less confidence than this is marked."""
_COLUMNS = (
    Column("fragment", 12, stretch=1),
    Column("segment", 13),
    Column("from s", 6, True),
    Column("to s", 6, True),
    Column("joined", 8),
    Column("gap s", 6, True),
    Column("cost", 7, True),
    Column("conf.", 6, True),
    Column("samples", 7, True),
    Column("timeline", _TIMELINE),
    Column("splits", 20, stretch=3),
)


class TrajectoryScreen(LiveScreen):
    HELP = """
    A fragment is linked to the chain across a gap, or merged with a part of it that it overlaps in time. A lower
    cost is a better fit, and the confidence tells how much worse the best alternative was; a ! marks a weak link.
    A * marks a piece of a fragment that was split. Select it to read why, and what became of the rest.

    In the charts the selected fragment is highlighted, and a thin line is an imputed stretch, which no camera saw.
    The shaded band is two standard deviations of the error to either side. The residuals are the samples' distances
    from the trajectory along the road. Time is in seconds from its start.
    """
    DEFAULT_CSS = """
    TrajectoryScreen {
        #facts, #splits { height: 2; padding: 0 1; color: $muted; }
        Grid { height: 2fr; grid-size: 2; grid-gutter: 0 2; padding: 0 1; }
        LazyTable { height: 1fr; min-height: 8; }
    }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left_square_bracket", "step(-1)", "trajectory", tooltip="Show the previous one in the list"),
        Binding("right_square_bracket", "step(1)", "trajectory", tooltip="Show the next one in the list"),
        Binding("c", "charts", "other charts", tooltip="Show the other two charts"),
        Binding("d", "diagram", "diagram", tooltip="Show the selected fragment among the traffic around it"),
        Binding("l", "tune", "tune λ", tooltip="Tune λ on this vehicle and those around it"),
        Binding("v", "review", "review", tooltip="Review its links, and split, join or drop it"),
        Binding("escape,q", "dismiss", "back", tooltip="Back to the list"),
    ]

    def __init__(self, connection: Connection, roots: Sequence[int], index: int) -> None:
        super().__init__(connection)
        self._roots, self._index = roots, index
        self.detail: TrajectoryDetail | None = None
        self.table = LazyTable(_COLUMNS, classes="panel")
        self.speed, self.residuals = Chart("speed, ft/s", least_range=10), Chart("residuals, ft", least_range=2)
        self._along, self._across = Chart("x, ft"), Chart("y, ft", least_range=12)
        self._bar, self._facts = TitleBar("Trajectory"), Static(id="facts", markup=False)
        self._splits = Static(id="splits", markup=False)
        self._splits.display = False
        self._other_charts = self._may_have_changed = False
        self._reading, self._solving = BackgroundCalls(self, self._fail), BackgroundCalls(self, self.residuals.say)

    def compose(self) -> ComposeResult:
        self.table.border_title = "fragments and links"
        charts = Grid(self.speed, self.residuals, self._along, self._across)
        yield from (self._bar, self._facts, charts, self.table, self._splits, KeyBar())

    def on_mount(self) -> None:
        self.action_step(0)

    @property
    def _short(self) -> bool:
        return self.app.size.height < 34

    @property
    def selected_id(self) -> str | None:
        return self.detail.listed.id if self.detail else None

    def on_resize(self) -> None:
        self.speed.display = self.residuals.display = not (self._short and self._other_charts)
        self._along.display = self._across.display = not self._short or self._other_charts
        self.refresh_bindings()

    def show_reading(self) -> None:
        facts = [f"{self._index + 1:,} of {len(self._roots):,}"]
        if one := self.detail and self.detail.listed:
            facts = [one.id, "final" if one.final else "provisional", *facts]
        badge, role = health(self.connection.reading)
        self._bar.show(*facts, state=badge, role=role)

    def action_step(self, step: int) -> None:
        self._index = (self._index + step) % len(self._roots)
        root = self._roots[self._index]
        self.residuals.say("Solving...")
        self._reading.send("detail", partial(self.connection.ask, AskTrajectoryDetail(root)), self._show)
        ask = partial(self.connection.ask, AskResiduals(root))
        self._solving.send("residuals", ask, partial(self._show_residuals, root))

    def _fail(self, message: str) -> None:
        self.detail = None
        self._facts.update("")
        self._splits.display = False
        self.table.show(0, self.table.row)
        for chart in (self.speed, self._along, self._across):
            chart.say(message)
        self.show_reading()

    def _show(self, detail: TrajectoryDetail) -> None:
        self.detail, one = detail, detail.listed
        imputed = [last - first for first, last in detail.imputed]
        unseen = f"{span_text(sum(imputed))} imputed in {plural(len(imputed), 'stretch', 'stretches')}"
        facts = [
            *(f"! {flag}" for flag in one.flags.split()),
            *["corrected"] * detail.corrected,
            *([f"settings {detail.settings_id}"] if detail.settings_id else []),
            f"{phrases.moment(one.start, self.zone)} for {span_text(one.end - one.start)}",
            f"{unseen}, longest {span_text(max(imputed))}" if imputed else "nothing imputed",
            f"{plural(detail.outliers, 'outlier')} in {plural(detail.samples, 'sample')}",
            f"residual {one.x_score:.2f} / {one.y_score:.2f} ft",
            " × ".join(f"{feet:.1f}" for feet in detail.size) + " ft",
        ]
        self._facts.update(" · ".join(facts))
        self._splits.display = any(piece.splits for piece in detail.pieces)
        self.table.show(len(detail.pieces), partial(_row, detail))
        self.table.move_to(0)
        self.refresh_bindings()
        self.show_reading()

    def _show_residuals(self, root: int, found: Residuals) -> None:
        if root == self._roots[self._index]:
            usual = Curve(found.usual.times, found.usual.values, "muted", "thin" if found.outliers.times else "points")
            outliers = Curve(found.outliers.times, found.outliers.values, "error", "points", "outliers")
            self.residuals.show([usual, outliers] if outliers.times else [usual])

    def on_lazy_table_highlighted(self) -> None:
        if detail := self.detail:
            self._splits.update(printable("; ".join(detail.pieces[self.table.cursor].splits) or "not split", 600))
            for chart, name in ((self.speed, "speed"), (self._along, "x"), (self._across, "y")):
                chart.show(_curves(detail, name, self.table.cursor, labelled=chart is not self._across))

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "charts" or self._short

    def action_charts(self) -> None:
        self._other_charts = not self._other_charts
        self.on_resize()

    def action_review(self) -> None:
        if self.detail:
            self.post_message(OpenReview(trajectory=self.detail.listed.id))
            self._may_have_changed = True

    def action_tune(self) -> None:
        from console.screens.tune import TuneScreen

        if detail := self.detail:
            one, segments = detail.listed, tuple(dict.fromkeys(piece.segment for piece in detail.pieces))
            self.app.push_screen(
                TuneScreen(self.connection, segments[0], Stretch(segments, one.start, one.end), one.root)
            )
            self._may_have_changed = True

    def on_screen_resume(self) -> None:
        if self._may_have_changed:
            self._may_have_changed = False
            self.action_step(0)

    def action_diagram(self) -> None:
        from console.screens.diagram import DiagramScreen, Spot

        if detail := self.detail:
            piece, start = detail.pieces[self.table.cursor], detail.listed.start
            inside = [n for n, time in enumerate(detail.times) if piece.start - 1 <= start + time <= piece.end + 1]
            xs = [detail.x[n] for n in inside] or detail.x
            box = Box(piece.start, piece.end, min(xs), max(xs))
            spot = Spot(detail.direction, box, detail.y[inside[len(inside) // 2] if inside else 0])
            self.app.push_screen(DiagramScreen(self.connection, spot=spot))


def _row(detail: TrajectoryDetail, index: int) -> Row:
    piece, one = detail.pieces[index], detail.listed
    start, end = piece.start - one.start, piece.end - one.start
    weak = piece.kind != "start" and piece.confidence < _WEAK_CONFIDENCE
    link = (
        ("", "", "") if piece.gap_s is None else (f"{piece.gap_s:.1f}", f"{piece.cost:.2f}", f"{piece.confidence:.2f}")
    )
    first, last = (
        min(max(int(time / max(one.end - one.start, 1e-3) * _TIMELINE), 0), _TIMELINE - 1) for time in (start, end)
    )
    cells = (
        *(
            piece.id,
            piece.segment,
            f"{max(start, 0):.1f}",
            f"{end:.1f}",
            piece.kind + "*" * bool(piece.splits) + " !" * weak,
        ),
        *link,
        f"{piece.samples:,}",
        ("·" * first + "■" * (last - first + 1)).ljust(_TIMELINE, "·"),
        "; ".join(piece.splits),
    )
    return Row(cells, "warning" if weak else "foreground")


def _curves(detail: TrajectoryDetail, name: str, selected: int, *, labelled: bool) -> list[Curve]:
    values, margins = getattr(detail, name), [2 * sigma for sigma in detail.sigmas.get(name, ())]
    times, piece, start = detail.times, detail.pieces[selected], detail.listed.start
    unseen = [any(first <= time <= last for first, last in detail.imputed) for time in times]
    chosen = [piece.start <= start + time <= piece.end for time in times]

    def where(mask: Sequence[bool]) -> list[float]:
        return [value if shown else nan for value, shown in zip(values, mask, strict=True)]

    return [
        *([Curve(times, values, "muted", "band", "2 sd", margins)] if margins else []),
        Curve(times, where([not hidden for hidden in unseen])),
        Curve(times, where([own and not hidden for own, hidden in zip(chosen, unseen, strict=True)]), "accent"),
        Curve(times, where(unseen), "warning", "thin", "imputed" * (labelled and any(unseen))),
    ]
