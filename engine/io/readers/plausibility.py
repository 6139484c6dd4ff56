"""Refuses a reading under which an input's first fragments are not road traffic, and names the flag to give."""

import math
import statistics
from collections.abc import Iterable, Iterator

import numpy as np

from engine.io.limits import Unreadable
from engine.io.readers.motion import travel
from engine.io.readers.options import ReadOptions
from engine.io.readers.recordings import OWN_CLOCK
from engine.model.records import Fragment

SAMPLE = 100
"""How many fragments are looked at."""

_ROAD = "give --road auto or --road FILE, or --road none if x does run along the road"
_ONE_PLACE = (15.0, 4.0)
"""Feet along and across, within which two vehicles cannot both be."""
_CLEAR_MOVE = 30.0
"""Feet. Over less, noise would hide which way a vehicle goes."""


class FirstFragments:
    """The rate, speeds and sizes of a sample of fragments."""

    def __init__(self, fragments: Iterable[Fragment]) -> None:
        self._steps: list[float] = []
        self._motions: list[tuple[float, float, float]] = []
        """For each fragment: its duration, the distance that it travels in x, and its range in y."""
        self._starts: list[tuple[float, float, float]] = []
        self._lengths: list[float] = []
        self._widths: list[float] = []
        for fragment in fragments:
            self._add(fragment)

    def _add(self, fragment: Fragment) -> None:
        self._lengths += [fragment.length] * (fragment.length > 0)
        self._widths += [fragment.width] * (fragment.width > 0)
        t, x, y = fragment.timestamp, fragment.x, fragment.y
        known = (np.maximum(np.maximum(np.abs(t), np.abs(x)), np.abs(y)) < 1e100).nonzero()[0]
        rows = known[t[known].argsort(kind="stable")]
        t, x, y = t[rows], x[rows], y[rows]
        if len(t) < 2 or t[-1] == t[0]:
            return
        along, across, spare = travel(x), abs(travel(y)), len(y) // 8
        if spare:
            ordered = np.sort(y)
            across = max(across, ordered.item(-1 - spare) - ordered.item(spare))
        self._motions.append((travel(t) or t[-1] - t[0], abs(along), across))
        self._starts.append((t[0], x[0], y[0]))
        steps = np.sort(t[1:200] - t[:-1][:199])
        self._steps += steps[len(steps) - (np.count_nonzero(steps) + 1) // 2 :][:1].tolist()

    @property
    def rate(self) -> float | None:
        """Samples a second, to four figures."""
        rate = 1 / statistics.median(self._steps) if self._steps else 0
        return float(f"{rate:.4g}") if 0 < rate < 1e300 else None

    @property
    def show_the_axis(self) -> bool:
        return any(along + across > _CLEAR_MOVE for _, along, across in self._motions)

    def check(self, options: ReadOptions, *, least: int = 1, fastest: float = 200) -> list[str]:
        """Raises `Unreadable` if they cannot be traffic. Returns a warning instead where the user gave the flag.

        It is a warning too if there are fewer than `least` fragments, which may be bad ones of a sound input.
        `fastest` is the highest typical speed that is believed, in ft/s.
        """
        warnings = []
        for cause, flag, given in self._faults(options, fastest):
            if not given and len(self._motions) >= least:
                raise Unreadable(cause, flag)
            warnings.append(cause)
        return warnings

    def _faults(self, options: ReadOptions, fastest: float) -> Iterator[tuple[str, str, object]]:
        """Each fault in words, the flag that mends it, and whether the user has given that flag."""
        length, width = (statistics.median(sizes or [math.nan]) for sizes in (self._lengths, self._widths))
        sizes = " and ".join(f"{v:.3g} ft {word}" for v, word in ((length, "long"), (width, "wide")) if v > 0)
        if length > 100 or width > 15 or length < (5.5 if options.units else 3):
            advice = "check --units" if options.units else "give --units, or --camera FILE if they are pixels"
            yield f"a typical vehicle would be {sizes}; {advice}", "--units", options.units
        if not self._motions:
            return
        speed = statistics.median(along / duration for duration, along, _ in self._motions)
        along, across = (statistics.median(motion[n] for motion in self._motions) for n in (1, 2))
        if self._start_on_each_other():
            cause = (
                "nearly all vehicles start at one time and on top of each other, so the clock starts again for each; "
                "name the common clock with --columns time=NAME, or frame=NAME and --fps"
            )
            yield cause, "--columns", options.roles().keys() & {"time", "frame"}
        if options.road is None and across > max(_CLEAR_MOVE, 3 * along):
            yield (
                f"vehicles move along y, but x must be along the road; swap them with --columns, or {_ROAD}",
                "--road",
                False,
            )
        elif options.road is None and self._leave_their_lanes():
            yield f"vehicles drift in y as they go, so the road bends or lies askew on a map; {_ROAD}", "--road", False
        elif speed > fastest and along > 100:
            cause = f"a typical vehicle would move at {speed:,.0f} ft/s; check the lengths with --units, and the clock"
            yield f"{cause} with --units or --fps", "--units", options.units or options.fps
        elif self.rate and (self.rate > 2000 or (self.rate < 0.15 and speed < 1 and along > _CLEAR_MOVE)):
            cause = f"there would be {self.rate:g} samples a second; check the clock with --units or --fps"
            yield cause, "--units", options.units or options.fps

    def _leave_their_lanes(self) -> bool:
        """Whether many go further sideways than changes of lane explain. Of one or two, it takes more to tell."""
        moving = [(along, across) for _, along, across in self._motions if along + across > _CLEAR_MOVE]
        if len(moving) < 3:
            return bool(moving) and all(across > max(50, 0.08 * along) for along, across in moving)
        drifting = sum(across > 50 or (across > 18 and across > 0.08 * along) for along, across in moving)
        slanted = sum(across > 0.12 * along for along, across in moving)
        return drifting > max(0.4 * len(moving), 2) or slanted > 0.7 * len(moving)

    def _start_on_each_other(self) -> bool:
        """Whether nearly all start at one time, and at least half of them in another vehicle's place."""
        t, x, y = np.array(self._starts).T
        together = np.abs(t - np.median(t)) < 0.5
        near = (np.abs(x[:, None] - x) < _ONE_PLACE[0]) & (np.abs(y[:, None] - y) < _ONE_PLACE[1]) & together
        covered = np.count_nonzero(np.tril(near, -1).any(axis=1) & together)
        return bool(np.median(t) < OWN_CLOCK and together.mean() >= 0.8 and covered >= max(3, len(t) / 2))
