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
    JudgedTrack,
    PlannedMember,
    add_connected,
    root_of_named,
)
from engine.store.tables.association.tracklets import TrackRef, id_claimants, id_holders

_HASH_BYTES = 12


class Draft(NamedTuple):
    """A chain as the verdicts have it now."""

    plan: ChainPlan
    tracks: list[JudgedTrack]
    signature: bytes
    """Its `_membership`, and then a hash of all that its trajectory is made from."""
    final_after: float

    @property
    def rough_signature(self) -> bytes:
        """That of a trajectory which has its members, but has been rectified only at its end."""
        return self.signature[:_HASH_BYTES]


class Replacement:
    """The tracks that are connected with one: by their chains, their present trajectories, or a contested id."""

    def __init__(self, db: Database, seed: TrackRef) -> None:
        self._found = found = Connected(set(), [], set(), set(), {})
        self.refs, self.tracks, self.old = found.refs, found.judged, found.trajectories
        self.owners: dict[str, bytes] = {}
        """By id, the key of the track that owns it, where that track may start a chain."""
        add_connected(db, seed, found)
        keys = {track.key for track in self.tracks if not track.kept}
        for track in self.tracks:  # It grows meanwhile.
            if track.decision and track.decision.parent not in keys and self._owns_id(db, track):
                self.owners[track.name] = track.key
                if (holder := root_of_named(db, track.name)) and holder not in self.refs:
                    add_connected(db, holder, found)

    @property
    def to_publish(self) -> set[TrackRef]:
        return {ref for ref in self.refs if ref.fragment not in self._found.kept}

    def to_reopen(self) -> set[int]:
        """The kept fragments without which it cannot be published.

        They are those of a trajectory that it replaces, and those that new input joins directly.
        """
        by_key = {track.key: track for track in self.tracks} if self._found.kept else {}
        pairs = [(one, by_key.get(one.decision.parent)) for one in by_key.values() if one.decision]
        return self._found.earlier | {
            old.ref.fragment
            for child, parent in pairs
            if parent
            for old, new in ((child, parent), (parent, child))
            if old.kept and new.unpublished and not new.kept
        }

    def drafts(self) -> list[Draft]:
        decisions = {one.key: one.decision for one in self.tracks if one.decision and one.decision.kind != "dropped"}
        kept = {track.key for track in self.tracks if track.kept}
        children: defaultdict[bytes, list[JudgedTrack]] = defaultdict(list)
        for track in self.tracks:
            if track.key in decisions and not track.kept:
                decision = decisions[track.key]
                while decision.parent in kept and decision.parent in decisions:  # The chain closes over it.
                    decision = decision._replace(parent=decisions[decision.parent].parent, guide=b"")
                if decision.kind != "start" and decision.parent not in decisions:  # Its parent is pruned or kept.
                    decision = Decision("start")
                children[decision.parent].append(track._replace(decision=decision))
        drafts = []
        for root in children[b""]:
            tracks = [root]
            for track in tracks:
                tracks += sorted(children.get(track.key, ()), key=lambda child: child.key)
            drafts.append(self._draft(tracks))
        return drafts

    def as_growth(self, draft: Draft) -> Draft:
        """The draft, with a plan to rectify only its end if it is one of the trajectories with new fragments added."""
        tracks, plan = draft.tracks, draft.plan
        old, new = [one for one in tracks if not one.unpublished], [one for one in tracks if one.unpublished]
        if not (old and new and (end := end_of_chain(old, new))):
            return draft
        members = [member for member, track in zip(plan.members, tracks, strict=True) if not track.unpublished]
        before = _membership(plan._replace(members=members))
        for signature, trajectory in self.old.items():
            if signature.startswith(before) and not tracks[0].unpublished:
                seam, since = end
                fragments = {one.ref.fragment for one in tracks if one.end >= since or one.unpublished}
                places = [place for place, one in enumerate(tracks) if one.ref.fragment in fragments]
                growth = Growth(trajectory, places, {one.key for one in new}, seam)
                return draft._replace(plan=plan._replace(growth=growth))
        return draft

    def _draft(self, tracks: list[JudgedTrack]) -> Draft:
        members = [
            PlannedMember(one.ref.fragment, one.settings, one.key, one.piece, one.segment, one.direction, one.decision)
            for one in tracks
            if one.decision
        ]
        plan = ChainPlan(members, self.owners.get(tracks[0].name) == tracks[0].key)
        tail = max(tracks, key=lambda track: (track.end, track.key))
        signature = _membership(plan) + _hash(plan)
        return Draft(plan, tracks, signature, window_end(tail.open_through) + tail.patience)

    @staticmethod
    def _owns_id(db: Database, track: JudgedTrack) -> bool:
        """A kept or pruned trajectory does not give up its id."""
        if track.kept or next(id_claimants(db, track.name)).ref != track.ref:
            return False
        if is_id_retired(db, track.name, track.key):
            return False
        return not any(holder.earlier for holder in id_holders(db, track.name))


def _membership(plan: ChainPlan) -> bytes:
    """A hash of all but the verdicts: which samples a chain holds, under which settings, and what it is named after."""
    return _hash((plan.owns_id, plan.members[0].key, sorted(member[:-1] for member in plan.members)))


def _hash(value: object) -> bytes:
    return hashlib.sha256(msgspec.msgpack.encode((METHOD, value), enc_hook=float)).digest()[:_HASH_BYTES]
