"""Reads the log of corrections: the state of each entry, its effect on the trajectories, and undoing it."""

from collections.abc import Sequence

from msgspec.structs import replace

from engine.method.corrections.edits import Standing, standing
from engine.method.corrections.results import Results
from engine.model.errors import SettingError
from engine.model.text import plural, printable
from engine.protocol.corrections import Correction, Effect, Logged, Span


def listed(results: Results) -> list[Logged]:
    log = results.log()
    stands = standing(log)
    return [_logged(results, one, stands) for one in log]


def _logged(results: Results, one: Correction, stands: Standing) -> Logged:
    if one.undone_at is not None:
        return Logged(one, "undone", f"by {one.undone_by}")
    if one.number in stands.overridden_by:
        return Logged(one, "overridden", f"by {stands.overridden_by[one.number]}")
    sides = stands.in_force[one.number].sides
    gone = {span.key for side in sides for span in side if not results.has_fragment(span.key)}
    pruned = results.pruned_before is not None and one.time < results.pruned_before
    if any(side and all(span.key in gone for span in side) for side in sides):
        return Logged(one, "pruned" if pruned else "superseded")
    note = f"{plural(len(gone), 'fragment')} of it {'pruned' if pruned else 'superseded'}" if gone else ""
    return Logged(one, "in force", note)


def undone(results: Results, number: int | None, who: str, now: float) -> Correction:
    """That entry, or else the last one in force, as it is once taken back."""
    entries = listed(results)
    if number is not None:
        entry = next((one for one in entries if one.correction.number == number), None)
    else:
        entry = next((one for one in reversed(entries) if one.state == "in force"), None)
    if entry is None:
        last = f"; the last one is {entries[-1].state}" if entries else ""
        raise SettingError(f"no correction is in force{last}" if number is None else f"there is no correction {number}")
    if entry.state == "undone":
        raise SettingError(f"correction {number} has been undone already, {printable(entry.note)}")
    if entry.state == "pruned":
        raise SettingError(f"correction {number} cannot be undone, since its day has been pruned")
    return replace(entry.correction, undone_by=who, undone_at=now)


def effect(results: Results, number: int) -> Effect:
    log = results.log()
    if (one := next((one for one in log if one.number == number), None)) is None:
        raise SettingError(f"there is no correction {number}")
    in_force = standing(log).in_force
    first, second = (_holders(results, side) for side in in_force.get(number, one).sides)
    names = list(dict.fromkeys(first + second))
    now = f"now {' and '.join(printable(name, 80) for name in names)}" if len(names) < 4 else f"now {len(names)} apart"
    text = one.headline + (f"; {now}" if names and not one.confirms else "")
    if one.undone_at is not None:
        return Effect(number, text, names)
    holds = {"drop": not names, "split": not set(first) & set(second), "join": len(names) == 1 and first == second}
    if holds[one.kind] or number not in in_force:
        return Effect(number, text, names)
    return Effect(number, f"{text}. It is logged, but association could not honour it; undo it", names, holds=False)


def _holders(results: Results, spans: Sequence[Span]) -> list[str]:
    """The trajectories that hold these spans now."""
    return list(
        dict.fromkeys(
            tracklet.trajectory
            for span in spans
            for tracklet in results.tracklets_of(span.key)
            if tracklet.trajectory is not None
            and span.times[0] <= (tracklet.start + tracklet.end) / 2 + tracklet.piece.adjustment.late_s < span.times[1]
        )
    )
