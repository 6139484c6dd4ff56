"""Turns an operator's order into an entry of the log. What cannot be done raises `SettingError`, with the reason."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from engine.method.corrections.drivable import obstacle
from engine.method.corrections.finding import unknown_id
from engine.method.corrections.log import undone
from engine.method.corrections.results import PlacedTracklet, RebuildingError, Results
from engine.model.errors import SettingError
from engine.model.reasons import reason_text
from engine.model.records import TYPICAL_SIZES, Samples
from engine.model.text import printable, span_text
from engine.model.times import clock_text, fine_clock
from engine.protocol import calls
from engine.protocol.corrections import Correction, Span


class _Vehicle(NamedTuple):
    """A trajectory, or a fragment that was judged false."""

    name: str
    tracklets: list[PlacedTracklet]


def entry_for(results: Results, order: calls.Correct, number: int, who: str, now: float) -> Correction:
    """The new entry, which gets `number`, or for an `Undo` the changed one."""
    match order:
        case calls.Undo():
            return undone(results, order.number, who, now)
        case calls.Split():
            made = _split(results, _vehicle(results, order.id, at=order.at), order.at)
        case calls.Join():
            made = _join(results, *(_vehicle(results, name, dropped_too=True) for name in (order.id, order.other)))
        case calls.Drop():
            made = _drop(_vehicle(results, order.id))
        case calls.Judge():
            made = _judge(results, order)
    return replace(made, number=number, who=who, made_at=now)


def _vehicle(results: Results, name: str, *, at: float | None = None, dropped_too: bool = False) -> _Vehicle:
    """An id names the trajectory that has it, or else the one that holds the fragment with it."""
    shown = printable(name, 80)
    if members := results.members(name):
        return _Vehicle(shown, members)
    if not (tracklets := results.tracklets_named(name)):
        for piece in results.without_tracklets(name):
            raise SettingError(f"{shown} is in no trajectory ({piece.state}): {piece.reason}")
        raise unknown_id(results, name)
    used = [tracklet for tracklet in tracklets if tracklet.trajectory is not None]
    under_way = [tracklet for tracklet in used if at is not None and tracklet.start <= at <= tracklet.end]
    holders = list(dict.fromkeys(str(tracklet.trajectory) for tracklet in under_way or used))
    if len(holders) > 1:
        some = ", ".join(printable(one, 80) for one in holders[:4]) + ", ..." * (len(holders) > 4)
        raise SettingError(f"{shown} lies in {len(holders)} trajectories; name one of them: {some}")
    if holders:
        return _Vehicle(printable(holders[0], 80), results.members(holders[0]))
    if any(tracklet.reason is None for tracklet in tracklets):
        raise RebuildingError(f"{shown} is in no trajectory yet; try again in a moment")
    if not dropped_too or len({tracklet.fragment for tracklet in tracklets}) > 1:
        raise SettingError(f"{shown} is in no trajectory (dropped): {reason_text(str(tracklets[0].reason))}")
    return _Vehicle(shown, [tracklet for tracklet in tracklets if tracklet.reason == tracklets[0].reason])


def _split(results: Results, vehicle: _Vehicle, at: float) -> Correction:
    start, end = vehicle.tracklets[0].start, max(tracklet.end for tracklet in vehicle.tracklets)
    if not start < at <= end:
        times = f"from {clock_text(start, results.zone)} to {fine_clock(end, results.zone)}"
        raise SettingError(f"{vehicle.name} is not on the road at {clock_text(at, results.zone)}, only {times}")
    first, second = [], []
    for tracklet in vehicle.tracklets:
        span, stamp = _span(tracklet), at + tracklet.piece.adjustment.late_s
        if tracklet.start < at:
            first.append(span if tracklet.end < at else replace(span, until=stamp))
        if tracklet.end >= at:
            second.append(span if tracklet.start >= at else replace(span, since=stamp))
    text = f"split {vehicle.name} at {fine_clock(at, results.zone)}"
    return Correction(number=0, kind="split", text=text, time=at, first=tuple(first), second=tuple(second))


def _drop(vehicle: _Vehicle) -> Correction:
    spans = _spans(vehicle.tracklets)
    return Correction(
        number=0, kind="drop", text=f"dropped {vehicle.name}", time=vehicle.tracklets[0].start, first=spans
    )


def _join(results: Results, *vehicles: _Vehicle) -> Correction:
    first, second = sorted(vehicles, key=lambda vehicle: vehicle.tracklets[0][:3])
    if first.tracklets == second.tracklets:
        raise SettingError(f"both ids name one vehicle, {first.name}")
    if reason := _why_not_joined(results, first, second):
        raise SettingError(f"{first.name} and {second.name} cannot be one vehicle: {reason}")
    since = second.tracklets[0].start
    until = max(since, min(max(tracklet.end for tracklet in vehicle.tracklets) for vehicle in vehicles))
    return Correction(
        number=0,
        kind="join",
        text=f"joined {first.name} and {second.name}",
        time=since,
        first=_spans(first.tracklets, _around(first.tracklets, since, until)),
        second=_spans(second.tracklets, _around(second.tracklets, since, until)),
    )


def _why_not_joined(results: Results, first: _Vehicle, second: _Vehicle) -> str:
    tail, head = max(first.tracklets, key=lambda tracklet: tracklet.end), second.tracklets[0]
    if tail.direction != head.direction:
        return "they drive in opposite directions"
    if (gap := head.start - tail.end) > (longest := results.settings(tail).max_blind_gap):
        return f"{span_text(gap)} lie between them, and max_blind_gap is {span_text(longest)}"
    (one, length), (other, other_length) = _path(results, first), _path(results, second)
    return obstacle(one, other, tail.direction, max(length, other_length))


def _path(results: Results, vehicle: _Vehicle) -> tuple[Samples, float]:
    """The vehicle's path, and its length."""
    if (name := vehicle.tracklets[0].trajectory) is not None and (found := results.trajectory(name)):
        return Samples(found[0].timestamp, found[0].x, found[0].y, None), found[0].length
    t, x, y = np.hstack([results.samples(tracklet)[:3] for tracklet in vehicle.tracklets])
    return Samples(t, x, y, None), TYPICAL_SIZES[0][0]


def _around(tracklets: list[PlacedTracklet], since: float, until: float) -> list[PlacedTracklet]:
    """The tracklets that overlap a time range. Where they leave an end of it uncovered, also the nearest one beyond."""
    near = [tracklet for tracklet in tracklets if tracklet.end >= since and tracklet.start <= until]
    earlier, later = [one for one in tracklets if one.end < since], [one for one in tracklets if one.start > until]
    if earlier and all(tracklet.start > since for tracklet in near):
        near.append(max(earlier, key=lambda tracklet: tracklet.end))
    if later and all(tracklet.end < until for tracklet in near):
        near.append(later[0])
    return near


def _judge(results: Results, order: calls.Judge) -> Correction:
    """The correction for a choice in the review. Where there is no rival, the alternative is a split or a drop."""
    tracklet = results.tracklet(order.tracklet)
    if not (tracklet and tracklet.trajectory is not None and (decision := tracklet.decision)) or (
        decision.parent != order.parent or order.rival not in (b"", *dict(decision.candidates))
    ):
        raise SettingError("that decision has changed since it was shown; look at it again")
    before, own = sides_of(tracklet, results.members(tracklet.trajectory))
    parent, rival = results.tracklet(decision.parent), results.tracklet(order.rival)
    name, vehicle = printable(tracklet.name, 80), printable(tracklet.trajectory, 80)
    made = Correction(number=0, kind="join", time=tracklet.start)
    choice = order.choice if order.choice != "alternative" or rival else "split" if parent else "drop"
    if choice == "accept" and parent:
        text = f"accepted that {name} goes with {printable(parent.name, 80)}"
        return replace(
            made, text=text, confirms=True, first=_spans([parent], [parent]), second=_spans([tracklet], [tracklet])
        )
    if choice == "accept":
        text = f"accepted that {vehicle} begins where it does"
        others = _spans(one for key, _ in decision.candidates if (one := results.tracklet(key)))
        return replace(made, kind="split", text=text, confirms=True, first=others, second=_spans([tracklet]))
    if choice == "alternative" and rival:
        chain = results.members(rival.trajectory) if rival.trajectory is not None else [rival]
        first = _spans([one for one in chain if one.end <= rival.end and one not in own], [rival])
        text = f"joined {name} to {printable(rival.name, 80)}"
        return replace(
            made, text=text, first=first, second=_spans(own, [tracklet]), left=_spans([parent] if parent else [])
        )
    if not parent:
        if choice == "drop":
            return _drop(_Vehicle(vehicle, before + own))
        raise SettingError("the trajectory begins here, so there is nothing to split")
    if choice == "drop":
        text = f"dropped a piece of {name} from {vehicle}"
        return replace(made, kind="drop", text=text, first=_spans([tracklet]), left=_spans([parent]))
    text = f"split {vehicle} at {fine_clock(tracklet.start, results.zone)}"
    return replace(made, kind="split", text=text, first=_spans(before), second=_spans(own))


def sides_of(
    tracklet: PlacedTracklet, members: list[PlacedTracklet]
) -> tuple[list[PlacedTracklet], list[PlacedTracklet]]:
    """Divides a chain at `tracklet`: first the other members, then `tracklet` with all its descendants."""
    own, count = {tracklet.key}, 0
    while count != len(own):
        count = len(own)
        own.update([one.key for one in members if one.decision and one.decision.parent in own])
    return [one for one in members if one.key not in own], [one for one in members if one.key in own]


def _spans(tracklets: Iterable[PlacedTracklet], linked: Collection[PlacedTracklet] = ()) -> tuple[Span, ...]:
    return tuple(replace(_span(tracklet), linked=tracklet in linked) for tracklet in tracklets)


def _span(tracklet: PlacedTracklet) -> Span:
    since, until = tracklet.piece.since, math.nextafter(tracklet.piece.until, math.inf)
    return Span(
        tracklet.fragment.hex(),
        tracklet.name,
        since if since > -math.inf else None,
        until if until < math.inf else None,
    )
