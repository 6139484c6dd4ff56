"""What the simulated tracker and its cameras get wrong, and how much."""

import dataclasses
import difflib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from engine.model.errors import SettingError
from engine.model.settings.fields import Spec, setting
from engine.model.text import printable

_LARGEST_ERROR = 1e9
"""Seconds or feet. A clock may be decades off."""


class Blackout(NamedTuple):
    """A stretch of x in which nothing is seen: for ever (a mask), or between two times (an outage)."""

    x_from: float
    x_to: float
    time_from: float = -math.inf
    time_to: float = math.inf


class WrongClock(NamedTuple):
    """From time `since` on, a node's stamps are `late_s` greater than the truth. Nodes count from 1."""

    node: int
    late_s: float
    since: float = -math.inf


class WrongCamera(NamedTuple):
    """The camera that sees `x` adds `dx` and `dy` to what it reports. Between two times they grow evenly from 0."""

    x: float
    dx: float
    dy: float
    time_from: float = -math.inf
    time_to: float = -math.inf


@dataclass(frozen=True, kw_only=True)
class Damage:
    """By default each fragment follows one vehicle, at the right time and place. Times count from the scene's start."""

    rate: float = setting(15.0, "Hz", "Frames a second.", low=1, high=100)
    missed_frames: float = setting(0.08, "share", "Frames that have no sample.", low=0, high=0.9)
    camera_view: float = setting(800.0, "ft", "The road that one camera sees.", low=100, high=1e6)
    overlap: float = setting(60.0, "ft", "The road that two cameras share.", low=0, high=1000)
    overpasses: float = setting(1.0, "a mile", "Masks of 60 to 160 ft, at seeded places.", low=0, high=30)
    outages: float = setting(2.0, "an hour", "Outages of 3 to 30 s, for each camera.", low=0, high=200)
    losses: float = setting(1.2, "a minute", "Lost tracks, for each vehicle.", low=0, high=60)
    loss_s: float = setting(1.5, "s", "The median time that a lost vehicle is unseen.", low=0, high=300)
    longest_track: float = setting(0.0, "s", "A vehicle gets a new id this often; 0 is never.", low=0, high=3600)
    noise: float = setting(1.0, "scale", "At 1, x is off by about 1.3 ft and y by 0.4 ft.", low=0, high=20)
    outliers: float = setting(0.01, "share", "Samples that are far off.", low=0, high=1)
    duplicates: float = setting(0.04, "share", "Tracks that have a second track.", low=0, high=1)
    false_tracks: float = setting(0.04, "share", "Tracks that have a false one nearby.", low=0, high=1)

    swaps: float = setting(0.0, "a minute", "ID switches to a vehicle alongside, if any.", low=0, high=30)
    swaps_behind: float = setting(0.0, "a minute", "The same, to the vehicle close behind.", low=0, high=30)
    swaps_oncoming: float = setting(0.0, "a minute", "The same, to an oncoming vehicle.", low=0, high=30)
    exchanges: float = setting(0.5, "share", "ID switches that go both ways; in others a track ends.", low=0, high=1)
    coasting: float = setting(0.0, "share", "Tracks that run on for up to 3 s with no vehicle.", low=0, high=1)
    reused_ids: float = setting(0.0, "share", "Tracks whose id goes to the next new one.", low=0, high=1)
    split_trucks: float = setting(0.0, "share", "A semi's tracks that are cab and trailer.", low=0, high=1)
    marks: float = setting(0.0, "a mile", "Static clutter, tracked again and again.", low=0, high=100)
    wander: float = setting(0.0, "ft", "Drift: a further error in x, which changes over seconds.", low=0, high=50)
    occlusion: float = setting(0.0, "share", "Semis that hide the vehicles beside them.", low=0, high=1)
    clocks: float = setting(0.0, "share", "Nodes whose clock is 0.4 to 1 s off.", low=0, high=0.5)
    cameras: float = setting(0.0, "share", "Cameras that are 8 to 15 ft off in x.", low=0, high=0.5)

    blackouts: tuple[Blackout, ...] = ()
    wrong_clocks: tuple[WrongClock, ...] = ()
    wrong_cameras: tuple[WrongCamera, ...] = ()
    """Further faults, at chosen places and times."""

    @classmethod
    def parse(
        cls,
        assignments: Iterable[str],
        masks: Iterable[str] = (),
        outages: Iterable[str] = (),
        clocks: Iterable[str] = (),
        cameras: Iterable[str] = (),
        faults: str = "none",
    ) -> "Damage":
        """From the texts of the command line's options of these names, on top of one of `FAULTS`."""
        values: dict[str, Any] = {}
        for text in assignments:
            name, _, value = (part.strip() for part in text.partition("="))
            if name not in DAMAGE_SPECS:
                (nearest,) = difflib.get_close_matches(name.lower(), DAMAGE_SPECS, 1, 0)
                raise SettingError(f"there is no damage {printable(name, 60)!r}; did you mean {nearest}?")
            values[name] = DAMAGE_SPECS[name].parse(name, value)
        blackouts = [_blackout(text, "a mask", "1550:1700") for text in masks]
        blackouts += [_blackout(text, "an outage", "100:300:60:120") for text in outages]
        return dataclasses.replace(
            FAULTS[faults],
            **values,
            blackouts=tuple(blackouts),
            wrong_clocks=tuple(map(_wrong_clock, clocks)),
            wrong_cameras=tuple(map(_wrong_camera, cameras)),
        )


DAMAGE_SPECS: dict[str, Spec] = {f.name: f.metadata["spec"] for f in dataclasses.fields(Damage) if f.metadata}
_DEPLOYED = Damage(
    swaps=0.3,
    swaps_behind=0.05,
    swaps_oncoming=0.05,
    coasting=0.1,
    reused_ids=0.02,
    split_trucks=0.2,
    marks=8,
    wander=3,
    occlusion=0.5,
)
FAULTS = {"none": Damage(), "tracker": _DEPLOYED, "all": dataclasses.replace(_DEPLOYED, clocks=0.25, cameras=0.125)}
"""A tracker with no ID switches, a deployed one, and that one with wrong clocks and cameras. The rates are guesses."""


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(":")]
    except ValueError:
        return []


def _blackout(text: str, kind: str, example: str) -> Blackout:
    bounds = _numbers(text)
    if len(bounds) != example.count(":") + 1 or not all(map(float.__lt__, bounds[::2], bounds[1::2])):
        raise SettingError(f"{kind} is written like {example}, each pair rising, not {printable(text, 60)!r}")
    return Blackout(*bounds)


def _wrong_clock(text: str) -> WrongClock:
    numbers = _numbers(text.removeprefix("videonode"))
    if len(numbers) not in (2, 3) or not all(abs(n) < _LARGEST_ERROR for n in numbers) or numbers[0] % 1:
        raise SettingError(f"a wrong clock is written like 2:0.6 or 2:0.6:120, not {printable(text, 60)!r}")
    return WrongClock(int(numbers[0]), *numbers[1:])


def _wrong_camera(text: str) -> WrongCamera:
    numbers = _numbers(text)
    times = numbers[3:]
    if len(numbers) not in (3, 5) or not all(abs(n) < _LARGEST_ERROR for n in numbers) or times != sorted(times):
        raise SettingError(f"a wrong camera is written like 900:12:0 or 900:12:0:60:3600, not {printable(text, 60)!r}")
    return WrongCamera(*numbers)
