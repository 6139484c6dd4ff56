"""What an operator can order. Each is checked before it changes anything, and logged with who gave it."""

import math
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

from engine.live.core.core import Core
from engine.live.core.segments import Segment
from engine.model.errors import SettingError
from engine.model.settings.fields import value_text
from engine.model.settings.model import STAGES, checked
from engine.model.settings.timeline import Rule
from engine.model.text import printable
from engine.model.times import clock_text, day_of, day_start, zone_named
from engine.protocol.status import Rerun
from engine.store.database import set_meta
from engine.store.reports.status import newest_time
from engine.store.tables.inputs.segments import known_segments
from engine.store.tables.inputs.settings import save_settings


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
    general = [name for name in values if STAGES[name] == "service" or name == "segment_edges"]
    if names and general:
        raise SettingError(f"{general[0]} holds for the whole engine, and cannot be set for one segment")
    segments = core.segments
    wanted = {segment: segments.settings(segment.settings).updated(values) for segment in _chosen(core, names)}
    segments.save_general(segments.general if names else segments.general.updated(values))
    for segment, settings in wanted.items():
        if (number := save_settings(core.db, settings)) != segment.settings:
            rule = Rule.after(-math.inf if segment.worked_to is None else segment.worked_to, number)
            segment.earlier, segment.settings = segment.settings, number
            segments.save(segment)
            segments.add_rule(segment, rule)
            core.preparation.reapply(segment, *rule[:3])  # For fragments with a time far ahead.
    assignments = ", ".join(f"{name}={value_text(value)}" for name, value in values.items())
    return _logged(core, f"set {assignments} for {_listed(names, list(wanted))}", names, who)


def rerun(core: Core, names: Sequence[str], start: float | None, end: float | None, who: str) -> Rerun:
    chosen = _chosen(core, names)
    if start is not None and end is not None and start > end:
        raise SettingError("the range ends before it begins")
    started = core.reruns.request([segment.name for segment in chosen] if names else [], start, end, who)
    zone = zone_named(core.segments.general.time_zone)
    times = [f" {word} {clock_text(time, zone)}" for word, time in (("from", start), ("to", end)) if time is not None]
    _logged(core, f"re-run {started.id} of {_listed(names, chosen)}{''.join(times)}", names, who)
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
    elif keep_days := keep_days or core.segments.general.retention_days:
        day = first_day_kept(core, keep_days)
    else:
        raise SettingError("say what to free with --keep-days N or --before DATE, or set retention_days")
    begin_pruning(core, day)
    return _logged(core, f"pruned the days before {day}", (), who)


def first_day_kept(core: Core, keep_days: int) -> date:
    """Days count back from the newest input, or from today if a clock that runs ahead has put that in the future."""
    newest = newest_time(segment.newest for segment in core.segments)
    if newest is None:
        return date.min
    last = date.fromisoformat(day_of(min(newest, core.journal.now), zone_named(core.segments.general.time_zone)))
    return last - timedelta(min(keep_days, last.toordinal()) - 1)


def begin_pruning(core: Core, day: date, last_change: float = math.inf) -> None:
    core.pruning.begin(day_start(max(day, date(2, 1, 1)), zone_named(core.segments.general.time_zone)), last_change)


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
    return f"{order}: {core.pruning.freed:,} fragments freed"
