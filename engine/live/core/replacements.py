"""Finds the trajectories that must be replaced in one transaction.

When a tracklet moves from one chain to another, both trajectories change. Replacing them together ensures that no
reader ever sees a sample in two trajectories, or misses a vehicle.
"""

import hashlib
from collections import defaultdict
from typing import NamedTuple

import msgspec

from engine.method.association.decisions import Decision
from engine.method.tracklets.tracklet import METHOD, window_end
from engine.store.database import Database
from engine.store.retention import is_id_retired, is_published, pruned_before
from engine.store.tables.association.chains import (
    ChainPlan,
    Connected,
    DecidedTracklet,
    PlannedMember,
    add_connected,
    root_of_named,
)
from engine.store.tables.association.tracklets import TrackletRef, id_claimants, id_holders
from engine.store.upgrade.frozen import fragments_to_thaw, without_context

_HASH_BYTES = 16


class Draft(NamedTuple):
    """A chain as the association decisions have it now."""

    plan: ChainPlan
    tracklets: list[DecidedTracklet]
    signature: bytes
    """A hash of all that its trajectory is made from. A stored trajectory with the same one need not be rebuilt."""
    final_after: float


class Replacement:
    """The tracklets that are connected with one: by their chains, their present trajectories, or a contested id."""

    def __init__(self, db: Database, seed: TrackletRef) -> None:
        found = Connected(set(), [], set(), {})
        add_connected(db, seed, found)
        self.owners: dict[str, bytes] = {}
        """By id, the key of the tracklet that owns it, where that tracklet may start a chain."""
        keys = {tracklet.key for tracklet in found.tracklets if not tracklet.context}
        for tracklet in found.tracklets:  # The list grows meanwhile, by the trajectories that must give up an id.
            if tracklet.decision and tracklet.decision.parent not in keys and _owns_id(db, tracklet):
                self.owners[tracklet.name] = tracklet.key
                if (holder := root_of_named(db, tracklet.name)) and holder not in found.refs:
                    add_connected(db, holder, found)
        self.refs = found.refs
        self.tracklets = found.tracklets
        self.old = found.trajectories
        """The numbers of the stored trajectories that are to be replaced, by signature."""
        self.to_thaw = fragments_to_thaw(found)
        self.publishable = without_context(found.tracklets)
        self.pruned: list[TrackletRef] = []
        """The tracklets of the chains that `drafts` has left out, since they are only the context of later days."""
        self._db = db

    def drafts(self) -> list[Draft]:
        """The chains that the tracklets form, each with parents before their children."""
        used = {one.key for one in self.publishable if one.decision and one.decision.kind != "dropped"}
        children: defaultdict[bytes, list[DecidedTracklet]] = defaultdict(list)
        for tracklet in self.publishable:
            if (decision := tracklet.decision) and tracklet.key in used:
                if decision.kind != "start" and decision.parent not in used:  # Its parent has been pruned.
                    decision = Decision("start")
                children[decision.parent].append(tracklet._replace(decision=decision))
        drafts, before = [], pruned_before(self._db)
        for root in children[b""]:
            tracklets = [root]
            for tracklet in tracklets:
                tracklets += sorted(children.get(tracklet.key, ()), key=lambda child: child.key)
            refs = [tracklet.ref for tracklet in tracklets]
            if max(tracklet.end for tracklet in tracklets) < before and not is_published(self._db, refs):
                self.pruned += refs
            else:
                drafts.append(self._draft(tracklets))
        return drafts

    def _draft(self, tracklets: list[DecidedTracklet]) -> Draft:
        members = [
            PlannedMember(one.ref.fragment, one.settings, one.key, one.piece, one.segment, one.direction, one.decision)
            for one in tracklets
            if one.decision
        ]
        plan = ChainPlan(members, self.owners.get(tracklets[0].name) == tracklets[0].key)
        last = max(tracklets, key=lambda tracklet: (tracklet.end, tracklet.key))
        signature = hashlib.sha256(msgspec.msgpack.encode((METHOD, plan), enc_hook=float)).digest()[:_HASH_BYTES]
        return Draft(plan, tracklets, signature, window_end(last.open_through) + last.allowed_lateness)


def _owns_id(db: Database, tracklet: DecidedTracklet) -> bool:
    """The earliest tracklet with an id owns it, except that a pruned or frozen trajectory never gives up its id."""
    if tracklet.context or next(id_claimants(db, tracklet.name)).ref != tracklet.ref:
        return False
    if is_id_retired(db, tracklet.name, tracklet.key):
        return False
    return not any(holder.frozen for holder in id_holders(db, tracklet.name))
