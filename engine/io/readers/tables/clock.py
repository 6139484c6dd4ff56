"""Decides a table's clock: which column it is, in which unit or at which rate it runs, and on which date."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from engine.io.limits import Undetermined, Unreadable
from engine.io.readers.options import UNIT_NAMES, ReadOptions
from engine.io.readers.recordings import OWN_CLOCK
from engine.io.readers.tables.dates import DAY, LOCAL_DATES, SERIAL_EPOCH, TIMES_OF_DAY
from engine.io.readers.tables.frames import FrameClock, anchored_frames, frames_are_better, rate_from_velocities
from engine.io.readers.tables.plans import TablePlan
from engine.io.readers.tables.remarks import Remarks
from engine.io.readers.tables.rows import Rows
from engine.io.readers.time_units import from_local_time, to_one_unit, usual_stamp
from engine.model.records import Bools, Floats
from engine.model.text import plural
from engine.model.units import EPOCH_UNITS, PER_SECOND, epoch_unit

_SAMPLE = 200_000
_LONGEST_STEP = 10
"""Seconds. Samples that seem further apart are in a finer unit."""
_MOST_STREAMS = 200
_DAYS = "days"


class Clock(NamedTuple):
    seconds: Floats
    role: str
    words: str
    """What the clock is, such as `ms` or `frames at 30 a second`."""
    unit: str | None = None
    """That of the time column, if it holds numbers."""
    fps: float | None = None
    frame_zero: float | None = None
    counts_in_ones: bool = False
    """True if it was taken for seconds, but only the vehicles' speeds can show that it does not count frames."""

    @property
    def relative(self) -> bool:
        """Whether it counts from the start of a recording, and so not from a date or from midnight."""
        return "date" not in self.words and self.words != TIMES_OF_DAY and usual_stamp(self.seconds) < OWN_CLOCK


@dataclass
class ClockReader:
    """`track` tells the vehicles apart, and `streams` the nodes and clips, each of which counts its own frames."""

    rows: Rows
    plan: TablePlan
    options: ReadOptions
    remarks: Remarks
    ids: Floats
    track: Floats
    streams: Floats | None
    x: Floats
    y: Floats
    stated_fps: float | None
    _timeless: Bools = field(init=False)
    """The rows whose stamp says that they have no time."""

    def read(self) -> Clock:
        """Each row's time in seconds. Raises `Unreadable`, with the flag that settles it."""
        frames = self.rows.take("frame") if "frame" in self.plan.columns else None
        if "time" not in self.plan.columns:
            assert frames is not None
            return self._dated(self._from_frames(frames, f"{self.plan.title('frame')} counts frames"))
        time = self._stamps()
        step, usable = _steps(time, self.track, self.x)
        clock = self._dated(self._scaled(time, step, has_frames=frames is not None))
        if frames is not None and (chosen := self._with_frames(clock, frames, usable=usable)):
            return chosen
        if usable:
            return clock
        cause = (
            f"{self.plan.title('time')} does not tell a vehicle's rows apart: it is empty or, as after a spreadsheet "
            "has rounded it, the same in many"
        )
        if frames is None:
            raise Unreadable(
                f"{cause}; name another column with --columns time=NAME, or frame=NAME and --fps; "
                "if ids start again in each clip or camera, give --columns clip=NAME or node=NAME",
                "--columns",
            )
        clock = self._from_frames(frames, f"{cause}, and {self.plan.title('frame')} counts frames")
        text = f"{cause}; time is taken from {self.plan.title('frame')} at {clock.fps:g} frames a second"
        self.remarks.say("note" if self.options.fps else "warning", text)
        return clock

    def _stamps(self) -> Floats:
        rows, time = self.rows, self.rows.take("time")
        self._timeless = time == self.plan.layout.no_time
        time[self._timeless] = np.nan
        for which, how in to_one_unit(time):
            codes, firsts, counts = np.unique(self.ids[which], return_index=True, return_counts=True)
            for code, row, count in zip(codes, np.flatnonzero(which)[firsts], counts, strict=True):
                text = f"{self.plan.title('time')} is {how} in {plural(count, 'row')}, and is converted"
                self.remarks.warn(text, rows.line(row), rows.word("id", code))
        return time

    def _from_frames(self, frames: Floats, cause: str) -> Clock:
        """A flag wins; then what the file says; then what its velocities show; then its layout's own rate."""
        fps = self.options.fps or self.stated_fps or getattr(self.options.interpretation, "fps", None)
        if not fps and "x_velocity" in self.plan.columns:
            fps = rate_from_velocities(frames, self.track, self.x, self.rows.column("x_velocity"))
        if not (fps := fps or self.plan.layout.fps):
            kind = Undetermined if self.plan.columns.keys() & {"time", "x_velocity"} else Unreadable
            raise kind(f"{cause}, so give their rate with --fps", "--fps")
        return _frame_clock(frames, "frame", fps)

    def _with_frames(self, clock: Clock, frames: Floats, *, usable: bool) -> Clock | None:
        """The clock of a table with both frames and stamps. None if the frames have nothing to add."""
        options, stamps, names = self.options, clock.seconds, (self.plan.title("time"), self.plan.title("frame"))
        if "time" not in options.roles() and (rate := _rate_if_time_restarts(stamps, frames, self.track)):
            text = f"{names[0]} starts again for each vehicle, so the clock is {names[1]}"
            rate = options.fps or rate
            self.remarks.say("note", f"{text}, at {rate:g} frames a second; to keep it, give --columns time=NAME")
            return _frame_clock(frames, "frame", rate)
        times, fitted = self._anchored(frames, stamps)
        if options.fps and "time" not in options.roles():
            if not fitted or abs(fitted.fps / options.fps - 1) > 0.02 or clock.relative:
                return _frame_clock(frames, "frame", options.fps)
        elif not fitted:
            return None
        clock = clock._replace(fps=fitted.fps, frame_zero=float(fitted.offsets[-1]))
        times[self._timeless] = np.nan
        named = options.roles().keys() & {"time", "frame"} == {"time"}
        if usable and (named or not (options.fps or self._are_better(times, stamps, frames))):
            return clock._replace(seconds=np.where(np.isnan(stamps), times, stamps))
        words = f"frames at {fitted.fps:.4g} a second, anchored by {names[0]}"
        return clock._replace(seconds=times, words=words + " as dates" * ("date" in clock.words), counts_in_ones=False)

    def _are_better(self, times: Floats, stamps: Floats, frames: Floats) -> bool:
        if not (np.abs(times - stamps) > 0.002).any():
            return False
        return frames_are_better(stamps, times, frames, self.track, self.x + 1j * self.y)

    def _anchored(self, frames: Floats, stamps: Floats) -> tuple[Floats, FrameClock | None]:
        """Each row's time by its frame, and the last stream's clock. A stream that has none keeps its stamps."""
        known, earlier = self.options.interpretation, None
        if known and known.fps and known.frame_zero is not None and self.streams is None:
            earlier = FrameClock(known.fps, np.zeros(1), np.array([known.frame_zero]))
        streams = np.empty(0) if self.streams is None else np.unique(self.streams)
        times, last = stamps.copy(), None
        for stream in streams if 0 < len(streams) <= _MOST_STREAMS else [None]:
            own = np.isfinite(frames) & (stream is None or self.streams == stream)
            if fitted := anchored_frames(frames[own], stamps[own], earlier):
                times[own], last = fitted.times(frames[own]), fitted
        return times, last

    def _scaled(self, time: Floats, step: float, *, has_frames: bool) -> Clock:
        if dates := self.rows.reader.dates:
            return Clock(time, "time", dates)
        options, plan, in_ones = self.options, self.plan, False
        unit = options.unit(PER_SECOND) or plan.units.get("time") or getattr(options.interpretation, "time_unit", None)
        if unit is None:
            known = time[np.isfinite(time)][:_SAMPLE]
            usual = float(np.median(known)) if len(known) else 0.0
            counts = usual < 1e9 and bool((known % 1 == 0).all()) and not has_frames
            if options.fps and counts:
                return _frame_clock(time, "time", options.fps)
            unit = epoch_unit(usual)
            in_ones = counts and step < _LONGEST_STEP and "date" not in plan.columns and plan.layout.fps is None
            if step < 1e-4 and (SERIAL_EPOCH < usual < 3 * SERIAL_EPOCH or usual < 2):
                unit = _DAYS
            elif unit == "s" and (math.isnan(step) or step >= _LONGEST_STEP):
                unit = plan.layout.time_unit
            if unit != _DAYS and step >= _LONGEST_STEP * PER_SECOND[unit]:
                unit = next((finer for finer in EPOCH_UNITS if step < _LONGEST_STEP * PER_SECOND[finer]), "ns")
                text = f"{plan.title('time')} goes in steps of {step:g}, so it is taken as {UNIT_NAMES[unit]}"
                self.remarks.say("note", text)
        if unit != _DAYS:
            return Clock(time / PER_SECOND[unit], "time", unit, unit, counts_in_ones=in_ones)
        if usual_stamp(time) < SERIAL_EPOCH:
            return Clock(np.round(time * DAY, 3), "time", TIMES_OF_DAY, unit)
        return Clock(np.round((time - SERIAL_EPOCH) * DAY, 3), "time", LOCAL_DATES, unit)

    def _dated(self, clock: Clock) -> Clock:
        """With the day from a column of dates, and with dates that name no zone taken to be in the one that is set."""
        time = clock.seconds
        days = self.rows.take("date") if "date" in self.plan.columns else np.empty(0)
        is_of_day = "date" not in clock.words and usual_stamp(time) < 2 * DAY
        if is_of_day and np.isfinite(days).any():
            if clock.words == TIMES_OF_DAY and np.nanmin(days) == np.nanmax(days):
                self._unwrap(time)
            clock = clock._replace(seconds=time + days, words=LOCAL_DATES)
        elif clock.words == TIMES_OF_DAY:
            self._unwrap(time)
        elif len(days):
            del self.plan.columns["date"]
        if clock.words != LOCAL_DATES:
            return clock
        zone = self.options.time_zone
        return clock._replace(seconds=from_local_time(clock.seconds, zone), words=f"dates, taken as {zone}")

    def _unwrap(self, time: Floats) -> None:
        """Lets times of day run on, in place, across midnight or, in mm:ss, across the hour."""
        known, track = np.unique(time[np.isfinite(time)]), self.track
        period = 3600 if (known < 3600).all() else DAY
        if len(known) < 2 or known[-1] >= period:
            return
        pauses = np.diff(known)
        seen_across = np.isin(track[time < _LONGEST_STEP], track[time > period - _LONGEST_STEP]).any()
        if not (seen_across or (period == DAY and pauses.max() > DAY * 0.75)):
            return
        text = f"{self.plan.title('time')} starts again at 0 after {'an hour' if period == 3600 else 'midnight'}"
        if pauses.max() <= _LONGEST_STEP:
            raise Unreadable(f"{text}, so earlier and later traffic would be mixed up; save it with its dates")
        time[time <= known[pauses.argmax()]] += period
        self.remarks.say("note", f"{text}, and is taken to run on")


def _frame_clock(frames: Floats, role: str, fps: float) -> Clock:
    return Clock(frames / fps, role, f"frames at {fps:g} a second", fps=fps)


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


def _steps(time: Floats, track: Floats, x: Floats) -> tuple[float, bool]:
    """The median time between a vehicle's rows, and whether it is usable: not if it often repeats while x moves.

    One id that is in many places at once does not show that, so most vehicles must have such rows.
    """
    known = np.isfinite(time + track + x)
    if not known.any():
        return math.nan, not np.isnan(time).all()
    if len(time) > _SAMPLE:
        known &= track <= np.quantile(track[known][::100], _SAMPLE / len(time))
    time, track, x = time[known], track[known], x[known]
    order = np.lexsort((time, track))
    within = np.diff(track[order]) == 0
    steps, moved = np.diff(time[order])[within], np.diff(x[order])[within] != 0
    step = float(np.median(steps[steps > 0])) if (steps > 0).any() else math.nan
    stands, owner = moved & (steps == 0), track[order][1:][within]
    widespread = 2 * len(np.unique(owner[stands])) > len(np.unique(owner[moved]))
    return step, not (widespread and np.count_nonzero(stands) > 0.4 * np.count_nonzero(moved))
