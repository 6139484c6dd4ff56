"""Gets the centre line that `--road` asks for: from its file or, with `auto`, from the traffic."""

import heapq
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from engine.io.input_files import is_pipe, read_or_pass
from engine.io.readers.centre_line import CentreLine, are_degrees
from engine.io.readers.neighbours import read_among
from engine.io.readers.options import AUTO, NO_ROAD, ReadOptions
from engine.model.errors import InputError, SettingError
from engine.model.map_frame import DEGREES, Plane, Points, unpack_frame
from engine.model.records import Floats, Fragment, Problem
from engine.model.text import printable
from engine.model.units import FEET

_SAMPLE = 3000
"""Fragments that the line is fitted to. They are picked by key, so the order of the input does not matter."""
_MOVE = 25.0
"""Feet. Over less, noise would hide a vehicle's heading."""
_FASTEST, _LONGEST_MOVE = 250.0, 400.0
"""In ft/s and in feet. Anything more is a tracker's jump."""
_MOST_OFF_ROAD = 0.06
"""The share of the distance driven that may be off the line, as on ramps, in data that is still one road."""


def with_road(options: ReadOptions, files: Sequence[Path]) -> ReadOptions:
    """`options` as the readers need them: with the line and the camera in place of their files' names, or `auto`."""
    if options.road == AUTO and any(map(is_pipe, files)):
        raise SettingError(
            "--road auto reads the input twice, which a pipe does not allow; give a file, or a saved line"
        )

    def items(options: ReadOptions) -> Iterator[Fragment | Problem]:
        for file in files:
            yield from read_or_pass(file, partial(read_among, file, files, options), len(files) == 1)

    return with_road_from(options, items, ", ".join(map(str, files[:2])) + ", ..." * (len(files) > 2))


def with_road_from(
    options: ReadOptions, read: Callable[[ReadOptions], Iterable[Fragment | Problem]], source: str
) -> ReadOptions:
    """Like `with_road`, for any input that can be read twice. Raises `InputError` if it is not of one road."""
    if isinstance(options.camera, str | os.PathLike):
        from engine.io.readers.roads.camera_files import read_camera

        options = replace(options, camera=read_camera(Path(options.camera)))
    if options.road is None or options.road == NO_ROAD or isinstance(options.road, CentreLine):
        return options
    if options.road != AUTO:
        from engine.io.readers.roads.line_files import read_line

        line = read_line(Path(options.road))
        line.frame(options.unit(FEET) or "ft")  # A line that is no use fails now, and not at every file.
        return replace(options, road=line)
    fragments = (item for item in read(options) if isinstance(item, Fragment))
    sample = {fragment.key: fragment for fragment in heapq.nsmallest(_SAMPLE, fragments, key=lambda one: one.key)}
    return replace(options, road=_find_line(list(sample.values()), printable(source)))


def _find_line(fragments: list[Fragment], source: str) -> CentreLine:
    from engine.io.readers.roads.tracing import Moves, fit_curve, place_moves

    if not fragments:
        raise InputError(f"{source}: there is no usable fragment from which --road auto could find the road")
    on_map = [unpack_frame(fragment.road).on_map(fragment.x, fragment.y) for fragment in fragments]
    x, y = np.concatenate(on_map, axis=1)
    unit = DEGREES if are_degrees(x, y) else unpack_frame(fragments[0].road).plane.unit
    plane = Plane(unit, *(float(np.median(np.nan_to_num(values))) for values in (x, y)))
    pairs = [
        pair
        for fragment, positions in zip(fragments, on_map, strict=True)
        for pair in _moves(fragment.timestamp, plane.points(*positions))
    ]
    if len(pairs) < 3:
        raise InputError(
            f"{source}: the vehicles move too little for --road auto; check --units, or give --road FILE", "--road"
        )
    moves = Moves(*np.array(pairs).T)
    curve = fit_curve(moves)
    (_, forwards, on_road), steps = place_moves(curve, moves), moves.ends - moves.starts
    if (share := np.abs(steps[~on_road]).sum() / np.abs(steps).sum()) > _MOST_OFF_ROAD:
        off_road = moves.starts[~on_road]
        east, north = plane.on_map(off_road[[np.abs(off_road - off_road.mean()).argmin()]])
        raise InputError(
            f"{source}: this is not one road, but a junction or several roads: {share:.0%} of the driving crosses or "
            f"leaves the busiest one, as near ({east[0]:.8g}, {north[0]:.8g}); give one road's centre line with "
            "--road FILE, and the traffic of the others is left out",
            "--road",
        )
    span = curve.points[-1] - curve.points[0]
    eastwards = (span.real if abs(span.real) > abs(span.imag) / 2 else span.imag) > 0
    keep_order = eastwards if 0.05 < forwards.mean() < 0.95 else forwards.mean() > 0.5
    x, y = np.round(plane.on_map(curve.points[:: 1 if keep_order else -1]), 8 if unit == DEGREES else 3)
    return CentreLine(tuple(x.tolist()), tuple(y.tolist()), unit == DEGREES, AUTO)


def _moves(t: Floats, points: Points) -> Iterator[tuple[complex, complex]]:
    """One vehicle's path as steps of at least `_MOVE`."""
    rows = np.flatnonzero(np.isfinite(t) & np.isfinite(points))
    rows = rows[np.unique(t[rows], return_index=True)[1]]
    t, points = t[rows], points[rows]
    if len(t) > 8 and np.median(np.abs(np.diff(points))) < _MOVE / 2:
        windows = np.lib.stride_tricks.sliding_window_view(points, 5)
        t, points = t[2:-2], np.median(windows.real, axis=1) + 1j * np.median(windows.imag, axis=1)
    times, places, start = t.tolist(), points.tolist(), 0
    for end in range(1, len(times)):
        if (distance := abs(places[end] - places[start])) >= _MOVE:
            if distance < min(_LONGEST_MOVE, _FASTEST * (times[end] - times[start])):
                yield places[start], places[end]
            start = end
