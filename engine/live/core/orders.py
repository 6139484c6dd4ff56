"""What an operator can order. Each is checked before it changes anything, and logged with who gave it."""

import math
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

from engine.live.core.core import Core
from engine.live.core.segments import Segment
from engine.model.errors import SettingError, StitchboardError
from engine.model.settings.model import STAGES, assignments_text, checked
from engine.model.settings.timeline import Rule
from engine.model.text import plural, printable
from engine.model.times import FIRST_TIME, clock_text, day_of, day_start, zone_named
from engine.protocol.status import Rerun
from engine.store.database import set_meta
from engine.store.retention import changed_since, unfinished_since
from engine.store.tables.inputs.segments import known_segments
from engine.store.tables.inputs.settings import save_settings
from engine.store.tables.operations.corrections import all_final
from engine.store.tables.results.trajectories import last_change

_LINKED_S = 600.0
"""An unfinished fragment may continue a vehicle that was last seen so long before its end."""
_CLOCK_ERROR_S = 1.0
"""Calibration may move the end of the newest fragment a little beyond its stamp."""


class NotYetError(StitchboardError):
    """An order is right, but carrying it out now would lose data."""


def pause(core: Core, names: Sequence[str], who: str, *, paused: bool = True) -> str:
    """Pause or resume. An order for all also holds for the segments that are yet to appear."""
    chosen = _chosen(core, names)
    if not names:
        set_meta(core.db, "paused", paused)
    for segment in chosen:
        segment.paused = paused
        core.segments.save(segment)
    return _logged(core, f"{'paused' if paused else 'resumed'} {_listed(names, chosen)}", names, who)


def change_settings(core: Core, changes: Mapping[str, object], names: Sequence[str], who: str) -> str:
    """Change settings for what ends after the time that each segment has worked up to."""
    values = checked(changes)
    if not values:
        raise SettingError("name a setting to change, as in lambda2=5")
    general = _engine_wide(values)
    if names and general:
        raise SettingError(f"{general[0]} holds for the whole engine, and cannot be set for one segment")
    segments = core.segments
    wanted = {segment: segments.settings(segment.settings).updated(values) for segment in _chosen(core, names)}
    segments.save_general(segments.general if names else segments.general.updated(values))
    for segment, settings in wanted.items():
        if (number := save_settings(core.db, settings)) != segment.settings:
            worked_to = -math.inf if segment.worked_to is None else segment.worked_to
            if segment.newest is None and segments.clock is not None:  # Nothing vouches for its own times.
                worked_to = min(worked_to, segments.clock)
            rule = Rule.after(worked_to, number)
            segment.earlier, segment.settings = segment.settings, number
            segments.save(segment)
            segments.add_rule(segment, rule)
            core.preparation.reapply(segment, *rule[:3])  # For fragments with a time far ahead.
    return _logged(core, f"set {assignments_text(values)} for {_listed(names, list(wanted))}", names, who)


def rerun(
    core: Core,
    names: Sequence[str],
    start: float | None,
    end: float | None,
    who: str,
    changes: Mapping[str, object] | None = None,
) -> Rerun:
    """With `changes`, a range without an end stops at the newest input, so that the live settings stay as they are."""
    chosen, values = _chosen(core, names), checked(changes or {})
    if general := _engine_wide(values):
        raise SettingError(f"{general[0]} holds for the whole engine, and cannot be set for one stretch")
    for segment in chosen:
        core.segments.settings(segment.settings).updated(values)  # Refuses values that conflict.
    if values and end is None:
        end = max((segment.newest for segment in chosen if segment.newest is not None), default=None)
        if end is None:
            raise SettingError("there is no traffic yet to try settings on")
    if start is not None and end is not None and start > end:
        raise SettingError("the range ends before it begins")
    started = core.reruns.request([segment.name for segment in chosen] if names else [], start, end, who, values)
    zone = zone_named(core.segments.general.time_zone)
    times = [f" {word} {clock_text(time, zone)}" for word, time in (("from", start), ("to", end)) if time is not None]
    own = f" with {assignments_text(values)}" if values else ""
    _logged(core, f"re-run {started.id} of {_listed(names, chosen)}{''.join(times)}{own}", names, who)
    return started


def undo_rerun(core: Core, number: int | None, who: str) -> Rerun:
    started = core.reruns.undo(number, who)
    _logged(core, f"re-run {started.id} undoes re-run {started.undoes}", started.segments, who)
    return started


def cancel(core: Core, number: int | None, who: str) -> str:
    if cancelled := core.reruns.cancel(number):
        return _logged(core, f"cancelled re-run {', '.join(map(str, cancelled))}", (), who)
    return "no re-run is under way" if number is None else f"re-run {number} has ended already"


def prune(core: Core, keep_days: int | None, before: str | None, who: str) -> str:
    """Begin to free the days before a date, or all but the newest ones. With neither, `retention_days` says."""
    if keep_days is not None and before is not None:
        raise SettingError("give either --keep-days or --before, not both")
    if before is not None:
        try:
            day = date.fromisoformat(before)
        except ValueError:
            raise SettingError(f"--before takes a date such as 2022-11-21, not {printable(before, 40)!r}") from None
        if day.isoformat() > day_of(core.journal.now, zone_named(core.segments.general.time_zone)):
            raise SettingError(f"--before {day} is still to come; the latest date that it takes is today's")
    elif keep_days := keep_days or core.segments.general.retention_days:
        day = first_day_kept(core, keep_days)
    else:
        raise SettingError("say what to free with --keep-days N or --before DATE, or set retention_days")
    until, cause = _prunable_until(core, day)
    for name, reached in core.pruning.outputs.items():
        if changed_since(core.db, reached) < until:
            raise NotYetError(
                f"nothing was pruned, since {printable(name)} has yet to receive those days; let a running engine "
                "bring it up to date, or start `watch` with --no-out-dir or --no-out-collection"
            )
    _begin_pruning(core, until)
    if not cause:
        return _logged(core, f"pruned the days before {day}", (), who)
    zone = zone_named(core.segments.general.time_zone)
    extent = f"only up to {clock_text(until, zone)}" if math.isfinite(until) else "nothing"
    return _logged(core, f"pruned {extent}, as {cause}", (), who)


def retain(core: Core, keep_days: int) -> None:
    """Begin to free all but the newest days, as far as every output has them."""
    until, _ = _prunable_until(core, first_day_kept(core, keep_days))
    _begin_pruning(core, min([until, *(changed_since(core.db, seq) for seq in core.pruning.outputs.values())]))


def first_day_kept(core: Core, keep_days: int) -> date:
    """Days count back from the newest input, or from today if a clock that runs ahead has put that in the future."""
    newest = core.segments.clock
    if newest is None:
        return date.min
    last = date.fromisoformat(day_of(min(newest, core.journal.now), zone_named(core.segments.general.time_zone)))
    return last - timedelta(min(keep_days, last.toordinal()) - 1)


def _prunable_until(core: Core, day: date) -> tuple[float, str]:
    """The start of that day; or an earlier time, and why the pruning must stop there."""
    midnight = day_start(max(day, date(2, 1, 1)), zone_named(core.segments.general.time_zone))
    if (newest := core.segments.clock) is None:
        return -math.inf, "the store has too little input to tell its newest day"
    limits = [(midnight, ""), (unfinished_since(core.db) - _LINKED_S, "later fragments are queued or being worked on")]
    if newest < midnight:
        complete = newest + _CLOCK_ERROR_S if all_final(core.db) else max(map(core.settled, core.linkers))
        limits.append((complete, "the input has come no further"))
    return min(limits)


def _begin_pruning(core: Core, until: float) -> None:
    if until > FIRST_TIME:
        core.pruning.begin(until, min([last_change(core.db), *core.pruning.outputs.values()]))


def _engine_wide(values: Mapping[str, object]) -> list[str]:
    return [name for name in values if STAGES[name] == "service" or name == "segment_edges"]


def _chosen(core: Core, names: Sequence[str]) -> list[Segment]:
    by_name = {segment.name: segment for segment in core.segments}
    return [by_name[name] for name in (known_segments(names, list(by_name)) if names else by_name)]


def _listed(names: Sequence[str], chosen: list[Segment]) -> str:
    return ", ".join(segment.name for segment in chosen) if names else "all segments"


def _logged(core: Core, text: str, names: Sequence[str], who: str) -> str:
    chosen = _chosen(core, names) if names else []
    core.journal.write("action", text, chosen[0].name if len(chosen) == 1 else "", who)
    return text


def pruned(core: Core, order: str) -> str:
    """What to tell whoever gave the `order`, once the pruning has ended."""
    vehicles = plural(core.pruning.vehicles, "trajectory", "trajectories")
    return f"{order} ({vehicles}): {core.pruning.freed:,} fragments freed"
