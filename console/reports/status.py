"""The status as plain lines of text."""

from collections.abc import Iterator, Sequence

from console.wording.day_facts import coverage_text
from console.wording.road_facts import COUNTS, quality_text, residual, share
from engine.model.text import plural
from engine.model.times import clock_text, zone_named
from engine.protocol.status import Rerun, SegmentStatus, Status

_EVENTS = 5


def status_lines(status: Status) -> Iterator[str]:
    zone = zone_named(status.settings["time_zone"])
    engine = f"running, {status.state}, pid {status.pid}" if status.running else "stopped"
    rows = [("engine", f"{engine}; {'all work is done' if status.idle else 'there is work to do'}")]
    rows.append(("health", status.verdict))
    if status.source.name:
        rows.append(("source", f"{status.source.name}: {status.source.lost or status.source.doing}"))
    rows += [("output", f"{one.name}: {one.lost or f'{one.behind:,} changes behind'}") for one in status.outputs]
    if status.clock is not None:
        rows.append(("newest input", f"{clock_text(status.clock, zone)} {status.settings['time_zone']}"))
    rows.append(("fragments", str(status.fragments) + (f"; {status.rate:g} a second" if status.running else "")))
    trajectories = f"{status.trajectories:,}, {status.provisional:,} of them provisional"
    rows.append(("trajectories", f"{trajectories}; {status.merge_ratio:.1f} fragments each"))
    if status.earlier_method:
        rows.append(("", f"{status.earlier_method:,} from an earlier method; `stitchboard rerun` makes them anew"))
    if status.today:
        rows += [("quality now", quality_text(status.quality)), ("  today", quality_text(status.today.quality))]
        outages = f", {plural(len(status.today.outages), 'outage')}" if status.today.outages else ""
        rows.append(("  coverage", coverage_text(status.today.coverage) + outages))
    rows += [(one.name, f"waiting for {', '.join(one.waiting_for)}") for one in status.masters if one.waiting_for]
    rows += [("re-run", _progress(rerun)) for rerun in status.reruns if rerun.active]
    rows += [("muted alert" if alert.muted else "ALERT", alert.message) for alert in status.alerts]
    for mute in status.mutes:
        rows.append(
            ("muted", f"{mute} until {clock_text(mute.until, zone)} ({mute.who}){mute.note and ': '}{mute.note}")
        )
    yield from (f"{label:<13}{text}" for label, text in rows)
    if status.segments:
        yield ""
        yield from _table(
            ("SEGMENT", "STATE", "QUEUED", "FRAG/S", "MERGE", "LAG", "BREAKS", "SPLITS", "FLAGGED", "RESID."),
            *map(_segment_cells, status.segments),
        )
    if status.events:
        yield ""
    for event in status.events[-_EVENTS:]:
        yield f"{clock_text(event.time, zone)}  {event.text}{f' ({event.who})' if event.who else ''}"


def rerun_outcome(rerun: Rerun) -> str:
    before, after = rerun.before, rerun.after
    if rerun.state != "done" or not before or not after:
        return f"re-run {_progress(rerun)}"
    motion = ""
    if before.rms_acceleration is not None and after.rms_acceleration is not None:
        motion = (
            f", rms acceleration {before.rms_acceleration:.2f} -> {after.rms_acceleration:.2f} ft/s2, "
            f"flagged {before.flagged:,} -> {after.flagged:,}"
        )
    return (
        f"re-run {rerun.id} done: trajectories {before.trajectories:,} -> {after.trajectories:,}, "
        f"merge ratio {before.merge_ratio:.2f} -> {after.merge_ratio:.2f}, "
        f"x residual {before.x_score:.2f} -> {after.x_score:.2f} ft, y {before.y_score:.2f} -> {after.y_score:.2f} ft"
        f"{motion}"
    )


def _segment_cells(one: SegmentStatus) -> tuple[str, ...]:
    flow = f"{one.queued:,}", f"{one.rate:.1f}", f"{one.merge_ratio:.1f}", f"{one.lag_s:,.0f} s"
    return one.name, one.state, *flow, *(share(one.quality, field) for field in COUNTS), residual(one.quality)


def _progress(rerun: Rerun) -> str:
    return f"{rerun.id} {rerun.state}, {rerun.done:,} of {rerun.total:,} fragments"


def _table(*rows: Sequence[str]) -> Iterator[str]:
    """Two columns of words, and then figures."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(
            cell.ljust(width) if column < 2 else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
