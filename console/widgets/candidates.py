"""A review item's choices side by side, with the facts by which to judge them."""

from collections.abc import Sequence

from rich.segment import Segment

from console.style.look import Look
from console.widgets.plot import Plot
from engine.protocol.pictures import Lane
from engine.protocol.review import Case, EndFacts

_CLASSES = ("sedan", "midsize", "van", "pickup", "semi", "truck", "m.cycle", "trailer")
"""I-24 MOTION's coarse classes."""
_FORM = " {:<6}{:>5}  {:<13}{:>7} {:<8}{:>4}{:>7}{:>7}{:>7} {}"
_UNLIKE_LENGTHS = 1.6
"""Lengths that differ by more than this factor are marked."""


class Candidates(Plot):
    DEFAULT_CSS = "Candidates { height: 6; }"
    case: Case | None = None
    lanes: Sequence[Lane] = ()

    def show(self, case: Case | None, lanes: Sequence[Lane] = ()) -> None:
        self.case, self.lanes = case, lanes
        self.redraw()

    def draw(self, width: int, height: int, look: Look) -> list[list[Segment]]:
        if (case := self.case) is None:
            return []
        heading = _FORM.format("", "p", "", "length", "class", "lane", "ft/s", "gap s", "gap ft", "fragment")
        lines = [
            Segment(heading, look.style("muted", bold=True)),
            Segment(_FORM.format("this", "", "starts as", *self._cells(case.own, case.own, width))),
        ]
        for number, choice in enumerate(case.choices):
            drawn = number > 0 and choice.key == case.item.rival
            label = f"{'>' if drawn else ' '} {number}" if number else "now"
            chance = "" if choice.probability is None else f"{choice.probability:.0%}"
            text = _FORM.format(label, chance, choice.kind, *self._cells(choice.end, case.own, width))
            lines.append(Segment(text, look.style("primary" if drawn else "foreground", bold=drawn)))
        return [[line] for line in lines]

    def _cells(self, end: EndFacts | None, own: EndFacts, width: int) -> list[str]:
        if end is None:
            return [""] * 7
        unlike = max(end.length, own.length) > _UNLIKE_LENGTHS * min(end.length, own.length)
        room = max(width - len(_FORM.format(*[""] * 10)), 1)
        return [
            f"{'! ' * unlike}{end.length:.0f} ft",
            _CLASSES[end.coarse_class] if 0 <= end.coarse_class < len(_CLASSES) else "-",
            next((str(number) for number, lane in enumerate(self.lanes, 1) if lane.y0 <= end.y < lane.y1), "-"),
            f"{end.speed:.0f}",
            *(("", "") if end is own else (f"{end.gap_s:.1f}", f"{end.gap_ft:,.0f}")),
            end.fragment[-room:],
        ]
