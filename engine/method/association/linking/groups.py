"""Tracks joined so far, as a union-find forest in which each group also has a ring of its members."""

from typing import NamedTuple

import numpy as np

from engine.model.records import Bools, Floats, Ints
from engine.runtime.kernels import filler, subroutine


class Groups(NamedTuple):
    """Tracks are numbered in order of end time, and a group's root is its last one: the chain's tail."""

    leader: Ints
    ring: Ints
    settled: Bools
    """At a root: whether an earlier window has decided any member. Two such groups never join."""
    cost: Floats
    confidence: Floats
    """For each track, those of the merge or link that joined it to what came before it."""
    rival: Ints
    """For each track, the best predecessor that it did not get, or -1."""
    missed: Floats
    """For the first track of a chain, the chance that it should continue another."""


def decided_groups(parent: Ints, settled: Bools) -> Groups:
    """Each track joined to its parent, if it has one."""
    count = len(parent)
    groups = Groups(
        np.arange(count),
        np.arange(count),
        settled.copy(),
        np.zeros(count),
        np.ones(count),
        np.full(count, -1),
        np.zeros(count),
    )
    join_all(groups, np.flatnonzero(parent >= 0), parent[parent >= 0])
    return groups


@subroutine
def root_of(groups: Groups, track: int) -> int:
    leader = groups.leader
    while leader[track] != track:
        leader[track] = leader[leader[track]]
        track = leader[track]
    return track


@subroutine
def join(groups: Groups, one: int, other: int) -> None:
    a, b = root_of(groups, one), root_of(groups, other)
    if a != b:
        groups.leader[min(a, b)] = max(a, b)
        groups.settled[max(a, b)] = groups.settled[a] or groups.settled[b]
        groups.ring[a], groups.ring[b] = groups.ring[b], groups.ring[a]


@filler
def join_all(groups: Groups, ones: Ints, others: Ints) -> None:
    for k in range(len(ones)):
        join(groups, ones[k], others[k])


def roots(groups: Groups) -> Ints:
    """Each track's root."""
    _flatten(groups.leader)
    return groups.leader.copy()


@filler
def _flatten(leader: Ints) -> None:
    for track in range(len(leader) - 1, -1, -1):  # A leader comes later, so it has its root by now.
        leader[track] = leader[leader[track]]


def assign_parents(chain_of: Ints, tails: Ints, in_order: Ints, parent: Ints) -> None:
    """Append the tracks `in_order` to their chains, some of which begin with one of the decided `tails`."""
    tracks = np.concatenate([tails, in_order])
    order = np.argsort(chain_of[tracks], kind="stable")
    tracks, base = tracks[order], chain_of[tracks[order]] * len(chain_of)
    last = np.maximum.accumulate(base + tracks)  # Each chain's numbers lie above those of the chains before it.
    before = np.maximum(np.append(-1, last[:-1]) - base, -1)
    parent[tracks[order >= len(tails)]] = before[order >= len(tails)]
