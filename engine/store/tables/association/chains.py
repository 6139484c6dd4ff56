"""Reads the tracklets that belong together, and the chain that a trajectory is made from."""

import functools
from typing import NamedTuple

from engine.method.assembly.chain import Chain, build_chain
from engine.method.association.decisions import Decision
from engine.store.sql import Database, select, select_dicts, snapshot
from engine.store.tables.association.tracklets import (
    DECISION_COLUMNS,
    DECISION_WIDTH,
    IS_CONTEXT,
    TrackletRef,
    decision_in,
)
from engine.store.tables.inputs.fragments import load_fragment
from engine.store.tables.inputs.settings import load_settings


class PlannedMember(NamedTuple):
    """A chain's member, with its fragment and its settings given by their numbers in the store."""

    fragment: int
    settings: int
    key: bytes
    piece: bytes
    segment: str
    direction: int
    decision: Decision


class ChainPlan(NamedTuple):
    """A chain without its samples. The first member is its start."""

    members: list[PlannedMember]
    owns_id: bool


class DecidedTracklet(NamedTuple):
    """A tracklet of the present method, with the association decisions on it."""

    ref: TrackletRef
    settings: int
    key: bytes
    piece: bytes
    name: str
    segment: str
    direction: int
    start: float
    end: float
    start_window: int
    open_through: int
    """The last window until whose settling its chain may change: `Tracklet.settled_window`, unless it is held open."""
    allowed_lateness: float
    context: bool
    """Whether it is a context tracklet, which is never published. See `upgrade/frozen.py`."""
    unpublished: bool
    """Whether nothing has been published of its fragment yet."""
    received_at: float
    decision: Decision | None


class Connected(NamedTuple):
    """Tracklets that are connected by their chains or by their present trajectories."""

    refs: set[TrackletRef]
    """All of them, also those that have been deleted and await being taken out of their trajectory."""
    tracklets: list[DecidedTracklet]
    """Those that are neither deleted nor frozen."""
    frozen_fragments: set[int]
    """The fragments of the frozen ones."""
    trajectories: dict[bytes, int]
    """The numbers of their stored trajectories, by signature."""


_EXISTS = "EXISTS (SELECT 1 FROM tracklets WHERE id = {}.tracklet)"
_CONNECTED = f"""
    WITH RECURSIVE found (tracklet, fragment) AS (
        VALUES (?1, ?2)
        UNION  -- its children
        SELECT d.tracklet, d.fragment FROM found CROSS JOIN tracklets AS t ON t.id = found.tracklet
        CROSS JOIN decisions AS d ON d.parent = t.key CROSS JOIN tracklets AS child ON child.id = d.tracklet
        WHERE NOT t.frozen AND NOT child.frozen
        UNION  -- its parent
        SELECT t.id, t.fragment FROM found CROSS JOIN decisions AS d ON d.tracklet = found.tracklet
        CROSS JOIN tracklets AS child ON child.id = d.tracklet CROSS JOIN tracklets AS t ON t.key = d.parent
        WHERE NOT t.frozen AND NOT child.frozen
        UNION  -- the root of its trajectory
        SELECT root_tracklet, root FROM found CROSS JOIN outcomes AS own ON own.tracklet = found.tracklet
        CROSS JOIN trajectories AS t ON t.id = own.trajectory
        UNION  -- if it is that root, the trajectory's other tracklets
        SELECT o.tracklet, o.fragment FROM found CROSS JOIN outcomes AS own ON own.tracklet = found.tracklet
        CROSS JOIN trajectories AS t ON t.id = own.trajectory AND root_tracklet = found.tracklet
        CROSS JOIN outcomes AS o ON o.trajectory = t.id
        UNION  -- the deleted tracklets of its fragment, whose samples it may now hold
        SELECT o.tracklet, o.fragment FROM found CROSS JOIN outcomes AS o ON o.fragment = found.fragment
        WHERE o.tracklet != found.tracklet AND NOT {_EXISTS.format("o")}
        UNION  -- if it is deleted itself, the tracklets that its fragment has now
        SELECT t.id, t.fragment FROM found CROSS JOIN tracklets AS t ON t.fragment = found.fragment
        WHERE t.id != found.tracklet AND NOT {_EXISTS.format("found")} AND NOT t.frozen
    )
    SELECT found.tracklet, found.fragment, o.trajectory, signature, t.frozen,
           f.settings, t.key, t.piece, t.name, t.segment, t.direction, t.start, t.end,
           start_window, iif(held.tracklet, last_window, max(close_window, start_window + 1)) AS open_through,
           allowed_lateness,
           {IS_CONTEXT} AS context,
           f.state = 'open' AND NOT EXISTS (
               SELECT 1 FROM outcomes WHERE fragment = f.id AND +trajectory IS NOT NULL) AS unpublished,
           received_at, {DECISION_COLUMNS}
    FROM found CROSS JOIN fragments AS f ON f.id = found.fragment LEFT JOIN tracklets AS t ON t.id = found.tracklet
    LEFT JOIN held ON held.tracklet = found.tracklet LEFT JOIN decisions AS d ON d.tracklet = found.tracklet
    LEFT JOIN outcomes AS o ON o.tracklet = found.tracklet LEFT JOIN trajectories ON trajectories.id = o.trajectory"""


def add_connected(db: Database, seed: TrackletRef, found: Connected) -> None:
    """Add `seed`, and all that is connected with it, to `found`."""
    found.refs.add(seed)
    for row in db.execute(_CONNECTED, seed).fetchall():
        number, fragment, trajectory, signature, frozen = row[:5]
        ref, deleted = TrackletRef(number, fragment), frozen is None
        found.refs.add(ref)
        if trajectory is not None:
            found.trajectories[signature] = trajectory
        if frozen:
            found.frozen_fragments.add(fragment)
        elif not deleted:
            found.tracklets.append(DecidedTracklet._make((ref, *row[5:-DECISION_WIDTH], decision_in(row))))


class Step(NamedTuple):
    parent: TrackletRef | None
    """None for the start of a chain."""
    published: bool
    """Whether the child is in a stored trajectory."""


def step_towards_root(db: Database, child: TrackletRef) -> Step | None:
    """None unless the tracklet is in a chain: if it is deleted, undecided or dropped, or its parent is gone."""
    query = """SELECT d.kind, t.id, t.fragment, o.trajectory FROM decisions AS d
               CROSS JOIN tracklets AS child ON child.id = d.tracklet LEFT JOIN outcomes AS o ON o.tracklet = d.tracklet
               LEFT JOIN tracklets AS t ON t.key = d.parent AND NOT t.frozen WHERE d.tracklet = ?"""
    if not (row := db.execute(query, (child.tracklet,)).fetchone()):
        return None
    kind, number, fragment, trajectory = row
    if kind == "start":
        return Step(None, trajectory is not None)
    return Step(TrackletRef(number, fragment), trajectory is not None) if number and kind != "dropped" else None


def root_of_named(db: Database, name: str) -> TrackletRef | None:
    """The tracklet, deleted or not, after which the stored trajectory with that id is named."""
    query = "SELECT root_tracklet AS tracklet, root AS fragment FROM trajectories WHERE name = ?"
    return next(select(db, TrackletRef, query, name), None)


def fill_chains(db: Database, plans: list[ChainPlan], *, with_sizes: bool = True) -> list[Chain]:
    fragment = functools.cache(functools.partial(load_fragment, db, with_sizes=with_sizes))
    settings = functools.cache(functools.partial(load_settings, db))

    def filled(plan: ChainPlan) -> Chain:
        decided = [(member, member.decision) for member in plan.members]
        return build_chain(
            decided, lambda one: (fragment(one.fragment), settings(one.settings)), lambda _: plan.owns_id
        )

    return list(map(filled, plans))


def load_chain(db: Database, trajectory: int) -> Chain | None:
    """The chain behind that row of `trajectories`. None if it is gone, or has changed and awaits its rebuilding."""
    query = f"""
        SELECT t.fragment, f.settings, t.key, t.piece, t.segment, t.direction, t.name = whole.name AS owns_id,
               t.id = root_tracklet AS is_root, {DECISION_COLUMNS}
        FROM trajectories AS whole CROSS JOIN outcomes AS o ON o.trajectory = whole.id
        CROSS JOIN fragments AS f ON f.id = o.fragment LEFT JOIN tracklets AS t ON t.id = o.tracklet
        LEFT JOIN decisions AS d ON d.tracklet = o.tracklet WHERE whole.id = ? ORDER BY is_root DESC"""
    with snapshot(db):
        rows = list(select_dicts(db, query, trajectory))
        members = [
            PlannedMember._make([*map(row.__getitem__, PlannedMember._fields[:-1]), decision])
            for row in rows
            if (decision := decision_in([*row.values()]))
        ]
        keys = {member.key for member in members}
        if not rows or len(members) < len(rows) or any(one.decision.parent not in keys for one in members[1:]):
            return None
        if members[0].decision.kind != "start":
            return None
        return fill_chains(db, [ChainPlan(members, bool(rows[0]["owns_id"]))])[0]
