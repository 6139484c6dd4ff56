"""What the cameras made of a day: when they recorded, which nodes were due, and their outages and faults."""

from collections import Counter

from engine.model.days import day_bounds
from engine.model.records import EVENT_FLAGS
from engine.model.times import zone_named
from engine.protocol.days import Recording
from engine.protocol.road import NodeReach
from engine.store.reports.days.coverage import coverage_of
from engine.store.reports.days.faults import find_faults
from engine.store.sql import Database
from engine.store.tables.inputs.calibration import estimates_between
from engine.store.tables.inputs.settings import general_settings


def measure_recording(db: Database, day: str, *, flowing: bool) -> Recording | None:
    """It reads the row of each of the day's trajectories, so a closed day's is stored."""
    if (coverage := coverage_of(db, day, flowing=flowing)) is None:
        return None
    bounds = day_bounds(day, zone_named(general_settings(db).time_zone))
    query = "SELECT quality_flags, count(*) FROM trajectories WHERE start >= ? AND start < ? GROUP BY 1"
    by_flags = dict(db.execute(query, bounds))
    names = dict(db.execute("SELECT id, name FROM segments"))
    return Recording(
        first=coverage.inputs[0],
        last=coverage.inputs[1],
        periods=coverage.periods,
        nodes=[NodeReach(node.name, node.from_ft, node.to_ft) for node in coverage.nodes],
        outages=coverage.outages,
        faults=find_faults(estimates_between(db, *bounds), coverage.nodes, coverage.inputs) if coverage.nodes else [],
        coverage=coverage.share,
        outage_breaks=Counter(names[one.segment] for one in coverage.breaks),
        trajectories=sum(by_flags.values()),
        flagged=sum(count for flags, count in by_flags.items() if set(flags.split()) - EVENT_FLAGS),
    )
