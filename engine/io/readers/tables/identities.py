"""Which rows of a table are one vehicle, where the ids alone do not tell."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from engine.io.readers.documents.values import MISSING
from engine.model.records import MAX_SPAN, Bools, Floats, Ints

_NO_TRACK_WORDS = MISSING | {"<na>", "?", "untracked", "unassigned", "unknown", "undefined"}
_NO_TRACK_NUMBER = re.compile(r"[-−](?:1|9{2,})(?:[.,]0*)?")
_NUMBER = re.compile(r"[-−]?\d[\d.,]*")
_MAYBE_NO_TRACK = re.compile(r"0+|-\d+|9{3,}|255|65535|2147483647|4294967295|18446744073709551615|na", re.IGNORECASE)
"""Ids that some trackers give to a vehicle, and others to every detection that has no track."""
FEW = 3
"""Rows that are too few to be a vehicle."""
_MOST_ROWS, _MOST_VEHICLES = 20_000, 50
"""An id that is in several places, and has more rows or more places at once, is no vehicle's."""
_FASTEST = 150.0
"""Feet a second."""


class Sorted(NamedTuple):
    """Rows in order of track and time, in seconds and feet."""

    track: Floats
    t: Floats
    x: Floats
    y: Floats

    def place(self, rows: Ints | slice) -> np.ndarray:
        """The positions of these rows as complex numbers, x + iy."""
        places: np.ndarray = self.x[rows] + 1j * self.y[rows]
        return places


def no_track_ids(ids: Sequence[str]) -> list[int]:
    """The indices of those that say that a detection has no track. -1 is an ordinary id among -2, -3 and so on."""
    words = [n for n, text in enumerate(ids) if text.lower() in _NO_TRACK_WORDS]
    if not all(_NUMBER.fullmatch(text) or text.lower() in _NO_TRACK_WORDS for text in ids):
        words = [n for n in words if ids[n].lower() != "na"]  # Among names, it may be one.
    negative = [n for n, text in enumerate(ids) if text.startswith(("-", "−")) and _NUMBER.fullmatch(text)]
    return words + (negative if all(_NO_TRACK_NUMBER.fullmatch(ids[n]) for n in negative) else [])


def jumps(rows: Sorted) -> Bools:
    """For each row but the first, whether no vehicle could get there from the row before."""
    distances = np.hypot(np.diff(rows.x), np.diff(rows.y))
    too_far: Bools = distances > 8 + _FASTEST * np.diff(rows.t)
    return too_far


def visits(rows: Sorted, reuse_gap: float) -> list[slice]:
    """The rows of each track, split where it is absent for `reuse_gap` seconds.

    One that would still be too long for a fragment is also split wherever it jumps or pauses.
    """
    splits = (rows.track[1:] != rows.track[:-1]) | (np.diff(rows.t) > reuse_gap)
    for span in _spans(splits) if len(rows.t) else ():
        if rows.t[span.stop - 1] - rows.t[span.start] > MAX_SPAN:
            own = Sorted(*(column[span] for column in rows))
            splits[span.start : span.stop - 1] = jumps(own) | (np.diff(own.t) > 10)
    return _spans(splits) if len(rows.t) else []


def _spans(splits: Bools) -> list[slice]:
    edges = [0, *(np.flatnonzero(splits) + 1).tolist(), len(splits) + 1]
    return list(map(slice, edges, edges[1:]))


def shared_ids(rows: Sorted, id_at: Callable[[int], str]) -> Iterator[tuple[slice, list[list[int]]]]:
    """Each track that is in several places at once, with the rows of each vehicle in it.

    It has no vehicles if it is mostly very short runs, since then its id stands for "no track yet".
    """
    tracks = _spans(rows.track[1:] != rows.track[:-1])
    usual = float(np.median([span.stop - span.start for span in tracks]))
    jumping = np.append(jumps(rows), False)
    jumping[[span.stop - 1 for span in tracks]] = False
    counts = np.add.reduceat(jumping, [span.start for span in tracks], dtype=np.int64)
    for span, count in zip(tracks, counts.tolist(), strict=True):
        size, suspect = span.stop - span.start, bool(_MAYBE_NO_TRACK.fullmatch(id_at(span.start)))
        if size <= FEW or not (count >= FEW or suspect):
            continue
        pauses = np.diff(rows.t[span])
        at_once = np.count_nonzero(jumping[span][:-1] & (pauses == 0)) >= FEW
        tangled = at_once or count >= max(2 * FEW, 0.3 * size)
        if not (tangled or (suspect and _is_scattered(rows.place(span), jumping[span][:-1], pauses))):
            continue
        candidates = _separate_vehicles(rows, span) if size <= _MOST_ROWS else []
        lengths = np.array([len(candidate) for candidate in candidates], int)
        if lengths.max(initial=0) > 0.7 * size and np.count_nonzero(lengths > FEW) == 1:
            continue  # One vehicle with outliers.
        if len(tracks) > 1 and 2 * lengths[lengths > max(FEW, usual / 4)].sum() < size:
            if suspect or at_once:
                yield span, []
        elif tangled and np.count_nonzero(lengths > FEW) > 1:
            yield span, [candidate for candidate in candidates if len(candidate) > FEW]


def _is_scattered(places: np.ndarray, jumping: Bools, pauses: Floats) -> bool:
    """Whether a track is many short runs which, unlike those of a vehicle that is often lost, form no one path."""
    breaks = np.flatnonzero(jumping | (pauses > 2.5 * pauses.min()))
    corners = places[np.unique([0, *breaks, *(breaks + 1), len(places) - 1])]
    detour = np.maximum(np.abs(np.diff(corners)) - 5, 0).sum() > 30 + 1.5 * abs(places[-1] - places[0])
    return bool(len(breaks) >= max(2, len(places) / 20) and detour)


@dataclass
class _Candidate:
    """One of the vehicles that share an id, as it is followed through time."""

    rows: list[int] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    places: list[complex] = field(default_factory=list)

    def gated_distance(self, time: float, place: complex) -> float:
        """The distance from the constant-velocity prediction, as a share of the gate. Above 1 it does not match."""
        back, ahead = max(0, len(self.rows) - 6), time - self.times[-1]
        if (took := self.times[-1] - self.times[back]) == 0:
            return abs(place - self.places[-1]) / (7 + _FASTEST * ahead)
        return abs(place - self.places[-1] - (self.places[-1] - self.places[back]) * ahead / took) / (7 + 20 * ahead)


def _separate_vehicles(rows: Sorted, span: slice) -> list[list[int]]:
    """Separate one id's rows into vehicles, by greedy nearest-neighbour tracking. Returns each vehicle's rows."""
    moments: dict[float, list[tuple[int, complex]]] = defaultdict(list)
    for row, time, place in zip(range(span.start, span.stop), rows.t[span].tolist(), rows.place(span), strict=True):
        moments[time].append((row, complex(place)))
    max_gap = max(1.0, 3 * float(np.median(np.diff(list(moments))))) if len(moments) > 1 else 0.0
    candidates: list[_Candidate] = []
    active: list[_Candidate] = []
    for time, waiting in moments.items():
        active = [candidate for candidate in active if time - candidate.times[-1] <= max_gap]
        if len(active) + len(waiting) > 2 * _MOST_VEHICLES:
            return []
        for row, place in sorted(
            waiting, key=lambda one: min((t.gated_distance(time, one[1]) for t in active), default=0)
        ):
            candidate = min(active, key=lambda candidate: candidate.gated_distance(time, place), default=None)
            if candidate is None or candidate.gated_distance(time, place) > 1:
                candidates.append(candidate := _Candidate())
                active.append(candidate)
            candidate.rows.append(row)
            candidate.times.append(time)
            candidate.places.append(place)
    return [sorted(candidate.rows) for candidate in candidates]


def misfiled_spans(rows: Sorted, spans: list[slice], ids: Sequence[str], nodes: Floats) -> Iterator[tuple[int, int]]:
    """Spans of a few rows that a wrong id, node or time has split off a vehicle, each with the vehicle's span.

    Such rows fill a hole in the vehicle's path, or lie at a time when nothing else happens. `ids` and `nodes` are by
    span. Ids that differ only in case, spacing or punctuation may be one.
    """
    sizes = np.array([span.stop - span.start for span in spans])
    large = np.flatnonzero(sizes > FEW)
    if len(large) in (0, len(spans)):
        return
    ids = [re.sub(r"\W", "", unicodedata.normalize("NFKC", name).casefold()) for name in ids]
    by_id: dict[str, list[int]] = defaultdict(list)
    for index in large.tolist():
        by_id[ids[index]].append(index)
    first, last = min(rows.t[spans[n].start] for n in large), max(rows.t[spans[n].stop - 1] for n in large)
    real_nodes = set(nodes[large].tolist())
    for index in np.flatnonzero(sizes <= FEW).tolist():
        time = rows.t[spans[index].start]
        for other in by_id.get(ids[index], [])[:_MOST_VEHICLES]:
            times = rows.t[spans[other]]
            step = float(np.median(np.diff(times)))
            if rows.track[spans[index].start] == rows.track[spans[other].start]:
                misfiled = not first - 3600 < time < last + 3600 or _fills_hole(rows, spans[index], spans[other], step)
            else:
                handed_over = nodes[index] in real_nodes and abs(nodes[index] - nodes[other]) > 0
                margin = 0 if handed_over else (FEW + 1) * step
                vacant = times[0] - margin < time < times[-1] + margin and np.abs(times - time).min() > step / 2
                misfiled = vacant and _fills_hole(rows, spans[index], spans[other], step)
            if misfiled:
                yield index, other
                break


def _fills_hole(rows: Sorted, few: slice, many: slice, step: float) -> bool:
    """Whether the `few` rows lie next to an end of the path of the `many`, or next to a gap in it."""
    places = rows.place(many)
    holes = np.flatnonzero(np.diff(rows.t[many]) > 1.5 * step)
    edges = np.concatenate([[0, len(places) - 1], holes, holes + 1])
    reach = 5 + (FEW + 1) * np.quantile(np.abs(np.diff(places)), 0.9)
    return bool(np.abs(places[edges] - rows.place(few)[0]).min() < reach)
