"""Finds trajectories and fragments, by id or by time and place."""

import math

import numpy as np

from engine.method.corrections.results import NamedPath, PlacedTracklet, Results
from engine.model.errors import SettingError
from engine.model.reasons import reason_text
from engine.model.records import id_text
from engine.model.text import printable
from engine.model.times import day_of
from engine.protocol.review import AskById, AskByPlace, Found, FoundPiece, FoundTrajectory

_MOST_PIECES = 200
"""The most tracklets that are listed for one id. Some trackers use an id again and again."""
_LONGEST_SEARCH = 60.0
_PATH_POINTS = 100


def by_id(results: Results, question: AskById) -> Found:
    """Raises `SettingError` if nothing has such an id."""
    if (found := _named(results, [question.text])).trajectories or found.pieces:
        return found
    names = results.names_from(question.text, question.limit + 1) if question.text else []
    if not names:
        raise unknown_id(results, question.text)
    found = _named(results, names[: question.limit])
    found.more = len(names) > question.limit
    return found


def unknown_id(results: Results, name: str) -> SettingError:
    text = f"no trajectory or fragment has the id {printable(name, 80)!r}"
    if name and (longer := results.names_from(name, 3)):
        return SettingError(f"{text}; give the whole id, such as {' or '.join(printable(one, 80) for one in longer)}")
    return SettingError(text + _pruned(results))


def _pruned(results: Results) -> str:
    before = results.pruned_before
    return "" if before is None else f"; the days before {day_of(before, results.zone)} have been pruned"


def _named(results: Results, names: list[str]) -> Found:
    pieces: list[FoundPiece] = []
    for name in names:
        pieces += [*map(_piece, results.tracklets_named(name)[-_MOST_PIECES:])] or results.without_tracklets(name)
    holders = dict.fromkeys([*names, *(piece.trajectory for piece in pieces if piece.trajectory is not None)])
    return Found([one for name in holders if (one := _trajectory(results, name))], pieces)


def _piece(tracklet: PlacedTracklet) -> FoundPiece:
    where = tracklet.segment, tracklet.start, tracklet.end
    if tracklet.trajectory is not None:
        return FoundPiece(tracklet.name, "used", tracklet.trajectory, "", *where)
    if tracklet.reason is not None:
        return FoundPiece(tracklet.name, "dropped", None, reason_text(tracklet.reason), *where)
    return FoundPiece(tracklet.name, "waiting", None, "its trajectory is yet to be built", *where)


def _trajectory(results: Results, name: str) -> FoundTrajectory | None:
    if (found := results.trajectory(name)) is None:
        return None
    one, root = found
    rows = np.linspace(0, len(one.x) - 1, min(len(one.x), _PATH_POINTS)).astype(int)
    return FoundTrajectory(
        id=name,
        root=root,
        direction=one.direction,
        start=one.first_timestamp,
        end=one.last_timestamp,
        from_ft=float(one.x[0]),
        to_ft=float(one.x[-1]),
        y=float(one.y[len(one.y) // 2]),
        segments=one.segments,
        fragment_ids=list(map(id_text, one.fragment_ids)),
        quality_flags=one.quality_flags,
        corrected=one.corrected,
        final=one.final,
        path=list(zip(one.timestamp[rows].tolist(), one.x[rows].tolist(), strict=True)),
    )


def by_place(results: Results, question: AskByPlace) -> Found:
    """Raises `SettingError` if no vehicle is near."""
    seconds = min(question.seconds, _LONGEST_SEARCH)
    since, until = question.time - seconds, question.time + seconds
    near = sorted(
        (distance, path.name)
        for direction in ([question.direction] if question.direction else [-1, 1])
        for path in results.paths(direction, since, until)
        if (distance := _distance(path, since, until, question)) <= 1
    )
    if not near:
        gone = question.time < (results.pruned_before or -math.inf)
        raise SettingError(f"no vehicle is near that time and place{_pruned(results) if gone else ''}")
    return Found([one for _, name in near[: question.limit] if (one := _trajectory(results, name))])


def _distance(path: NamedPath, since: float, until: float, question: AskByPlace) -> float:
    """How near the path comes to the point, in units of the question's `seconds` and `feet`."""
    if not len(path.t):
        return math.inf
    t = np.linspace(since, until, 81).clip(path.t[0], path.t[-1])
    distances = np.hypot(
        (t - question.time) / question.seconds, (np.interp(t, path.t, path.x) - question.x) / question.feet
    )
    if lane := question.lane:
        y = np.interp(t, path.t, path.y)
        distances = distances[(lane.y0 <= y) & (y < lane.y1)]
    return float(distances.min(initial=math.inf))
