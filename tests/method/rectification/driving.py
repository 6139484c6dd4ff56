"""Made-up driving, and chains of its samples."""

import numpy as np

from engine.method.assembly.chain import Chain, Member
from engine.method.association.decisions import Decision
from engine.model.records import RATE, Fragment
from engine.model.settings import Settings

EPOCH = 1_700_000_000.0
ORIGIN = 320_000.0
DEFAULTS = Settings()


def clock(seconds):
    return np.arange(round(seconds * RATE)) / RATE


def pulse(t, begin, end):
    """1 from `begin` to `end`, with ramps of a second."""
    return np.clip(t - begin + 0.5, 0, 1) * np.clip(end - t + 0.5, 0, 1)


def driven(speed, acceleration):
    """The positions, at each tick, of a vehicle that does not reverse."""
    speeds = speed + np.cumsum(acceleration) / RATE
    speeds -= np.minimum.accumulate(np.minimum(speeds, 0))
    return np.cumsum(speeds) / RATE


def fragment(t, x, y=18.0, **fields):
    return Fragment(timestamp=EPOCH + np.asarray(t), x=ORIGIN + np.asarray(x), y=y + np.zeros(len(t)), **fields)


def chain_of(*fragments, settings=DEFAULTS, direction=1):
    """The fragments, each linked to the one before."""
    decisions = [Decision("start"), *(Decision("link", before.key) for before in fragments[:-1])]
    members = [Member(own, "node/eb", how, settings, own.key) for own, how in zip(fragments, decisions, strict=True)]
    return Chain(members, direction)


def with_member(chain, index, **changes):
    members = list(chain.members)
    members[index] = members[index]._replace(**changes)
    return chain._replace(members=members)


def tracked(t, x, y=18.0, hidden=None, seed=0):
    """A chain of noisy samples, with some outliers, that misses the stretch `hidden`."""
    rng = np.random.default_rng(seed)
    scale = np.where(rng.random(len(t)) < 0.02, 10, 1)
    x, y = x + rng.normal(0, 0.8 * scale), y + rng.normal(0, 0.3 * scale)
    parts = [t < hidden[0], t > hidden[1]] if hidden else [t >= 0]
    return chain_of(*(fragment(t[seen], x[seen], y[seen]) for seen in parts))


def assert_feasible(trajectory, bound=10.0):
    """Within the bounds, but where a flag says that the samples proved more."""
    flags = trajectory.quality_flags
    assert "reversing" in flags or np.diff(trajectory.x * trajectory.direction).min(initial=0) >= -1e-4
    for positions, may_brake in (trajectory.x, "hard_braking" in flags), (trajectory.y, False):
        for order, most in {2: 100}.items() if may_brake else {2: bound, 3: bound}.items():
            assert np.abs(np.diff(positions, order)).max(initial=0) * RATE**order <= most * 1.006
