"""What the simulated tracker gets wrong, and how much."""

import dataclasses
import difflib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from engine.errors import SettingError
from engine.settings.fields import Spec, setting
from engine.text import printable


class Blackout(NamedTuple):
    """A stretch of x in which nothing is seen: for ever (a mask), or between two times (an outage)."""

    x_from: float
    x_to: float
    time_from: float = -math.inf
    time_to: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Damage:
    rate: float = setting(15.0, "Hz", "Frames a second.", low=1, high=100)
    missed_frames: float = setting(0.08, "share", "Frames that have no sample.", low=0, high=0.9)
    camera_view: float = setting(800.0, "ft", "The road that one camera sees.", low=100, high=1e6)
    overlap: float = setting(60.0, "ft", "The road that two cameras share.", low=0, high=1000)
    overpasses: float = setting(1.0, "a mile", "Masks of 60 to 160 ft, at seeded places.", low=0, high=30)
    outages: float = setting(2.0, "an hour", "Outages of 3 to 30 s, for each camera.", low=0, high=200)
    losses: float = setting(1.2, "a minute", "Lost tracks, for each vehicle.", low=0, high=60)
    loss_s: float = setting(1.5, "s", "The median time that a lost vehicle is unseen.", low=0, high=300)
    noise: float = setting(1.0, "scale", "At 1, x is off by about 1.3 ft and y by 0.4 ft.", low=0, high=20)
    outliers: float = setting(0.01, "share", "Samples that are far off.", low=0, high=1)
    duplicates: float = setting(0.04, "share", "Tracks that have a second track.", low=0, high=1)
    false_tracks: float = setting(0.04, "share", "Tracks that have a false one nearby.", low=0, high=1)
    blackouts: tuple[Blackout, ...] = ()
    """Further masks and outages. Their times count from the start of the scene."""

    @classmethod
    def parse(cls, assignments: Iterable[str], masks: Iterable[str], outages: Iterable[str]) -> "Damage":
        """From texts of the forms NAME=VALUE, X:X and X:X:SECONDS:SECONDS."""
        values = {}
        for text in assignments:
            name, _, value = (part.strip() for part in text.partition("="))
            if name not in DAMAGE_SPECS:
                (nearest,) = difflib.get_close_matches(name.lower(), DAMAGE_SPECS, 1, 0)
                raise SettingError(f"there is no damage {printable(name, 60)!r}; did you mean {nearest}?")
            values[name] = DAMAGE_SPECS[name].parse(name, value)
        blackouts = [_blackout(text, "a mask", "1550:1700") for text in masks]
        blackouts += [_blackout(text, "an outage", "100:300:60:120") for text in outages]
        return cls(**values, blackouts=tuple(blackouts))


DAMAGE_SPECS: dict[str, Spec] = {f.name: f.metadata["spec"] for f in dataclasses.fields(Damage) if f.metadata}


def _blackout(text: str, kind: str, example: str) -> Blackout:
    try:
        bounds = [float(part) for part in text.split(":")]
    except ValueError:
        bounds = []
    if text.count(":") != example.count(":") or not bounds or not all(map(float.__lt__, bounds[::2], bounds[1::2])):
        raise SettingError(f"{kind} is written like {example}, each pair rising, not {printable(text, 60)!r}")
    return Blackout(*bounds)
