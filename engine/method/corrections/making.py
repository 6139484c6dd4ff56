"""Turns an operator's order into an entry of the log. What cannot be done raises `SettingError`, with the reason."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from engine.method.corrections.drivable import obstacle
from engine.method.corrections.finding import unknown_id
from engine.method.corrections.log import undone
from engine.method.corrections.results import PlacedTrack, RebuildingError, Results
from engine.model.errors import SettingError
from engine.model.records import TYPICAL_SIZES, Samples
from engine.model.text import printable, span_text
from engine.model.times import clock_text, fine_clock
from engine.protocol import calls
from engine.protocol.corrections import Correction, Span


class _Vehicle(NamedTuple):
    """A trajectory, or a fragment that was judged false."""

    name: str
    tracks: list[PlacedTrack]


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
    if not (tracks := results.tracks_named(name)):
        for piece in results.without_tracks(name):
            raise SettingError(f"{shown} is in no trajectory ({piece.state}): {piece.reason}")
        raise unknown_id(results, name)
    used = [track for track in tracks if track.trajectory is not None]
    under_way = [track for track in used if at is not None and track.start <= at <= track.end]
    holders = list(dict.fromkeys(str(track.trajectory) for track in under_way or used))
    if len(holders) > 1:
        some = ", ".join(printable(one, 80) for one in holders[:4]) + ", ..." * (len(holders) > 4)
        raise SettingError(f"{shown} lies in {len(holders)} trajectories; name one of them: {some}")
    if holders:
        return _Vehicle(printable(holders[0], 80), results.members(holders[0]))
    if any(track.reason is None for track in tracks):
        raise RebuildingError(f"{shown} is in no trajectory yet; try again in a moment")
    if not dropped_too or len({track.fragment for track in tracks}) > 1:
        raise SettingError(f"{shown} is in no trajectory (dropped): {tracks[0].reason}")
    return _Vehicle(shown, [track for track in tracks if track.reason == tracks[0].reason])


def _split(results: Results, vehicle: _Vehicle, at: float) -> Correction:
    start, end = vehicle.tracks[0].start, max(track.end for track in vehicle.tracks)
    if not start < at <= end:
        times = f"from {clock_text(start, results.zone)} to {fine_clock(end, results.zone)}"
        raise SettingError(f"{vehicle.name} is not on the road at {clock_text(at, results.zone)}, only {times}")
    first, second = [], []
    for track in vehicle.tracks:
        span, stamp = _span(track), at + track.piece.adjustment.late_s
        if track.start < at:
            first.append(span if track.end < at else replace(span, until=stamp))
        if track.end >= at:
            second.append(span if track.start >= at else replace(span, since=stamp))
    text = f"split {vehicle.name} at {fine_clock(at, results.zone)}"
    return Correction(number=0, kind="split", text=text, time=at, first=tuple(first), second=tuple(second))


def _drop(vehicle: _Vehicle) -> Correction:
    spans = _spans(vehicle.tracks)
    return Correction(number=0, kind="drop", text=f"dropped {vehicle.name}", time=vehicle.tracks[0].start, first=spans)


def _join(results: Results, *vehicles: _Vehicle) -> Correction:
    first, second = sorted(vehicles, key=lambda vehicle: vehicle.tracks[0][:3])
    if first.tracks == second.tracks:
        raise SettingError(f"both ids name one vehicle, {first.name}")
    if reason := _why_not_joined(results, first, second):
        raise SettingError(f"{first.name} and {second.name} cannot be one vehicle: {reason}")
    since = second.tracks[0].start
    until = max(since, min(max(track.end for track in vehicle.tracks) for vehicle in vehicles))
    return Correction(
        number=0,
        kind="join",
        text=f"joined {first.name} and {second.name}",
        time=since,
        first=_spans(first.tracks, _around(first.tracks, since, until)),
        second=_spans(second.tracks, _around(second.tracks, since, until)),
    )


def _why_not_joined(results: Results, first: _Vehicle, second: _Vehicle) -> str:
    tail, head = max(first.tracks, key=lambda track: track.end), second.tracks[0]
    if tail.direction != head.direction:
        return "they drive in opposite directions"
    if (gap := head.start - tail.end) > (longest := results.settings(tail).max_blind_gap):
        return f"{span_text(gap)} lie between them, and max_blind_gap is {span_text(longest)}"
    (one, length), (other, other_length) = _path(results, first), _path(results, second)
    return obstacle(one, other, tail.direction, max(length, other_length))


def _path(results: Results, vehicle: _Vehicle) -> tuple[Samples, float]:
    """With its length."""
    if (name := vehicle.tracks[0].trajectory) is not None and (found := results.trajectory(name)):
        return Samples(found[0].timestamp, found[0].x, found[0].y, None), found[0].length
    t, x, y = np.hstack([results.samples(track)[:3] for track in vehicle.tracks])
    return Samples(t, x, y, None), TYPICAL_SIZES[0][0]


def _around(tracks: list[PlacedTrack], since: float, until: float) -> list[PlacedTrack]:
    """Those that overlap a time, and the nearest one on each side of it that they leave uncovered."""
    near = [track for track in tracks if track.end >= since and track.start <= until]
    earlier, later = [one for one in tracks if one.end < since], [one for one in tracks if one.start > until]
    if earlier and all(track.start > since for track in near):
        near.append(max(earlier, key=lambda track: track.end))
    if later and all(track.end < until for track in near):
        near.append(later[0])
    return near


def _judge(results: Results, order: calls.Judge) -> Correction:
    track = results.track(order.track)
    if not (track and track.trajectory is not None and (verdict := track.decision)) or (
        (verdict.parent, verdict.rival) != (order.parent, order.rival)
    ):
        raise SettingError("that verdict has changed since it was shown; look at it again")
    before, own = sides_of(track, results.members(track.trajectory))
    parent, rival = results.track(verdict.parent), results.track(verdict.rival)
    name, vehicle = printable(track.name, 80), printable(track.trajectory, 80)
    made = Correction(number=0, kind="join", time=track.start)
    choice = order.choice if order.choice != "alternative" or rival else "split" if parent else "drop"
    if choice == "accept" and parent:
        text = f"accepted that {name} goes with {printable(parent.name, 80)}"
        return replace(
            made, text=text, confirms=True, first=_spans([parent], [parent]), second=_spans([track], [track])
        )
    if choice == "accept":
        text, others = f"accepted that {vehicle} begins where it does", _spans([rival] if rival else [])
        return replace(made, kind="split", text=text, confirms=True, first=others, second=_spans([track]))
    if choice == "alternative" and rival:
        chain = results.members(rival.trajectory) if rival.trajectory is not None else [rival]
        first = _spans([one for one in chain if one.end <= rival.end and one not in own], [rival])
        text = f"joined {name} to {printable(rival.name, 80)}"
        return replace(
            made, text=text, first=first, second=_spans(own, [track]), left=_spans([parent] if parent else [])
        )
    if not parent:
        if choice == "drop":
            return _drop(_Vehicle(vehicle, before + own))
        raise SettingError("the trajectory begins here, so there is nothing to split")
    if choice == "drop":
        text = f"dropped a piece of {name} from {vehicle}"
        return replace(made, kind="drop", text=text, first=_spans([track]), left=_spans([parent]))
    text = f"split {vehicle} at {fine_clock(track.start, results.zone)}"
    return replace(made, kind="split", text=text, first=_spans(before), second=_spans(own))


def sides_of(track: PlacedTrack, members: list[PlacedTrack]) -> tuple[list[PlacedTrack], list[PlacedTrack]]:
    """The members that do not hang on `track`, and those that do: itself, and all whose parents lead to it."""
    own, count = {track.key}, 0
    while count != len(own):
        count = len(own)
        own.update([one.key for one in members if one.decision and one.decision.parent in own])
    return [one for one in members if one.key not in own], [one for one in members if one.key in own]


def _spans(tracks: Iterable[PlacedTrack], linked: Collection[PlacedTrack] = ()) -> tuple[Span, ...]:
    return tuple(replace(_span(track), linked=track in linked) for track in tracks)


def _span(track: PlacedTrack) -> Span:
    since, until = track.piece.since, math.nextafter(track.piece.until, math.inf)
    return Span(
        track.fragment.hex(), track.name, since if since > -math.inf else None, until if until < math.inf else None
    )
