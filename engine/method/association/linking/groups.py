"""Tracklets joined so far, as a union-find forest in which each group also has a ring of its members."""

from typing import NamedTuple

import numpy as np

from engine.model.records import Bools, Floats, Ints
from engine.runtime.kernels import kernel, subroutine


class Groups(NamedTuple):
    """Tracklets are numbered in order of end time, and a group's root is its last one: the chain's tail."""

    leader: Ints
    ring: Ints
    settled: Bools
    """At a root: whether an earlier window has decided any member. Two such groups never join."""
    cost: Floats
    confidence: Floats
    """For each tracklet, those of the merge or link that joined it to what came before it."""
    rival: Ints
    """For each tracklet, the best predecessor that it did not get, or -1."""
    missed: Floats
    """For the first tracklet of a chain, the chance that it should continue another."""


def decided_groups(parent: Ints, settled: Bools) -> Groups:
    """Each tracklet joined to its parent, if it has one."""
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
def root_of(groups: Groups, tracklet: int) -> int:
    leader = groups.leader
    while leader[tracklet] != tracklet:
        leader[tracklet] = leader[leader[tracklet]]
        tracklet = leader[tracklet]
    return tracklet


@subroutine
def join(groups: Groups, one: int, other: int) -> None:
    a, b = root_of(groups, one), root_of(groups, other)
    if a != b:
        groups.leader[min(a, b)] = max(a, b)
        groups.settled[max(a, b)] = groups.settled[a] or groups.settled[b]
        groups.ring[a], groups.ring[b] = groups.ring[b], groups.ring[a]


@kernel
def join_all(groups: Groups, ones: Ints, others: Ints) -> None:
    for k in range(len(ones)):
        join(groups, ones[k], others[k])


def roots(groups: Groups) -> Ints:
    """Each tracklet's root."""
    _flatten(groups.leader)
    return groups.leader.copy()


@kernel
def _flatten(leader: Ints) -> None:
    for tracklet in range(len(leader) - 1, -1, -1):  # A leader comes later, so it has its root by now.
        leader[tracklet] = leader[leader[tracklet]]


def assign_parents(chain_of: Ints, tails: Ints, in_order: Ints, parent: Ints) -> None:
    """Append the tracklets `in_order` to their chains, some of which begin with one of the decided `tails`."""
    tracklets = np.concatenate([tails, in_order])
    order = np.argsort(chain_of[tracklets], kind="stable")
    tracklets, base = tracklets[order], chain_of[tracklets[order]] * len(chain_of)
    last = np.maximum.accumulate(base + tracklets)  # Each chain's numbers lie above those of the chains before it.
    before = np.maximum(np.append(-1, last[:-1]) - base, -1)
    parent[tracklets[order >= len(tails)]] = before[order >= len(tails)]
