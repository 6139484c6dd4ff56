"""The part of preparation that a worker does: on stored fragments, or on those that it has just parsed."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from engine.live.core.calibrate_stage import Adjuster
from engine.live.core.tasks import Failure
from engine.method.sensors.calibration.adjustment import Adjustment
from engine.method.sensors.cleaning import usable_of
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
        adjuster = Adjuster(db)
        return [_prepare(load_fragment(db, one.fragment), known[one.settings], one.context, adjuster) for one in items]


def prepare_parsed(
    store: Path, present: Mapping[str, int], fragments: Sequence[Fragment], segments: Sequence[str]
) -> list[EarlyResult | None]:
    """Prepare fragments under their segments' `present` settings and with no edit, which is nearly always right."""
    with reading(store) as db:
        known = {number: load_settings(db, number) for number in set(present.values())}
        adjuster = Adjuster(db)
        return [
            (number, _prepare(fragment, known[number], Context(), adjuster)) if (number := present.get(name)) else None
            for fragment, name in zip(fragments, segments, strict=True)
        ]


def _prepare(fragment: Fragment, settings: Settings, context: Context, adjuster: Adjuster) -> Prepared | Failure:
    from engine.method.sensors.calibration.gathering import gather  # Loads numba.
    from engine.method.tracklets.prepare import prepare

    try:
        usable = usable_of(fragment, settings.min_confidence)
        adjustment = adjuster(evidence := gather(fragment, settings, usable))
        tracklets = prepare(fragment, settings, context._replace(adjustment=adjustment), usable)
    except UnusableFragmentError as error:
        return Failure(str(error))
    return Prepared(tracklets, segment_of(fragment, settings.segment_edges), evidence, adjustment)
