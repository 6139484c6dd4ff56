"""A scene's key says whose each fragment is. With it, association is judged apart from position."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import msgspec

from engine.errors import InputError
from engine.formats.input_files import unreadable
from engine.formats.writing import atomic_file
from engine.model import id_text
from engine.simulation.sampling import Sighting
from engine.text import printable

NEGLIGIBLE_S = 1.0
"""A vehicle is whole without its fragments that are shorter than this."""


class Origin(msgspec.Struct, frozen=True):
    vehicle: str | int | None
    """None for a false track."""
    seconds: float


def origin_of(sighting: Sighting) -> Origin:
    time = sighting.fragment.timestamp
    return Origin(sighting.vehicle, round(float(time[-1] - time[0]), 2))


def writing_key(path: Path, sightings: Iterable[Sighting]) -> Iterator[Sighting]:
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


def whole_and_mixed(chains: Iterable[Iterable[str]], key: Mapping[str, Origin]) -> tuple[float, float]:
    """From each trajectory's fragment ids: the share of vehicles that lie in one trajectory with no other vehicle,
    and the trajectories that hold several vehicles, per vehicle."""
    needed = Counter(origin.vehicle for origin in key.values() if origin.seconds >= NEGLIGIBLE_S)
    del needed[None]
    whole, mixed = set(), 0
    for chain in chains:
        held: dict[str | int | None, int] = defaultdict(int)
        for origin in (key[name] for name in set(chain) if name in key):
            held[origin.vehicle] += origin.seconds >= NEGLIGIBLE_S
        held.pop(None, None)
        mixed += len(held) > 1
        whole |= {vehicle for vehicle, count in held.items() if len(held) == 1 and 0 < count == needed[vehicle]}
    return len(whole) / max(len(needed), 1), mixed / max(len(needed), 1)
