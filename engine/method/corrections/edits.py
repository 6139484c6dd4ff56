"""Turns the log of corrections into edits of single fragments, which `prepare` applies. Only the log is needed."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from msgspec.structs import replace

from engine.method.tracklets.piece import Edit, Edits
from engine.model.text import plural, printable
from engine.protocol.corrections import Correction, Span

_KINDS: dict[str, tuple[Literal["drop", "join", "before", "after"], ...]] = {
    "drop": ("drop", "drop"),
    "join": ("join", "join"),
    "split": ("before", "after"),
}
"""The edits on a correction's two sides."""


class Standing(NamedTuple):
    """A log, once later entries have overridden what they contradict."""

    in_force: dict[int, Correction]
    """By number, the part of each correction that no later one contradicts."""
    overridden_by: dict[int, int]


def standing(log: Iterable[Correction]) -> Standing:
    found = Standing({}, {})
    naming: defaultdict[bytes, set[int]] = defaultdict(set)
    for later in sorted((one for one in log if one.undone_at is None), key=lambda one: one.number):
        for number in {number for key in later.fragments for number in naming[key]} & found.in_force.keys():
            if rest := _what_survives(found.in_force[number], later):
                found.in_force[number] = rest
            else:
                del found.in_force[number]
                found.overridden_by[number] = later.number
        found.in_force[later.number] = later
        for key in later.fragments:
            naming[key].add(later.number)
    return found


def edits_of(log: Iterable[Correction]) -> Edits:
    edits: defaultdict[bytes, list[Edit]] = defaultdict(list)
    for correction in standing(log).in_force.values():
        for key, edit in _edits(correction):
            edits[key].append(edit)
    return {key: tuple(own) for key, own in edits.items()}


def unmatched(log: Iterable[Correction], present: Container[bytes]) -> list[str]:
    """A warning for each correction in force that names fragments which are not `present` in some input."""
    return [
        f"correction {one.number} ({printable(one.text, 200)}) names {plural(len(lacking), 'fragment')} that the "
        f"input lacks or reads differently, so it holds {'only in part' if lacking < named else 'nothing'}"
        for one in standing(log).in_force.values()
        if (named := {span.key for side in one.sides for span in side})
        if (lacking := {key for key in named if key not in present})
    ]


def _edits(one: Correction) -> Iterator[tuple[bytes, Edit]]:
    for span in one.left:
        yield span.key, Edit(one.number, "mark", *span.times)
    for spans, kind in zip(one.sides, _KINDS[one.kind], strict=True):
        for span in spans:
            yield span.key, Edit(one.number, kind, *span.times, one.confirms)


def _what_survives(earlier: Correction, later: Correction) -> Correction | None:
    """The part of `earlier` that `later` does not contradict, or None if it is overridden whole."""
    united = (*later.first, *later.second)
    match earlier.kind, later.kind:
        case "split", "join":
            return None if _shared(earlier.first, united) and _shared(earlier.second, united) else earlier
        case "drop", "join":
            rest = tuple(span for span in earlier.first if not _shared([span], united))
            return replace(earlier, first=rest) if rest else None
        case "join", "drop":
            gone = any(all(_shared([span], later.first) for span in side) for side in earlier.sides)
            return None if gone else earlier
        case "join", "split":
            return _join_beside(earlier, later)
        case "join", "join":
            return None if _compete(earlier, later) else earlier
    return earlier


def _join_beside(join: Correction, split: Correction) -> Correction | None:
    """A join that reaches across a split is kept on the side that its two vehicles meet on, if there is one."""
    first, second = join.sides
    if not (_shared(first + second, split.first) and _shared(first + second, split.second)):
        return join
    for side in (split.first, split.second):
        if (one := _shared(first, side)) and (other := _shared(second, side)):
            return replace(join, first=one, second=other)
    return None


def _compete(earlier: Correction, later: Correction) -> bool:
    """Whether they give one tracklet two successors, or two predecessors."""
    sides = list(zip(earlier.sides, later.sides, strict=True))
    if any(len(spans) != 1 for pair in sides for spans in pair):
        return False
    united = (*later.first, *later.second)
    return any(_shared(*pair) for pair in sides) and not all(_shared(old, united) for old, _ in sides)


def _shared(spans: Sequence[Span], others: Sequence[Span]) -> tuple[Span, ...]:
    """The parts of `spans` that lie within `others`."""
    return tuple(
        replace(
            span,
            since=span.since if span.times[0] >= other.times[0] else other.since,
            until=span.until if span.times[1] <= other.times[1] else other.until,
        )
        for span in spans
        for other in others
        if span.fragment == other.fragment and span.times[0] < other.times[1] and other.times[0] < span.times[1]
    )
