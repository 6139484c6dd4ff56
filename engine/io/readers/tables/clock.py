"""Which column is a table's clock, and in which unit it runs."""

import math
from typing import NamedTuple

import numpy as np

from engine.io.limits import Unreadable
from engine.io.readers.options import PER_SECOND, UNIT_NAMES, ReadOptions
from engine.io.readers.tables.cells import TIMES_OF_DAY
from engine.io.readers.tables.layouts import TablePlan
from engine.io.readers.tables.remarks import Remarks
from engine.io.readers.tables.rows import Rows
from engine.io.readers.time_units import epoch_unit, to_one_unit, usual_stamp
from engine.model.records import Floats
from engine.model.text import plural

_SAMPLE = 200_000
_LONGEST_STEP = 10
"""Seconds. Samples that seem further apart are in a finer unit."""
_SERIAL_EPOCH = 25_569
"""1 January 1970 as a spreadsheet's day number."""


class Clock(NamedTuple):
    seconds: Floats
    role: str
    unit: str
    """A unit's symbol, or words."""

    @property
    def relative(self) -> bool:
        """Whether it counts from the start of a recording, and so not from a date or from midnight."""
        return "date" not in self.unit and self.unit != TIMES_OF_DAY and usual_stamp(self.seconds) < 1e6


def read_clock(
    rows: Rows, track: Floats, ids: Floats, x: Floats, plan: TablePlan, options: ReadOptions, remarks: Remarks
) -> Clock:
    """Each row's time in seconds, from the time column or the frame column. `track` tells the vehicles apart."""
    fps, dates = options.fps or plan.layout.fps, rows.reader.dates
    if "time" in plan.columns and not (options.fps and "frame" in plan.columns and "time" not in options.roles()):
        time = rows.take("time")
        time[time == plan.layout.no_time] = np.nan
        for which, how in to_one_unit(time):
            codes, firsts, counts = np.unique(ids[which], return_index=True, return_counts=True)
            for code, row, count in zip(codes, np.flatnonzero(which)[firsts], counts, strict=True):
                text = f"{plan.title('time')} is {how} in {plural(count, 'row')}, and is converted"
                remarks.warn(text, rows.line(row), rows.word("id", code))
        step, unusable = _steps(time, track, x)
        if not unusable:
            if dates == TIMES_OF_DAY:
                _unwrap(time, track, plan, remarks)
            clock = Clock(time, "time", dates) if dates else _scaled(time, step, plan, options, remarks)
            if "frame" in plan.columns and "time" not in options.roles():
                frames = rows.take("frame")
                if rate := _rate_if_time_restarts(clock.seconds, frames, track):
                    text = f"{plan.title('time')} starts again for each vehicle, so the clock is {plan.title('frame')}"
                    remarks.say("note", f"{text}, at {rate:g} frames a second; to keep it, give --columns time=NAME")
                    return _frames(frames, "frame", rate)
            return clock
        cause = (
            f"{plan.title('time')} does not tell a vehicle's rows apart: it is empty or, as after a spreadsheet "
            "has rounded it, the same in many"
        )
        if not (fps and "frame" in plan.columns):
            raise Unreadable(
                f"{cause}; name another column with --columns time=NAME, or frame=NAME and --fps; "
                "if ids start again in each clip or camera, give --columns clip=NAME or node=NAME"
            )
        remarks.say("warning", f"{cause}; time is taken from {plan.title('frame')} at {fps:g} frames a second")
    if not fps:
        raise Unreadable(f"{plan.title('frame')} counts frames, so give their rate with --fps")
    return _frames(rows.take("frame"), "frame", fps)


def _frames(frames: Floats, role: str, fps: float) -> Clock:
    return Clock(frames / fps, role, f"frames at {fps:g} a second")


def _rate_if_time_restarts(seconds: Floats, frames: Floats, track: Floats) -> float | None:
    """Frames a second, if the vehicles all start at one time although they start in different frames."""
    rows = np.flatnonzero(np.isfinite(seconds + frames + track))
    if len(rows) > _SAMPLE:
        rows = rows[track[rows] <= np.quantile(track[rows][::100], _SAMPLE / len(rows))]
    rows = rows[np.lexsort((frames[rows], track[rows]))]
    edges = np.flatnonzero(np.diff(track[rows], prepend=-np.inf, append=np.inf))
    first, last = rows[edges[:-1]], rows[edges[1:] - 1]
    moving = (seconds[last] > seconds[first]) & (frames[last] > frames[first])
    if np.count_nonzero(moving) < 2:
        return None
    rate = float(np.median((frames[last] - frames[first])[moving] / (seconds[last] - seconds[first])[moving]))
    together = np.abs(seconds[first] - np.median(seconds[first])) < 0.5
    apart = np.abs(frames[first] - np.median(frames[first])) > 0.5 * rate
    return float(f"{rate:.4g}") if together.mean() >= 0.8 and apart.mean() >= 0.5 else None


def _unwrap(time: Floats, track: Floats, plan: TablePlan, remarks: Remarks) -> None:
    """Lets times of day run on, in place, where a vehicle is seen across midnight or, in mm:ss, across the hour."""
    known = np.unique(time[np.isfinite(time)])
    period = 3600 if (known < 3600).all() else 86_400
    if not np.isin(track[time < _LONGEST_STEP], track[time > period - _LONGEST_STEP]).any():
        return
    pauses = np.diff(known)
    text = f"{plan.title('time')} starts again at 0 after {'an hour' if period == 3600 else 'midnight'}"
    if pauses.max() > _LONGEST_STEP:
        time[time <= known[pauses.argmax()]] += period
        remarks.say("note", f"{text}, and is taken to run on")
    else:
        remarks.say("warning", f"{text}, so earlier and later traffic may be mixed up; save it with its dates")


def _steps(time: Floats, track: Floats, x: Floats) -> tuple[float, bool]:
    """The median time between a vehicle's rows, and whether the column is unusable, as it often repeats while x moves.

    One id that is in many places at once does not show that, so most vehicles must have such rows.
    """
    known = np.isfinite(time + track + x)
    if not known.any():
        return math.nan, bool(np.isnan(time).all())
    if len(time) > _SAMPLE:
        known &= track <= np.quantile(track[known][::100], _SAMPLE / len(time))
    time, track, x = time[known], track[known], x[known]
    order = np.lexsort((time, track))
    within = np.diff(track[order]) == 0
    steps, moved = np.diff(time[order])[within], np.diff(x[order])[within] != 0
    step = float(np.median(steps[steps > 0])) if (steps > 0).any() else math.nan
    stands, owner = moved & (steps == 0), track[order][1:][within]
    widespread = 2 * len(np.unique(owner[stands])) > len(np.unique(owner[moved]))
    return step, bool(widespread and np.count_nonzero(stands) > 0.4 * np.count_nonzero(moved))


def _scaled(time: Floats, step: float, plan: TablePlan, options: ReadOptions, remarks: Remarks) -> Clock:
    unit = options.unit(PER_SECOND) or plan.units.get("time")
    if unit is None:
        known = time[np.isfinite(time)][:_SAMPLE]
        usual = float(np.median(known)) if len(known) else 0.0
        if options.fps and usual < 1e9 and (known % 1 == 0).all():
            return _frames(time, "time", options.fps)
        if _SERIAL_EPOCH < usual < 3 * _SERIAL_EPOCH and step < 1e-4:
            return Clock(np.round((time - _SERIAL_EPOCH) * 86_400, 3), "time", "spreadsheet dates, taken as UTC")
        unit = epoch_unit(usual)
        if step == 1 and usual < 1e9 and plan.layout.fps is None and (known % 1 == 0).all():
            text = f"{plan.title('time')} counts in ones, and is taken as seconds"
            remarks.say("warning", f"{text}; give --fps if it counts frames, or --units s")
        if unit == "s" and (math.isnan(step) or step >= _LONGEST_STEP):
            unit = plan.layout.time_unit
        if step >= _LONGEST_STEP * PER_SECOND[unit]:
            unit = next((finer for finer, count in PER_SECOND.items() if step < _LONGEST_STEP * count), "ns")
            text = f"{plan.title('time')} goes in steps of {step:g}, so it is taken as {UNIT_NAMES[unit]}"
            remarks.say("warning", f"{text}; if it is not, give --units s, ms, us or ns, or --fps")
    time /= PER_SECOND[unit]
    return Clock(time, "time", unit)
