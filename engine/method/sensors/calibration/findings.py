"""Turns a calibration into the `Estimates` that commands, alerts and screens report."""

from collections import Counter
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from engine.method.sensors.calibration.calibration import Calibration, Carriageway
from engine.method.sensors.calibration.evidence import EPOCH
from engine.method.sensors.calibration.levels import is_large
from engine.protocol.estimates import ClockEstimate, Estimates, PlaceEstimate

FAR_OFF_S = 0.3
"""A clock that is off by this much moves a vehicle at freeway speed by two lengths of a car."""
_CLEARS_AT = 0.8
"""Hysteresis: a clock that was far off stays so until its error falls below this share of `FAR_OFF_S`."""
_ALIKE_DX, _ALIKE_DY = 5.0, 2.0
"""Feet within which the errors of two stretches are reported as one."""


def estimates_of(calibration: Calibration, epoch: int, previous: Estimates | None) -> Estimates:
    """The estimates at the end of `epoch`. `previous`, of the last epoch with traffic, tells when each fault began."""
    measured, previous, begin = calibration.measured, previous or Estimates(), epoch * EPOCH
    if not measured.nodes:
        return Estimates()
    was_off = {clock.node: clock.since for clock in previous.clocks if clock.far_off}
    late: dict[str, float | None] = {**calibration.clocks, **dict.fromkeys(_blamed(calibration))}
    clocks = []
    for node, seconds in late.items():
        if view := measured.nodes.get(node):
            far_off = seconds is None or abs(seconds) >= FAR_OFF_S * (_CLEARS_AT if node in was_off else 1)
            lined_up = max(one.since for one in calibration.hand_offs if node in one.nodes)
            since = was_off.get(node, max(lined_up, begin - EPOCH) if previous.time and seconds else begin)
            clock = ClockEstimate(node=node, late_s=seconds, from_ft=view.from_ft, to_ft=view.to_ft)
            clocks.append(
                replace(clock, far_off=True, correctable=seconds is not None, since=since) if far_off else clock
            )
    places = [
        replace(place, since=next((old.since for old in previous.places if _overlap(old, place) >= 0), begin))
        for place in _merged([place for way in calibration.carriageways for place in _places(way)])
    ]
    return Estimates(time=measured.newest, applied=measured.corrected, clocks=along_the_road(clocks), places=places)


def along_the_road(clocks: Iterable[ClockEstimate]) -> list[ClockEstimate]:
    return sorted(clocks, key=lambda clock: (clock.from_ft + clock.to_ft, clock.node))


def _blamed(calibration: Calibration) -> list[str]:
    """The node at fault in each pair whose clocks cannot be aligned: the one that is aligned with fewer others."""
    failed = [one.nodes for one in calibration.hand_offs if one.late_s is None]
    failures = Counter(node for pair in failed for node in pair)
    return [max(pair, key=lambda node: (node not in calibration.clocks, failures[node], node)) for pair in failed]


def _places(way: Carriageway) -> Iterator[PlaceEstimate]:
    def place(a: float, b: float, ds: float, dy: float, correctable: bool) -> PlaceEstimate:
        low, high = sorted((round(a * way.direction), round(b * way.direction)))
        dx = ds * way.direction + 0.0
        return PlaceEstimate(from_ft=low, to_ft=high, dx=dx, dy=dy, direction=way.direction, correctable=correctable)

    start = way.start
    for edge, old, new in zip(way.edges, way.levels, way.levels[1:], strict=False):
        if new != old:
            if any(old):
                yield place(start, edge.before - old.ds, *old, True)
            start = edge.after - new.ds
        elif is_large(edge):
            yield place(edge.before, edge.after, edge.ds, edge.dy, False)
    if any(way.levels[-1]):
        yield place(start, way.stop, *way.levels[-1], True)


def _overlap(one: PlaceEstimate, other: PlaceEstimate) -> float:
    return min(one.to_ft, other.to_ft) - max(one.from_ft, other.from_ft)


def _merged(places: list[PlaceEstimate]) -> list[PlaceEstimate]:
    """The places in order of x, with a fault that both directions show alike reported once."""
    merged: list[PlaceEstimate] = []
    for new in sorted(places, key=lambda place: (place.from_ft, place.direction)):
        old = merged[-1] if merged else new
        sign = 1 if new.correctable else -1  # A step is undone by going through it the other way.
        alike = abs(old.dx - sign * new.dx) <= _ALIKE_DX and abs(old.dy - sign * new.dy) <= _ALIKE_DY
        shared = _overlap(old, new) >= (
            max(old.to_ft - old.from_ft, new.to_ft - new.from_ft) / 2 if new.correctable else -50
        )
        if old.direction == -new.direction and old.correctable == new.correctable and alike and shared:
            east, west = sorted((old, new), key=lambda place: -place.direction)
            dx, dy = (round((a + sign * b) / 2, 1) for a, b in ((east.dx, west.dx), (east.dy, west.dy)))
            merged[-1] = replace(old, to_ft=max(old.to_ft, new.to_ft), dx=dx, dy=dy, direction=0)
        else:
            merged.append(new)
    return merged
