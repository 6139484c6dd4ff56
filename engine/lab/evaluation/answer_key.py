"""A scene's key gives each fragment's true vehicle, so that association can be scored apart from position."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import msgspec

from engine.io.input_files import unreadable
from engine.io.output_files import atomic_file
from engine.lab.simulation.sampling import Followed, SimulatedFragment
from engine.model.errors import InputError
from engine.model.records import id_text
from engine.model.text import printable

NEGLIGIBLE_S = 1.0
"""Seconds. A vehicle still counts as whole if shorter fragments, or this much of a split one, are missing."""

Held: TypeAlias = dict[str, list[tuple[float, float]]]
"""A trajectory's fragments by id, each with the time spans that it holds. An empty list means the whole fragment."""


class Origin(msgspec.Struct, frozen=True):
    vehicle: str | int | None
    """The vehicle that the fragment follows longest, or None for a false track."""
    seconds: float
    follows: list[Followed] | None = None
    """None in a key that gives no times, whose fragments each follow one vehicle."""

    def shares(self, pieces: Sequence[tuple[float, float]]) -> Iterator[tuple[str, float, float]]:
        """For each vehicle that it follows in turn: for how many seconds, and how many of them lie in `pieces`."""
        if self.follows is None and self.vehicle is not None:
            yield str(self.vehicle), self.seconds, sum(b - a for a, b in pieces) if pieces else self.seconds
        for one in self.follows or ():
            seconds = round(one.end - one.start, 2)
            shared = sum(max(min(b, one.end) - max(a, one.start), 0) for a, b in pieces)
            yield one.vehicle, seconds, shared if pieces else seconds


def origin_of(sighting: SimulatedFragment) -> Origin:
    time = sighting.fragment.timestamp
    return Origin(sighting.vehicle, round(float(time[-1] - time[0]), 2), sighting.follows)


def writing_key(path: Path, sightings: Iterable[SimulatedFragment]) -> Iterator[SimulatedFragment]:
    """Passes `sightings` on, and writes their key to `path` on the way."""
    with atomic_file(path) as file:
        file.write(b"{")
        for number, sighting in enumerate(sightings):
            entry = msgspec.json.encode({id_text(sighting.fragment.id): origin_of(sighting)})
            file.write((b",\n" if number else b"\n") + entry[1:-1])
            yield sighting
        file.write(b"\n}\n")


def read_key(path: Path) -> dict[str, Origin]:
    try:
        return msgspec.json.decode(path.read_bytes(), type=dict[str, Origin])
    except OSError as error:
        raise unreadable(path, error) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{printable(path)}: not a key as `simulate --key` writes one: {error}") from None


def seen_times(key: Mapping[str, Origin]) -> dict[str, tuple[float, float]] | None:
    """The times of each vehicle's first and last sighting that is not negligible, if the key gives times."""
    if any(origin.follows is None for origin in key.values()):
        return None
    seen: dict[str, tuple[float, float]] = {}
    for one in (one for origin in key.values() for one in origin.follows or () if one.end - one.start >= NEGLIGIBLE_S):
        first, last = seen.get(one.vehicle, (math.inf, -math.inf))
        seen[one.vehicle] = min(first, one.start), max(last, one.end)
    return seen


def whole_and_mixed(chains: Iterable[Held], key: Mapping[str, Origin]) -> tuple[float, float]:
    """The share of vehicles that lie in one trajectory with no other, and the trajectories of several, per vehicle."""
    shares = (share for origin in key.values() for share in origin.shares(()))
    needed = Counter(vehicle for vehicle, seconds, _ in shares if seconds >= NEGLIGIBLE_S)
    whole, mixed = set(), 0
    for chain in chains:
        held: dict[str, int] = defaultdict(int)
        for name in chain.keys() & key.keys():
            for vehicle, seconds, shared in key[name].shares(chain[name]):
                if shared >= min(seconds, NEGLIGIBLE_S):
                    held[vehicle] += seconds >= NEGLIGIBLE_S and shared > seconds - NEGLIGIBLE_S
        mixed += len(held) > 1
        whole |= {vehicle for vehicle, count in held.items() if len(held) == 1 and 0 < count == needed[vehicle]}
    return len(whole) / max(len(needed), 1), mixed / max(len(needed), 1)
