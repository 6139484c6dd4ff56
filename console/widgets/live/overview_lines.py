"""The overview's lines about the whole engine: its health, the day so far, the pipeline, alerts and events."""

from pathlib import PurePath

from rich.segment import Segment
from rich.style import Style

from console.data.connection import Connection
from console.style.look import Look
from console.widgets.live.health import health
from console.widgets.live.lines import Line, LivePlot, cell, fitted
from console.wording import phrases
from console.wording.day_facts import coverage_text, day_name, day_role, state_text
from console.wording.events import grouped, in_lines
from console.wording.road_facts import share
from engine.model.text import plural, printable, short_span
from engine.model.times import clock
from engine.protocol.status import AlertStatus, Event

EVENT_MARKS = {
    "info": (" ", "foreground"),
    "action": (">", "accent"),
    "warning": ("!", "warning"),
    "error": ("!", "error"),
}
_GAP = Segment("   ")


def _fact(look: Look, before: str, figure: str, after: str = "", role: str = "foreground") -> Line:
    """A figure that stands out from the words around it."""
    muted = look.style("muted")
    parts = ((before, muted), (printable(figure), look.style(role, bold=role != "foreground")), (after, muted))
    return [Segment(text, style) for text, style in parts if text]


def _announces(event: Event, alerts: list[AlertStatus]) -> bool:
    """Whether the event only says that one of these alerts went up."""
    return any(
        alert.severity == event.level and event.segment in (alert.subject, "") and abs(alert.since - event.time) < 1
        for alert in alerts
    )


class _StatusLines(LivePlot):
    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self._connection = connection


class Headline(_StatusLines):
    """The present figures, and the health badge."""

    DEFAULT_CLASSES = "bar"

    def draw(self, width: int, height: int, look: Look) -> list[Line]:
        reading = self._connection.reading
        status = reading.status
        health_text, role = health(reading)
        badge = Segment(f" {health_text} ", look.style(role, bold=True) + Style(reverse=True))
        now = "" if status.clock is None else clock(status.clock, phrases.zone_of(status))
        parts = [(3, [Segment("stitchboard", look.style("primary", bold=True))])]
        if self._connection.read_only:
            parts.append((0, _fact(look, "", "read-only", role="accent")))
        if reading.contact == "live":
            state = _fact(look, "", status.state.upper(), role="success" if status.state == "live" else "primary")
            parts += [
                (1, [*state, *_fact(look, " ", now)]),
                (2, _fact(look, "", phrases.rate(status.rate), " frag/s")),
                (4, _fact(look, "", f"{status.merge_ratio:.1f}" if status.merge_ratio else "-", " per trajectory")),
                (2, _fact(look, "lag ", short_span(status.lag_s))),
            ]
        elif now:
            parts.append((1, _fact(look, "up to ", now)))
        parts.append((5, _fact(look, "λ ", phrases.lambdas(status.settings)[2:])))
        return [[*fitted(parts, width - badge.cell_length - 1, _GAP), Segment(" "), badge]]


class Today(_StatusLines):
    DEFAULT_CSS = "Today { height: 1; padding: 0 1; }"

    def draw(self, width: int, height: int, look: Look) -> list[Line]:
        status = self._connection.reading.status
        if day := self._connection.day:
            name = Segment(f" {day_name(day.name)} ", look.style("accent", bold=True) + Style(reverse=True))
            verdict = _fact(look, f"{state_text(day.summary)}, ", day.summary.verdict, role=day_role(day.summary))
            shown = _fact(look, "on the other screens", "")
            return [fitted([(0, [name, Segment(" "), *shown]), (1, verdict)], width, _GAP)]
        if (today := status.today) is None:
            rejected = status.fragments.rejected
            return (
                [_fact(look, "no usable fragment yet, ", f"{rejected:,}", " rejected", "warning")] if rejected else []
            )
        counts = today.fragments
        rejected = counts.rejected
        parts = [
            (0, _fact(look, "", today.day)),
            *[(0, _fact(look, "", f"! {coverage_text(today.coverage)}", " coverage", "error"))] * bool(today.outages),
            (1 if today.outages else 0, _fact(look, "", f"{counts.received:,}", " fragments")),
            (2, _fact(look, "mean ", phrases.rate(today.rate), "/s")),
            (0, _fact(look, "", f"{today.trajectories:,}", " trajectories")),
            (0, _fact(look, "", share(today.quality, "breaks"), " breaks")),
            (1, _fact(look, "", share(today.quality, "flagged"), " flagged")),
            (3, _fact(look, "", f"{status.provisional:,}", " provisional")),
            (2, _fact(look, "", f"{counts.dropped:,}", " dropped")),
            (1 if rejected else 4, _fact(look, "", f"{rejected:,}", " rejected")),
            (5, _fact(look, "", f"{counts.duplicate:,}", " duplicate")),
        ]
        return [fitted(parts, width, _GAP)]


class Pipeline(_StatusLines):
    """What comes before the segments, and what after the masters."""

    DEFAULT_CSS = "Pipeline { height: 1; padding: 0 1; }"

    def draw(self, width: int, height: int, look: Look) -> list[Line]:
        status = self._connection.reading.status
        source, rectifier = status.source, status.rectifier
        name = source.name if "://" in source.name else PurePath(source.name).name
        doing = (
            _fact(look, "", " LOST", role="error")
            if source.lost
            else _fact(look, f" {cell(source.doing, 28).rstrip()}", "")
        )
        parts = [
            (0, [*_fact(look, "source ", cell(name, width // 4).rstrip()), *doing]),
            (0, _fact(look, "rectifier ", phrases.count(rectifier.queued), " queued")),
        ]
        if status.running:
            parts += [
                (2, _fact(look, "", str(rectifier.workers), " worker" + "s" * (rectifier.workers != 1))),
                (3, _fact(look, "", phrases.rate(rectifier.rate), " trajectories/s")),
            ]
        if rectifier.delay_median_s is not None:
            parts.append((4, _fact(look, "delay ", short_span(rectifier.delay_median_s))))
        for output in status.outputs:
            label = f"output {cell(PurePath(output.name).name, 20).rstrip()} "
            state = ("LOST", "", "error") if output.lost else (phrases.count(output.behind), " behind", "foreground")
            parts.append((1, _fact(look, label, *state)))
        return [fitted(parts, width, _GAP)]


class Notices(_StatusLines):
    """Alerts first, then re-runs under way or called for, then events from the newest."""

    def draw(self, width: int, height: int, look: Look) -> list[Line]:
        status = self._connection.reading.status
        zone = phrases.zone_of(status)
        lines: list[Line] = []

        def add(time: float, mark: str, text: str, style: Style, most: int) -> None:
            stamp = f" {phrases.short_moment(time, zone, status.time)} "
            room = max(width - len(stamp) - 2, 8)
            for number, row in enumerate(in_lines(printable(text, 400), room, most)):
                lead = stamp if number == 0 else " " * len(stamp)
                lines.append([Segment(lead, look.style("muted")), Segment(f"{mark} {cell(row, room)}", style)])
                mark = " "

        most = min(max((height - 3) // max(len(status.alerts), 1), 1), 3)
        for alert in status.alerts:
            if alert.muted:
                add(alert.since, " ", f"muted: {alert.message}", look.style("muted"), most)
            else:
                add(alert.since, "!", alert.message, look.style(alert.severity, bold=True), most)
        for rerun in status.reruns:
            if rerun.active:
                text = f"re-run {rerun.id} {phrases.progress(rerun, 10)} {phrases.names(rerun.segments)}"
                add(rerun.requested_at, " ", text, look.style("primary"), 1)
        if status.earlier_method:
            count = plural(status.earlier_method, "trajectory", "trajectories")
            rows = in_lines(f"{count} from an earlier method, until a re-run", max(width - 2, 8), 2)
            lines += [[Segment(f" {row}", look.style("primary"))] for row in rows]
        if len(lines) > height > 1:
            more = Segment(f"{'':12}and {len(lines) - height + 1} more: press e", look.style("warning"))
            return [*lines[: height - 1], [more]]
        if lines and len(lines) + 3 < height:
            lines.append([Segment(" " + "─" * (width - 2), look.style("border"))])
        for event, words in grouped(one for one in reversed(status.events) if not _announces(one, status.alerts))[
            :height
        ]:
            mark, role = EVENT_MARKS[event.level]
            text = words.removeprefix(f"{status.source.name}/")  # The folder would crowd out the cause.
            add(event.time, mark, text, look.style(role), most)
        return lines[:height]
