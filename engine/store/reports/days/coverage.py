"""How much of a day its usual nodes recorded. `status` asks this, so it loads no numpy."""

from collections import Counter, defaultdict
from typing import NamedTuple

from engine.model.days import Period, day_bounds, recording_periods
from engine.model.times import zone_named
from engine.protocol.status import Outage
from engine.store.reports.days.outages import Node, OutageBreak, breaks_at, find_outages
from engine.store.reports.days.partial_outages import find_partial_outages
from engine.store.schema import ALL_DAYS
from engine.store.sql import Database
from engine.store.tables.inputs.segments import load_segments
from engine.store.tables.inputs.settings import general_settings
from engine.store.tables.results.tallies import read_tallies

USUAL_DAYS = 7
"""What is usual is taken from so many earlier days."""
_FEWEST_SHARE = 0.01
"""A node with a smaller share of the busiest node's fragments, such as a misspelt name, has not recorded that day."""


class Coverage(NamedTuple):
    inputs: Period
    """From the day's first input to its last."""
    periods: list[Period]
    nodes: list[Node]
    outages: list[Outage]
    breaks: list[OutageBreak]

    @property
    def share(self) -> float:
        """The share of the nodes that were not in an outage, averaged over the periods."""
        due = len(self.nodes) * sum(end - start for start, end in self.periods)
        lost = sum(one.end - one.start for one in self.outages)
        return min(round(1 - lost / due, 4), 0.9999) if lost else 1.0


def coverage_of(db: Database, day: str, *, flowing: bool) -> Coverage | None:
    """None for a day without input.

    If its input is still `flowing`, the day counts up to the newest input, and a node may trail by `silent_after`.
    """
    settings = general_settings(db)
    zone = zone_named(settings.time_zone)
    if (inputs := _inputs(db, day_bounds(day, zone))) is None:
        return None
    periods = recording_periods(day, settings.recording_hours, zone) if settings.recording_hours else [inputs]
    if flowing:
        periods = [(start, min(end, inputs[1])) for start, end in periods if start < inputs[1]]
    nodes = _usual_nodes(db, day)
    outages = [one for period in periods for one in find_outages(db, nodes, period)]
    if flowing:
        outages = [one for one in outages if one.end < inputs[1] or one.end - one.start > settings.silent_after]
    partial = [one for period in periods for one in find_partial_outages(db, nodes, period, outages)]
    in_order = sorted(outages + partial, key=lambda one: one.start)
    return Coverage(inputs, periods, nodes, in_order, breaks_at(db, outages))


def days_before(db: Database, day: str) -> list[str]:
    """The days with input from which its usual nodes and quality are taken, the newest first."""
    query = "SELECT DISTINCT day FROM tallies WHERE day < ? AND day != ? AND name = 'passes' ORDER BY day DESC LIMIT ?"
    return [earlier for (earlier,) in db.execute(query, (day, ALL_DAYS, USUAL_DAYS))]


def _inputs(db: Database, bounds: Period) -> Period | None:
    own = "FROM fragments WHERE segment = s.id AND end >= ?1 AND end < ?2"
    query = f"""SELECT min((SELECT start {own} ORDER BY end LIMIT 1)), max((SELECT max(end) {own}))
                FROM segments AS s"""
    first, last = db.execute(query, bounds).fetchone()
    return None if first is None else (max(first, bounds[0]), last)


def _usual_nodes(db: Database, day: str) -> list[Node]:
    """Those that recorded on the day, or on at least half of the days before it, in order of x."""
    segments = {one.id: one for one in load_segments(db) if one.x_min is not None}
    node_of = {number: one.name.rpartition("/")[0] for number, one in segments.items()}

    def recorded(day: str) -> set[str]:
        counts: Counter[str] = Counter()
        for number, tally in read_tallies(db, day).items():
            if number in node_of:
                counts[node_of[number]] += sum(tally[state] for state in ("queued", "open", "used", "dropped"))
        return {node for node, count in counts.items() if count > _FEWEST_SHARE * max(counts.values())}

    earlier = days_before(db, day)
    days_seen = Counter(node for one in earlier for node in recorded(one))
    usual = recorded(day) | {node for node, count in days_seen.items() if 2 * count >= len(earlier)}
    own: defaultdict[str, list[int]] = defaultdict(list)
    for number, node in node_of.items():
        own[node].append(number)
    nodes = []
    for name in usual:
        ends = [x for number in own[name] for x in (segments[number].x_min, segments[number].x_max) if x is not None]
        nodes.append(Node(name, own[name], min(ends), max(ends)))
    return sorted(nodes, key=lambda node: (node.from_ft + node.to_ft, node.name))
