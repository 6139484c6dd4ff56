"""Reads stored fragments, alone or as the chain that a trajectory is made from."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from engine.association.verdicts import Decision
from engine.pipeline.chain import Chain, Member
from engine.store.database import Database, snapshot
from engine.store.fragments import load_fragment
from engine.store.settings import load_settings

DECISION_COLUMNS = "kind, parent, cost, confidence, decisions.reason, overlap, guide"


def decision_from(row: Sequence[Any]) -> Decision:
    kind, parent, cost, confidence, reason, overlap, guide = row
    return Decision(kind, parent, cost, confidence, reason, bool(overlap), guide)


class PlannedMember(NamedTuple):
    """A chain's member, with its fragment and its settings given by their numbers in the store."""

    fragment: int
    segment: str
    decision: Decision
    settings: int


class ChainPlan(NamedTuple):
    """A chain without its samples. The first part is its start."""

    parts: list[PlannedMember]
    direction: int
    id_taken: bool


def fill_chain(db: Database, plan: ChainPlan) -> Chain:
    settings = {number: load_settings(db, number) for number in {part.settings for part in plan.parts}}
    loaded = [(load_fragment(db, part.fragment), part) for part in plan.parts]
    members = [Member(one, p.segment, p.decision, settings[p.settings], one.key) for one, p in loaded]
    return Chain(members, plan.direction, plan.id_taken)


def load_chain(db: Database, trajectory: int) -> Chain | None:
    """The chain behind that row of `trajectories`. None if it is gone, or has changed and awaits its rebuilding."""
    with snapshot(db):
        rows = db.execute(
            f"""SELECT f.id, t.key, t.segment, f.settings, t.direction, t.name, {DECISION_COLUMNS}
                FROM fragments AS f JOIN tracks AS t ON t.fragment = f.id JOIN decisions ON decisions.fragment = f.id
                WHERE trajectory = ? ORDER BY kind != 'start'""",
            (trajectory,),
        ).fetchall()
        parts = [PlannedMember(row[0], row[2], decision_from(row[6:]), row[3]) for row in rows]
        keys = {row[1] for row in rows}
        if not parts or parts[0].decision.kind != "start" or any(p.decision.parent not in keys for p in parts[1:]):
            return None
        (name,) = db.execute("SELECT name FROM trajectories WHERE id = ?", (trajectory,)).fetchone()
        return fill_chain(db, ChainPlan(parts, rows[0][4], name != rows[0][5]))
