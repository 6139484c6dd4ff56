"""What a loop detector at one place would measure, in each lane and interval."""

import math
from collections.abc import Iterator

import numpy as np

from engine.analysis.edie import time_and_distance
from engine.analysis.path_spool import SpooledTraffic
from engine.analysis.traffic_cells import HOUR, MILE, CellTable, recorded_seconds, time_slabs
from engine.protocol.pictures import Box

_LONGEST_VEHICLE = 150.0
_SLAB_INTERVALS = 10_000


def loop_readings(traffic: SpooledTraffic, place: float, seconds: float, limits: Box) -> Iterator[CellTable]:
    """The rows of one direction, in order of time and lane.

    A vehicle counts as its rear leaves the loop. One that rolls back over it is taken off again, and so counts once.
    """
    lanes, direction, coverage = traffic.lanes(), traffic.direction, traffic.coverage()
    seen, recorded = traffic.box(), [recording.box for recording in traffic.recordings]
    in_view = coverage.along(np.array([place - 0.5, place + 0.5]), seen.x0, seen.x1)[0]
    origin = limits.t0 if math.isfinite(limits.t0) else 0
    for rows in time_slabs(recorded, origin, seconds, _SLAB_INTERVALS):
        edges = np.minimum(origin + seconds * np.arange(rows.start, rows.stop + 1), limits.t1)
        count, forwards, speeds, occupied = np.zeros((4, len(rows), len(lanes)))
        for steps in traffic.steps(Box(edges[0], edges[-1], place - _LONGEST_VEHICLE, place + _LONGEST_VEHICLE)):
            lane = steps.lane_numbers(lanes)
            before, after = direction * (place - steps.x0), direction * (place - steps.x1)
            crossing = np.flatnonzero((before > 0) != (after > 0))
            speed = (before - after)[crossing] / (steps.t1 - steps.t0)[crossing]
            row = edges.searchsorted(steps.t0[crossing] + before[crossing] / speed, "right") - 1
            inside = (row >= 0) & (row < len(rows))
            for sums, amounts in ((count, np.sign(speed)), (forwards, speed > 0), (speeds, speed.clip(0))):
                np.add.at(sums, (row[inside], lane[crossing][inside]), amounts[inside])
            # Measured in its own lengths from its rear, a vehicle covers the loop while that lies from 0 to 1.
            scaled = steps._replace(x0=before / steps.length, x1=after / steps.length)
            for index in np.unique(lane):
                over = Box(edges[0], edges[-1], 0, 1)
                times, _ = time_and_distance(scaled.where(lane == index), 1, over, (seconds, 1), (len(rows), 1))
                occupied[:, index] += times[:, 0]
        row, lane = np.indices(count.shape).reshape(2, -1)
        spans = np.diff(edges)[row]
        yield {
            "direction": np.full(len(row), direction),
            "lane": lane + 1,
            "at_ft": np.full(len(row), place),
            "from_time": edges[row].round(3),
            "seconds": spans.round(3),
            "count": count.ravel().astype(np.int64),
            "flow_vph": (count.ravel() / spans * HOUR).round(3),
            "speed_mph": (speeds / np.where(forwards, forwards, np.nan) * HOUR / MILE).ravel().round(3),
            "occupancy": (occupied.ravel() / spans).clip(0, 1).round(4),
            "covered": (recorded_seconds(recorded, coverage, edges)[row] / spans * in_view).round(3),
        }
