"""The part of preparation that a worker does: on stored fragments, or on those that it has just parsed."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from engine.live.core.calibrate_stage import Adjuster
from engine.live.core.tasks import Failure
from engine.method.sensors.batches import Cleaned, cleaned, in_batches
from engine.method.sensors.calibration.adjustment import Adjustment
from engine.method.sensors.segments import segment_of
from engine.method.tracklets.piece import Context
from engine.method.tracklets.tracklet import Tracklet
from engine.model.errors import UnusableFragmentError
from engine.model.records import Fragment
from engine.model.settings import Settings
from engine.store.database import reading
from engine.store.tables.inputs.fragments import load_fragment
from engine.store.tables.inputs.settings import load_settings


class ToPrepare(NamedTuple):
    """A fragment and its settings, by their numbers in the store."""

    fragment: int
    settings: int
    context: Context
    """It lacks the adjustment, which the task finds from the fragment's evidence."""


class Prepared(NamedTuple):
    tracklets: list[Tracklet]
    segment: str
    """The fragment's, under these settings. Its tracklets may lie in others."""
    evidence: bytes
    adjustment: Adjustment


EarlyResult: TypeAlias = tuple[int, Prepared | Failure]
"""The settings with which a fragment was prepared before it was stored, and the result."""


def prepare_stored(store: Path, items: list[ToPrepare]) -> list[Prepared | Failure]:
    with reading(store) as db:
        known = {number: load_settings(db, number) for number in {item.settings for item in items}}
        given = ((load_fragment(db, one.fragment), known[one.settings], one.context) for one in items)
        return _prepare(given, Adjuster(db))


def prepare_parsed(
    store: Path, present: Mapping[str, int], fragments: Sequence[Fragment], segments: Sequence[str]
) -> list[EarlyResult | None]:
    """Prepare fragments under their segments' `present` settings and with no edit, which is nearly always right."""
    with reading(store) as db:
        known = {number: load_settings(db, number) for number in set(present.values())}
        numbers = [present.get(name) for name in segments]
        given = ((one, known[number], Context()) for one, number in zip(fragments, numbers, strict=True) if number)
        results = iter(_prepare(given, Adjuster(db)))
        return [(number, next(results)) if number else None for number in numbers]


def _prepare(given: Iterable[tuple[Fragment, Settings, Context]], adjuster: Adjuster) -> list[Prepared | Failure]:
    from engine.method.sensors.calibration.gathering import gather  # Loads numba.
    from engine.method.tracklets.prepare import prepare

    results: dict[int, Prepared | Failure] = {}
    waiting: deque[tuple[int, Context]] = deque()

    def usable() -> Iterator[Cleaned]:
        for place, (fragment, settings, context) in enumerate(given):
            try:
                one = cleaned(fragment, settings)
            except UnusableFragmentError as error:
                results[place] = Failure(str(error))
            else:
                waiting.append((place, context))
                yield one

    for batch in in_batches(usable()):
        places, contexts = zip(*(waiting.popleft() for _ in batch.items), strict=True)
        evidence = gather(batch)
        adjustments = list(map(adjuster, evidence))
        tracklets = prepare(batch, [Context(own, one.edits) for own, one in zip(adjustments, contexts, strict=True)])
        segments = [segment_of(one.fragment, one.settings.segment_edges) for one in batch.items]
        results.update(zip(places, map(Prepared, tracklets, segments, evidence, adjustments), strict=True))
    return [results[place] for place in sorted(results)]
