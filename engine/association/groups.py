"""Tracks joined so far, as a union-find forest in which each group also has a ring of its members."""

from typing import NamedTuple

import numpy as np

from engine.compiled import kernel
from engine.model import Bools, Floats, Ints


class Groups(NamedTuple):
    """Tracks are numbered in order of end time, and a group's root is its last one: the chain's tail."""

    leader: Ints
    ring: Ints
    settled: Bools
    """At a root: whether an earlier window has decided any member. Two such groups never join."""
    cost: Floats
    confidence: Floats
    """For each track, those of the merge or link that joined it to what came before it."""


def single_groups(settled: Bools) -> Groups:
    count = len(settled)
    return Groups(np.arange(count), np.arange(count), settled.copy(), np.zeros(count), np.ones(count))


@kernel
def root_of(groups: Groups, track: int) -> int:
    leader = groups.leader
    while leader[track] != track:
        leader[track] = leader[leader[track]]
        track = leader[track]
    return track


@kernel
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


@kernel
def assign_parents(chain_of: Ints, tail_of: Ints, in_order: Ints, parent: Ints) -> None:
    """Append the tracks `in_order` to their chains. `tail_of` is each chain's last-ending track so far, or -1."""
    for track in in_order:
        parent[track] = tail_of[chain_of[track]]
        tail_of[chain_of[track]] = max(parent[track], track)


@kernel
def roots(groups: Groups) -> Ints:
    """Each track's root."""
    found = np.empty(len(groups.leader), np.int64)
    for track in range(len(found)):
        found[track] = root_of(groups, track)
    return found
