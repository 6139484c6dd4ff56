"""Keeps a chain that grows for hours, such as a parked car's, from costing more with each fragment.

Planning, rectifying and checking a chain all cost time in proportion to its duration. So after each build a long chain
is held back for a share of its duration. Meanwhile one dirty entry, on its root, stands for all that is added to it.
Any other change, such as a split, takes the usual way and ends the hold.
"""

import math
from dataclasses import dataclass

from engine.live.core.replacements import Draft
from engine.store.database import Database
from engine.store.tables.association.chains import step_towards_root
from engine.store.tables.association.tracklets import TrackletRef
from engine.store.tables.association.work import DirtyEntry, delete_dirty_entry, last_dirty_entry, mark_dirty

LONG_CHAIN_S = 600.0
SILENCE_S = 10.0
"""A hold ends early if the chain has not grown for this long, plus the duration of its last tracklet."""
_MOST_STEPS = 64
"""A tracklet that is further from the held ones is left to the usual way."""


@dataclass(eq=False)
class _Hold:
    root: TrackletRef
    direction: int
    members: set[TrackletRef]
    until: float
    silence_s: float
    entry: int | None = None
    """The dirty entry that stands for the others."""
    grown_at: float = math.inf

    @property
    def ends(self) -> float:
        return min(self.until, self.grown_at + self.silence_s)


class LongChains:
    def __init__(self, db: Database) -> None:
        self._db = db
        self._holds: list[_Hold] = []
        self.enabled = False
        """Whether chains may be held back, which they must not be while a drain or a re-run waits for them."""

    @property
    def due(self) -> float:
        """The wall time at which a chain that has changed is next released."""
        return min((hold.ends for hold in self._holds if hold.entry), default=math.inf)

    def hold(self, draft: Draft, duration: float, until: float) -> None:
        if duration >= LONG_CHAIN_S:
            root, last = draft.tracklets[0], max(draft.tracklets, key=lambda one: one.end)
            members, silence_s = {one.ref for one in draft.tracklets}, SILENCE_S + last.end - last.start
            self._holds.append(_Hold(root.ref, root.direction, members, until, silence_s))

    def release_due(self, now: float) -> None:
        self._holds = [hold for hold in self._holds if self.enabled and now < hold.ends]

    def release(self, refs: set[TrackletRef]) -> None:
        self._holds = [hold for hold in self._holds if hold.members.isdisjoint(refs)]

    def absorb(self, ref: TrackletRef, entry: int, due: float, now: float) -> bool:
        """If the entry's tracklet only continues a held chain, let that chain's entry stand for it."""
        if any(hold.entry == entry for hold in self._holds):
            return True
        if not self._holds or (hold := self._hold_continued_by(ref)) is None:
            return False
        delete_dirty_entry(self._db, entry)
        if hold.entry is None:
            mark_dirty(self._db, [DirtyEntry(hold.root, hold.direction, due)])
            hold.entry, hold.grown_at = last_dirty_entry(self._db), now
        if ref not in hold.members:
            hold.members.add(ref)
            hold.grown_at = now
        return True

    def _hold_continued_by(self, ref: TrackletRef) -> _Hold | None:
        """The hold that its parents lead to, through no tracklet of another trajectory."""
        own = self._hold_of(ref)
        for _ in range(_MOST_STEPS):
            if (step := step_towards_root(self._db, ref)) is None or (step.published and not self._hold_of(ref)):
                return None
            if step.parent is None:
                return own if own and own.root == ref else None
            if hold := self._hold_of(ref := step.parent):
                return hold if own in (None, hold) else None
        return None

    def _hold_of(self, ref: TrackletRef) -> _Hold | None:
        return next((hold for hold in self._holds if ref in hold.members), None)
