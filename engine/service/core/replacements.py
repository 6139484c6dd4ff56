"""Finds what must be replaced at once, so that no snapshot has a fragment in two trajectories or loses a vehicle."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from engine.association.verdicts import Decision
from engine.service.core.dirty import window_end
from engine.store.chains import DECISION_COLUMNS, ChainPlan, PlannedMember, decision_from
from engine.store.database import Database

_NODE = f"""
    SELECT trajectory, f.settings, t.key, t.name, t.segment, t.direction, t.start, t.end, start_window,
           iif(held.fragment, last_window, close_window), patience, {DECISION_COLUMNS}
    FROM fragments AS f LEFT JOIN tracks AS t ON t.fragment = f.id LEFT JOIN held ON held.fragment = f.id
    LEFT JOIN decisions ON decisions.fragment = f.id WHERE f.id = ?"""
_NEIGHBOURS = "SELECT fragment FROM decisions WHERE parent = ? UNION ALL SELECT fragment FROM tracks WHERE key = ?"


class JudgedTrack(NamedTuple):
    """A fragment that has a track."""

    fragment: int
    settings: int
    key: bytes
    name: str
    segment: str
    direction: int
    start: float
    end: float
    start_window: int
    open_through: int
    patience: float
    decision: Decision | None


class Draft(NamedTuple):
    """A chain as the verdicts have it now."""

    plan: ChainPlan
    nodes: list[JudgedTrack]
    signature: bytes
    final_after: float


@dataclass(eq=False)
class Replacement:
    """Fragments that are connected by their chains, by their present trajectories, or by a contested id."""

    fragments: set[int] = field(default_factory=set)
    nodes: list[JudgedTrack] = field(default_factory=list)
    old: dict[bytes, int] = field(default_factory=dict)
    """Their trajectories, by signature."""
    contested: set[bytes] = field(default_factory=set)
    """The keys of the chains' starts that do not own their id."""

    def drafts(self) -> list[Draft]:
        joined = {node.key: node for node in self.nodes if node.decision and node.decision.kind != "dropped"}
        children: defaultdict[bytes, list[JudgedTrack]] = defaultdict(list)
        for node in joined.values():
            assert node.decision
            children[node.decision.parent if node.decision.parent in joined else b""].append(node)
        drafts = []
        for root in children[b""]:
            # A start is its own decision, unless pruning took its parent.
            nodes = [root if root.decision and not root.decision.parent else root._replace(decision=Decision("start"))]
            for node in nodes:
                nodes += sorted(children.get(node.key, ()), key=lambda child: child.key)
            drafts.append(self._draft(nodes))
        return drafts

    def _draft(self, nodes: list[JudgedTrack]) -> Draft:
        parts = [
            PlannedMember(node.fragment, node.segment, node.decision, node.settings) for node in nodes if node.decision
        ]
        plan = ChainPlan(parts, nodes[0].direction, nodes[0].key in self.contested)
        tail = max(nodes, key=lambda node: (node.end, node.key))
        signature = hashlib.sha256(msgspec.msgpack.encode(plan, enc_hook=float)).digest()[:16]
        return Draft(plan, nodes, signature, window_end(tail.open_through) + tail.patience)


def gather(db: Database, seed: int) -> Replacement:
    """The replacement that the fragment `seed` belongs to."""
    replacement = Replacement({seed})
    waiting = [seed]
    seen: set[int] = set()

    def reach(query: str, *values: object) -> None:
        found = {fragment for (fragment,) in db.execute(query, values)} - replacement.fragments
        replacement.fragments |= found
        waiting.extend(found)

    while waiting:
        fragment = waiting.pop()
        trajectory, *row = db.execute(_NODE, (fragment,)).fetchone()
        if trajectory is not None and trajectory not in seen:
            seen.add(trajectory)
            (signature,) = db.execute("SELECT signature FROM trajectories WHERE id = ?", (trajectory,)).fetchone()
            replacement.old[signature] = trajectory
            reach("SELECT id FROM fragments WHERE trajectory = ?", trajectory)
        if row[1] is None:
            continue
        node = JudgedTrack._make([fragment, *row[:10], decision_from(row[10:]) if row[10] else None])
        replacement.nodes.append(node)
        reach(_NEIGHBOURS, node.key, node.decision.parent if node.decision else b"")
        if node.decision and node.decision.kind == "start":
            query = "SELECT fragment FROM tracks WHERE name = ? ORDER BY end, key LIMIT 1"
            if db.execute(query, (node.name,)).fetchone()[0] == fragment:
                reach("SELECT root FROM trajectories WHERE name = ?", node.name)
            else:
                replacement.contested.add(node.key)
    return replacement
