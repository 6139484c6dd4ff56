"""Small roads made by formula, and the chains that association finds on them."""

import zlib

import numpy as np

from engine.method.in_memory import link_fragments
from engine.model.records import Fragment
from engine.model.settings import Settings

EPOCH = 1_700_000_000.0


def fragment(name, begin, end, x, y=6.0, *, direction=1, length=15.0, **fields):
    """`x` and `y` are numbers or functions of time. The vehicle is the part of `name` before any dot."""
    t = np.arange(begin, end + 1e-9, 0.1)
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    x, y = (axis(t) if callable(axis) else np.full_like(t, axis) for axis in (x, y))
    return Fragment(
        id=name,
        timestamp=EPOCH + t,
        x=direction * x + rng.normal(0, 0.5, len(t)),
        y=y + rng.normal(0, 0.2, len(t)),
        direction=direction,
        length=length,
        width=6.0,
        height=5.0,
        **fields,
    )


def steady(speed, start=0.0):
    return lambda t: start + speed * t


def in_queue(place, stop=20.0, go=70.0):
    """Each driver repeats the one ahead: 20 ft/s, a standstill from about `stop` to `go`, and 20 ft/s again."""

    def position(t):
        t = t - 1.3 * place
        stood = np.logaddexp(0, t - stop) - np.logaddexp(0, t - go)
        return 20 * (t - stood) - 24 * place

    return position


def seen_outside(name, x, hidden, until, y=6.0, road=(-300, 1200), **fields):
    """The fragments of a vehicle that is seen on `road` except where `hidden(t, x)`."""
    t = np.arange(0, until, 0.1)
    seen = (x(t) > road[0]) & (x(t) < road[1]) & ~hidden(t, x(t))
    edges = np.flatnonzero(np.diff(np.r_[0, seen, 0])).reshape(-1, 2)
    return [fragment(f"{name}.{n}", t[a], t[b - 1], x, y, **fields) for n, (a, b) in enumerate(edges) if b - a > 3]


def link(fragments, **changes):
    return link_fragments(fragments, Settings().updated(changes))


def groups(fragments, **changes):
    return sorted(sorted(member.fragment.id for member in chain.members) for chain in link(fragments, **changes).chains)


def by_vehicle(fragments):
    vehicles = {}
    for f in fragments:
        vehicles.setdefault(f.id.split(".")[0], []).append(f.id)
    return sorted(sorted(ids) for ids in vehicles.values())


def decisions(fragments, **changes):
    return {m.fragment.id: m.decision for chain in link(fragments, **changes).chains for m in chain.members}
