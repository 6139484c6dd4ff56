"""When the output counts as poor. The alert `quality`, a day's verdict and the road screen all judge by this."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from engine.protocol.status import Quality

_MIN_VEHICLES, _MIN_DEFECTS = 30, 12
"""Poor output needs this many vehicles and defects, so that chance in thin traffic does not make it so."""
_USUAL_VEHICLES = 300
"""The fewest earlier vehicles from which a segment's usual quality is taken."""


class Measure(NamedTuple):
    """One measure of quality, and the limits at which it is poor."""

    field: str
    """The name of the field in `Quality`."""
    kind: str
    """The kind of defect that it counts, or empty if it is a mean."""
    words: str
    """What it measures, with a place for the value."""
    form: str
    """The format of a value."""
    intolerable: float
    """From this value on it is poor, whatever is usual."""
    harmless: float
    """Below this value it is not poor, however much worse than usual it is."""
    worse: float = 2.5
    """Between the two, it is poor from so many times its usual value."""


_MEASURES = (
    Measure("breaks", "break", "{} of vehicles break in mid-road", "{:.0%}", 0.12, 0.08),
    Measure("flagged", "flagged", "{} of vehicles are flagged", "{:.0%}", 0.35, 0.2),
    Measure("cuts", "split", "{} of vehicles have a split fragment", "{:.0%}", math.inf, 0.45),
    Measure("imputed", "", "{} of the trajectories' time is imputed", "{:.0%}", math.inf, 0.45, 2.0),
    Measure("residual_ft", "", "samples lie {} from their trajectories", "{:.1f} ft", 8.0, 3.0),
)
"""The limits lie between working and broken. With a deployed tracker's usual errors, up to 7% of a segment's vehicles
break, 13% are flagged and 30% split, and a third of the time is imputed, while wrong clocks make 16% or more break. A
jam is no fault, although it is much worse than the free flow before it, so what sound input reaches is harmless.
Splits are repairs, and the imputed share depends on the site's blind spots, so those two have no fixed limit.
"""


class Poor(NamedTuple):
    measure: Measure
    text: str
    limit: float


def poor_measures(now: Quality, usual: Quality | None, ease: float = 1.0) -> Iterator[Poor]:
    """Each measure of one segment that reaches its limit times `ease`.

    Bridged vehicles are left out of the flagged: an outage is judged as such, and a site's blind spot is no fault.
    """
    now, usual = _without_bridged(now), usual and _without_bridged(usual)
    for measure in _MEASURES if now.vehicles >= _MIN_VEHICLES * ease else ():
        value, limit, usually = now.level(measure.field), measure.intolerable, ""
        if usual and usual.vehicles >= _USUAL_VEHICLES and getattr(usual, measure.field) is not None:
            limit = min(limit, max(measure.harmless, measure.worse * usual.level(measure.field)))
            usually = f" (usually {measure.form.format(usual.level(measure.field))})"
        if value >= limit * ease and (not measure.kind or value * now.vehicles >= _MIN_DEFECTS * ease):
            shown = min(value, 1.0) if measure.kind == "break" else value
            yield Poor(measure, measure.words.format(measure.form.format(shown)) + usually, limit)


def _without_bridged(quality: Quality) -> Quality:
    return replace(quality, flagged=quality.flagged - quality.bridged)
