"""Finds what must be replaced at once, so that no snapshot has a sample in two trajectories or loses a vehicle."""

import hashlib
from collections import defaultdict
from typing import NamedTuple

import msgspec

from engine.method.assembly.extending import end_of_chain
from engine.method.association.decisions import Decision
from engine.method.tracklets.tracklet import METHOD, window_end
from engine.store.database import Database
from engine.store.retention import is_id_retired
from engine.store.tables.association.chains import (
    ChainPlan,
    Connected,
    Growth,
    JudgedTracklet,
    PlannedMember,
    add_connected,
    root_of_named,
)
from engine.store.tables.association.tracklets import TrackletRef, id_claimants, id_holders

_HASH_BYTES = 12


class Draft(NamedTuple):
    """A chain as the verdicts have it now."""

    plan: ChainPlan
    tracklets: list[JudgedTracklet]
    signature: bytes
    """Its `_membership`, and then a hash of all that its trajectory is made from."""
    final_after: float

    @property
    def rough_signature(self) -> bytes:
        """That of a trajectory which has its members, but has been rectified only at its end."""
        return self.signature[:_HASH_BYTES]


class Replacement:
    """The tracklets that are connected with one: by their chains, their present trajectories, or a contested id."""

    def __init__(self, db: Database, seed: TrackletRef) -> None:
        self._found = found = Connected(set(), [], set(), set(), {})
        self.refs, self.tracklets, self.old = found.refs, found.judged, found.trajectories
        self.owners: dict[str, bytes] = {}
        """By id, the key of the tracklet that owns it, where that tracklet may start a chain."""
        add_connected(db, seed, found)
        keys = {tracklet.key for tracklet in self.tracklets if not tracklet.kept}
        for tracklet in self.tracklets:  # It grows meanwhile.
            if tracklet.decision and tracklet.decision.parent not in keys and self._owns_id(db, tracklet):
                self.owners[tracklet.name] = tracklet.key
                if (holder := root_of_named(db, tracklet.name)) and holder not in self.refs:
                    add_connected(db, holder, found)

    @property
    def to_publish(self) -> set[TrackletRef]:
        return {ref for ref in self.refs if ref.fragment not in self._found.kept}

    def to_reopen(self) -> set[int]:
        """The kept fragments without which it cannot be published.

        They are those of a trajectory that it replaces, and those that new input joins directly.
        """
        by_key = {tracklet.key: tracklet for tracklet in self.tracklets} if self._found.kept else {}
        pairs = [(one, by_key.get(one.decision.parent)) for one in by_key.values() if one.decision]
        return self._found.earlier | {
            old.ref.fragment
            for child, parent in pairs
            if parent
            for old, new in ((child, parent), (parent, child))
            if old.kept and new.unpublished and not new.kept
        }

    def drafts(self) -> list[Draft]:
        decisions = {one.key: one.decision for one in self.tracklets if one.decision and one.decision.kind != "dropped"}
        kept = {tracklet.key for tracklet in self.tracklets if tracklet.kept}
        children: defaultdict[bytes, list[JudgedTracklet]] = defaultdict(list)
        for tracklet in self.tracklets:
            if tracklet.key in decisions and not tracklet.kept:
                decision = decisions[tracklet.key]
                while decision.parent in kept and decision.parent in decisions:  # The chain closes over it.
                    decision = decision._replace(parent=decisions[decision.parent].parent, pseudo_measurements=b"")
                if decision.kind != "start" and decision.parent not in decisions:  # Its parent is pruned or kept.
                    decision = Decision("start")
                children[decision.parent].append(tracklet._replace(decision=decision))
        drafts = []
        for root in children[b""]:
            tracklets = [root]
            for tracklet in tracklets:
                tracklets += sorted(children.get(tracklet.key, ()), key=lambda child: child.key)
            drafts.append(self._draft(tracklets))
        return drafts

    def as_growth(self, draft: Draft) -> Draft:
        """The draft, with a plan to rectify only its end if it is one of the trajectories with new fragments added."""
        tracklets, plan = draft.tracklets, draft.plan
        old, new = [one for one in tracklets if not one.unpublished], [one for one in tracklets if one.unpublished]
        if not (old and new and (end := end_of_chain(old, new))):
            return draft
        members = [member for member, tracklet in zip(plan.members, tracklets, strict=True) if not tracklet.unpublished]
        before = _membership(plan._replace(members=members))
        for signature, trajectory in self.old.items():
            if signature.startswith(before) and not tracklets[0].unpublished:
                seam, since = end
                fragments = {one.ref.fragment for one in tracklets if one.end >= since or one.unpublished}
                places = [place for place, one in enumerate(tracklets) if one.ref.fragment in fragments]
                growth = Growth(trajectory, places, {one.key for one in new}, seam)
                return draft._replace(plan=plan._replace(growth=growth))
        return draft

    def _draft(self, tracklets: list[JudgedTracklet]) -> Draft:
        members = [
            PlannedMember(one.ref.fragment, one.settings, one.key, one.piece, one.segment, one.direction, one.decision)
            for one in tracklets
            if one.decision
        ]
        plan = ChainPlan(members, self.owners.get(tracklets[0].name) == tracklets[0].key)
        tail = max(tracklets, key=lambda tracklet: (tracklet.end, tracklet.key))
        signature = _membership(plan) + _hash(plan)
        return Draft(plan, tracklets, signature, window_end(tail.open_through) + tail.allowed_lateness)

    @staticmethod
    def _owns_id(db: Database, tracklet: JudgedTracklet) -> bool:
        """A kept or pruned trajectory does not give up its id."""
        if tracklet.kept or next(id_claimants(db, tracklet.name)).ref != tracklet.ref:
            return False
        if is_id_retired(db, tracklet.name, tracklet.key):
            return False
        return not any(holder.earlier for holder in id_holders(db, tracklet.name))


def _membership(plan: ChainPlan) -> bytes:
    """A hash of all but the verdicts: which samples a chain holds, under which settings, and what it is named after."""
    return _hash((plan.owns_id, plan.members[0].key, sorted(member[:-1] for member in plan.members)))


def _hash(value: object) -> bytes:
    return hashlib.sha256(msgspec.msgpack.encode((METHOD, value), enc_hook=float)).digest()[:_HASH_BYTES]
