"""The road as lines of text along x: its nodes and their clocks, its shifts, and where each direction has trouble."""

import math
from collections.abc import Iterable
from itertools import groupby, pairwise

from rich.segment import Segment

from console.plots.axes import cell_of, label_row, number_ticks
from console.plots.sparklines import bar_steps
from console.style.look import Look
from engine.model.text import printable, short_span
from engine.protocol.estimates import ClockEstimate
from engine.protocol.road import RoadSide, RoadSurvey, Site, Symptom

SITE_ROLES = {"error": "error", "warning": "warning", "note": "foreground"}
_LABEL, _TOTAL = 12, 8
_ROWS: dict[Symptom, str] = {"break": "breaks", "split": "splits", "overlap": "overlaps"}
_FULL_BAR = 0.1
"""A bar is at its highest for this share of the vehicles at least, so that a well-tracked road looks flat."""


class _Strip:
    """One line, with a character and a role for each step of x."""

    def __init__(self, survey: RoadSurvey, width: int, fill: str = " ") -> None:
        self._box, self.width = survey.box, max(width - _LABEL - _TOTAL, 1)
        self.cells = [(fill, "border")] * self.width

    def column(self, x: float) -> int:
        return cell_of(x, self._box.x0, self._box.x1, self.width)

    def fill(self, from_ft: float, to_ft: float, character: str, role: str) -> None:
        for column in range(self.column(from_ft), self.column(to_ft) + 1):
            self.cells[column] = (character, role)

    def write(self, from_ft: float, to_ft: float, texts: Iterable[str], role: str) -> None:
        """The first of `texts` that fits between the two ends, centred."""
        first, room = self.column(from_ft) + 1, self.column(to_ft) - self.column(from_ft) - 1
        text = next((text for text in texts if len(text) <= room), "")
        for column, character in enumerate(text, first + (room - len(text)) // 2):
            self.cells[column] = (character, role)

    def line(self, label: str, look: Look, total: str = "", role: str = "muted") -> list[Segment]:
        runs = groupby(self.cells, lambda cell: cell[1])
        body = [Segment("".join(character for character, _ in run), look.style(role)) for role, run in runs]
        return [
            Segment(label.ljust(_LABEL), look.style(role)),
            *body,
            Segment(total.rjust(_TOTAL), look.style("muted")),
        ]


def road_lines(survey: RoadSurvey, width: int, look: Look, selected: Site | None = None) -> list[list[Segment]]:
    """With a `selected` site, a last line points at it."""
    lines = [_axis(survey, width, look), *_instrument(survey, width, look)]
    for side in survey.carriageways:
        lines += _carriageway(survey, side, width, look)
    if selected:
        pointer = _Strip(survey, width)
        pointer.fill(selected.from_ft, selected.to_ft, "▲", "accent")
        lines.append(pointer.line("", look))
    return lines


def _axis(survey: RoadSurvey, width: int, look: Look) -> list[Segment]:
    strip = _Strip(survey, width)
    ticks = number_ticks(survey.box.x0, survey.box.x1, max(strip.width // 10, 2))
    strip.cells = [(c, "muted") for c in label_row(((strip.column(x), text) for x, text in ticks), strip.width)]
    return strip.line("x, ft", look)


def _instrument(survey: RoadSurvey, width: int, look: Look) -> list[list[Segment]]:
    nodes, clocks, shifts = _Strip(survey, width, "─"), _Strip(survey, width), _Strip(survey, width)
    estimates, reaches = survey.estimates, survey.nodes
    edges = [survey.box.x0, *((a.to_ft + b.from_ft) / 2 for a, b in pairwise(reaches)), survey.box.x1]
    for reach, (start, end) in zip(reaches, pairwise(edges), strict=True):
        clock = next((one for one in estimates.clocks if one.node == reach.node), None)
        role = estimates.severity(clock) if clock and clock.far_off else "foreground"
        name = "".join(c if c.isascii() else "?" for c in printable(reach.node, 60))  # One cell for each character.
        nodes.fill(start, start, "├" if start == edges[0] else "┼", "border")
        nodes.write(start, end, [f" {name} ", name, *(f"…{name[first:]}" for first in range(2, len(name)))], role)
        if clock:
            clocks.write(start, end, _clock_texts(clock), role if clock.far_off else "muted")
    nodes.fill(edges[-1], edges[-1], "┤", "border")
    for place in estimates.places:
        shifts.fill(place.from_ft, place.to_ft, "▒", estimates.severity(place))
        texts = (f" ! {place.dx:+.0f}, {place.dy:+.0f} ft ", f"!{place.dx:+.0f} ft", f"{place.dx:+.0f}")
        shifts.write(place.from_ft, place.to_ft, texts, estimates.severity(place))
    measured = estimates.time is not None
    for strip, found, none in (
        (clocks, estimates.clocks, "no hand-off to compare"),
        (shifts, estimates.places, "none"),
    ):
        if not found:
            strip.write(edges[0], edges[-1], [none if measured else "not measured"], "muted")
    return [nodes.line("nodes", look), clocks.line("clocks", look), shifts.line("shifts", look)]


def _clock_texts(clock: ClockEstimate) -> list[str]:
    """From the fullest to the shortest."""
    mark, late = "!" * clock.far_off, clock.late_s
    if late is None:
        return [f"{mark} unknown", f"{mark}?"]
    if abs(late) >= 10:
        return [f"{mark} {'+' if late > 0 else '-'}{short_span(abs(late))}", mark]
    return [f"{mark} {late:+z.2f} s".lstrip(), f"{mark}{late:+z.2f}", f"{mark}{late:+z.1f}", mark]


def _carriageway(survey: RoadSurvey, side: RoadSide, width: int, look: Look) -> list[list[Segment]]:
    road = _Strip(survey, width, "═")
    own = [site for site in survey.sites if site.direction == side.direction]
    for kind, character, role in (("blind", "░", "muted"), ("clutter", "■", "accent")):
        for site in own:
            if site.kind == kind:
                road.fill(site.from_ft, site.to_ft, character, role)
    label = "eastbound →" if side.direction > 0 else "westbound ←"
    lines = [road.line(label, look, f"{side.vehicles:,}", "primary")]
    for kind, name in _ROWS.items():
        strip, counts = _Strip(survey, width), side.counts[kind]
        sums = [0] * strip.width
        for step, count in enumerate(counts):
            sums[step * strip.width // len(counts)] += count
        bars, top = bar_steps(look), max(*sums, _FULL_BAR * side.vehicles, 10)
        bad = [site for site in own if site.kind == kind and site.severity != "note"]
        for column, count in enumerate(sums):
            within = any(strip.column(site.from_ft) <= column <= strip.column(site.to_ft) for site in bad)
            strip.cells[column] = (f" {bars}"[math.ceil(count / top * len(bars))], "warning" if within else "muted")
        lines.append(strip.line(f"  {name}", look, f"{sum(counts):,}"))
    return lines
