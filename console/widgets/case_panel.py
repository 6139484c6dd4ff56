"""A review item among its neighbours, drawn as one of its choices would have it."""

from typing import Literal, TypeAlias

from textual.app import ComposeResult
from textual.containers import Vertical

from console.plots.curves import Curve
from console.style.look import plain
from console.widgets.chart import Chart
from engine.model.text import printable
from engine.protocol.review import Case, NearbyPath

Choice: TypeAlias = Literal["present", "alternative"]
_ROOM_FOR_TWO_CHARTS = 12


class CasePanel(Vertical):
    DEFAULT_CLASSES = "panel"
    DEFAULT_CSS = """
    CasePanel {
        width: 1fr;
        border-subtitle-color: $foreground;
        border-subtitle-align: left;
        #along { height: 3fr; }
        #across { height: 2fr; }
    }
    """

    def __init__(self) -> None:
        super().__init__()
        self.along = Chart("ft ahead", time_axis=False, least_range=40, id="along")
        self.across = Chart("y, ft", least_range=14, id="across")

    def compose(self) -> ComposeResult:
        yield from (self.along, self.across)

    def on_resize(self) -> None:
        self.across.display = self.size.height >= _ROOM_FOR_TWO_CHARTS

    def say(self, message: str) -> None:
        self.border_title = self.border_subtitle = ""
        self.along.say(printable(message))
        self.across.say("")

    def show(self, title: str, case: Case, choice: Choice) -> None:
        self.border_title = plain(title)
        self.border_subtitle = plain(case.present if choice == "present" else case.alternative)
        self.along.show(_curves(case, choice, "ahead"), span=case.span)
        self.across.show(_curves(case, choice, "y"), span=case.span)


def _curves(case: Case, choice: Choice, axis: str) -> list[Curve]:
    """Both choices draw the same paths, so their scales agree. The vehicle that the choice makes is solid."""
    item = case.item
    if choice == "present":
        vehicle = {"own", "before"} if item.trajectory else set()
    else:
        vehicle = {"own", "rival"} if item.rival else {"own"} if item.parent else set()
    neighbours, others, own = [], [], []
    for trace in case.traces:
        curve = Curve(trace.times, getattr(trace, axis))
        if trace.role == "neighbour":
            neighbours.append(curve._replace(role="muted", stroke="thin"))
        elif trace.role in vehicle:
            own.append(curve)
        else:
            others.append(curve._replace(role="error" if trace.role == "own" else "accent", stroke="points"))
    return [*neighbours, *others, *_gap([one for one in case.traces if one.role in vehicle], axis), *own]


def _gap(traces: list[NearbyPath], axis: str) -> list[Curve]:
    """The line across the gap that the choice closes, if there is one."""
    last = max((one for one in traces if one.role != "own"), key=lambda one: one.times[-1], default=None)
    first = min((one for one in traces if one.role == "own"), key=lambda one: one.times[0], default=None)
    if last is None or first is None or last.times[-1] >= first.times[0]:
        return []
    values = [getattr(last, axis)[-1], getattr(first, axis)[0]]
    return [Curve([last.times[-1], first.times[0]], values, "warning")]
