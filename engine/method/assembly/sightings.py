"""What the members of a chain saw of their vehicle, as rectification takes it."""

import math
from typing import NamedTuple

import numpy as np

from engine.method.assembly.chain import Chain, Member
from engine.method.association.linking.long_vehicles import Parts, part_offsets
from engine.method.association.surroundings import NEIGHBOURS, Surroundings
from engine.method.fitted import FITTED
from engine.method.rectification.observed import Neighbours, Observed, Reach, Sighting
from engine.method.sensors.calibration.adjustment import Shifted
from engine.method.sensors.cleaning import clean
from engine.method.sensors.noise import Noise
from engine.method.tracklets.piece import Piece
from engine.model.parameters import VEHICLE
from engine.model.records import Floats, Samples

_END_SECONDS = 1.5
"""The stretch of a tracklet from which its place and speed at one moment are taken."""
_TRUCK_ERROR = 0.12
"""Feet of error for each foot by which a vehicle is longer than a car, since a camera seldom sees all of it."""
_SHIFT_ERROR = 0.3
"""The share of a camera's error that is left after calibration, which corrects its shift and not its stretch."""
_PLACE_ERROR, _SPEED_ERROR = 5.0, 4.0
"""Those of a long vehicle's tracklet, in feet and ft/s."""


class Seen(NamedTuple):
    """A member with the samples that were measured."""

    member: Member
    samples: Samples
    start: float
    end: float
    piece: Piece
    raw: Samples
    shifts: list[Shifted]
    """All of its fragment's usable samples, uncorrected; and their errors, if calibration has corrected any."""
    reported: Samples
    """Its samples together with its clipped and coasted ends."""

    @property
    def length(self) -> float:
        return self.piece.length or self.member.fragment.length

    @property
    def width(self) -> float:
        return self.piece.width or self.member.fragment.width


def seen_in(chain: Chain) -> list[Seen]:
    """In order of time."""
    seen = []
    wholes: dict[bytes, tuple[Samples, list[Shifted], Samples]] = {}  # A fragment may be in thousands of pieces.
    for member in chain.members:
        piece = Piece.from_bytes(member.piece)
        if member.fragment.key not in wholes:
            raw = clean(member.fragment, member.settings.min_confidence)
            shifts = piece.adjustment.shifts(raw) if piece.adjustment.late_s or piece.adjustment.moves else []
            wholes[member.fragment.key] = raw, shifts, piece.adjustment.apply(raw, shifts)
        raw, shifts, corrected = wholes[member.fragment.key]
        reported = piece.among(raw, corrected)
        samples = reported.part(piece.measured_rows(reported.t))
        seen.append(Seen(member, samples, samples.t.item(0), samples.t.item(-1), piece, raw, shifts, reported))
    return sorted(seen, key=lambda one: (one.start, one.end, one.member.key))


def observe(seen: list[Seen], direction: int) -> tuple[Observed, float]:
    """All that is known of the vehicle's rear, and its length if it was seen in parts, or else NaN."""
    offsets, length = _offsets(seen, direction)
    by_key = {one.member.key: offset for one, offset in zip(seen, offsets, strict=True)}
    arounds = [Surroundings.from_bytes(one.member.decision.surroundings) for one in seen]
    sightings = []
    for one, around, offset in zip(seen, arounds, offsets, strict=True):
        decision, path = one.member.decision, None
        if decision.pseudo_measurements:
            path = decision.pseudo_measurement_rows()
            if math.isfinite(length):
                path = path.copy()
                path["x"] -= direction * np.linspace(by_key.get(decision.parent, offset), offset, len(path))
        samples = _moved_back(one.samples, direction * offset)
        noise = _own_noise(around.noise, one, length) if around else None
        sightings.append(Sighting(samples, one.member.settings, noise, path))

    # A coasted tail gives way to any later sample of the vehicle, so only that of the last tracklet counts.
    last = max(range(len(seen)), key=lambda number: seen[number].end)
    coasted = _coasted(seen[last])
    if len(coasted.t):
        sightings[last] = sightings[last]._replace(coasted=_moved_back(coasted, direction * offsets[last]))
    before = _reach(seen[0], arounds[0], direction, -1)
    after = _reach(seen[last], arounds[last], direction, 1)
    return Observed(sightings, direction, before, after, _neighbours(arounds)), length


def _moved_back(samples: Samples, feet: float) -> Samples:
    return samples._replace(x=samples.x - feet) if feet else samples


def _own_noise(usual: Noise, seen: Seen, whole_length: float) -> Noise:
    """A tracklet errs more than the usual one if its box flickers, if it is part of a truck, or if it was shifted."""
    length = whole_length if math.isfinite(whole_length) else seen.length
    of_a_truck = _TRUCK_ERROR * max(length - VEHICLE.longest_car, 0.0) if length < 2 * VEHICLE.longest else 0.0
    shifted = _SHIFT_ERROR * max((abs(shift.dx) for shift in seen.shifts), default=0.0)
    if not (seen.piece.flicker or of_a_truck or shifted):
        return usual
    along = usual.along._replace(
        fast_drift=math.hypot(usual.along.fast_drift, seen.piece.flicker),
        offset=math.hypot(usual.along.offset, min(of_a_truck, 2 * usual.along.offset), shifted),
    )
    return usual._replace(along=along)


def _neighbours(arounds: list[Surroundings | None]) -> Neighbours | None:
    """Where two tracklets tell of one second, the earlier is heard."""
    if not (told := [one for one in arounds if one and one.rows]):
        return None
    rows = np.frombuffer(b"".join([one.rows for one in told]), np.float32).reshape(-1, len(NEIGHBOURS.descr))
    counts = np.array([len(one.rows) // NEIGHBOURS.itemsize for one in told])
    seconds = np.arange(len(rows)) + np.repeat([one.first_second for one in told] - counts.cumsum() + counts, counts)
    times, heard = np.unique(seconds, return_index=True)
    speed, variance, s, behind, ahead = rows[heard].T.astype(float, order="C")
    origins = np.repeat([one.origin for one in told], counts)[heard]
    return Neighbours(times.astype(float), speed, variance, s + origins, behind, ahead)


def _coasted(seen: Seen) -> Samples:
    t, piece = seen.reported.t, seen.piece
    clipped = t.searchsorted(piece.clipped_after - piece.adjustment.late_s, "right")
    return seen.reported.part(slice(t.searchsorted(seen.end, "right"), clipped))


def _reach(seen: Seen, around: Surroundings | None, direction: int, outwards: int) -> Reach | None:
    """How far the path goes beyond the measured samples, at its start (`outwards` -1) or its end (1).

    It lasts as long as the tracker reported the vehicle, but ends once that has left the picture altogether.
    """
    reported = seen.reported.t.item(0 if outwards < 0 else -1)
    extension = (around.before if outwards < 0 else around.after) if around else None
    if extension and seen.member.settings.extend == "on" and (extension.time - reported) * outwards > 0:
        return Reach(extension.time, extension.s)
    if reported in (seen.start, seen.end):
        return None
    length = seen.length if 0 < seen.length < VEHICLE.longest else VEHICLE.car_length
    furthest = (seen.reported.x * direction * outwards).max()
    return Reach(reported, float(furthest + length) * outwards)


def _offsets(seen: list[Seen], direction: int) -> tuple[list[float], float]:
    lengths = np.array([one.length if 0 < one.length < math.inf else math.nan for one in seen])
    if len(seen) < 2 or not (lengths >= VEHICLE.long).any():
        return [0.0] * len(seen), math.nan
    miss, variance, concurrent = np.zeros(len(seen)), np.ones(len(seen)), np.zeros(len(seen), bool)
    for k in range(1, len(seen)):
        before, after = seen[k - 1], seen[k]
        gap = max(after.start - before.end, 0.0)
        (x0, v0), (x1, v1) = _motion(before.samples, min(after.start, before.end)), _motion(after.samples, after.start)
        miss[k], concurrent[k] = direction * (x1 - x0 - (v0 + v1) / 2 * gap), after.start < before.end
        speeds = _SPEED_ERROR**2 / 2 + FITTED["acceleration_noise"][0] * gap / 12
        variance[k] = 2 * _PLACE_ERROR**2 + speeds * gap * gap
    widths = np.array([one.width if 0 < one.width < math.inf else math.nan for one in seen])
    offsets, whole = part_offsets(Parts(np.array([0, len(seen)]), lengths, widths, miss, variance, concurrent))
    return offsets.tolist(), float(whole[0])


def _motion(samples: Samples, time: float) -> tuple[float, float]:
    """x and its rate at `time`, from a line through the samples around it."""
    first = min(int(samples.t.searchsorted(time - _END_SECONDS)), len(samples.t) - 1)
    rows = slice(first, max(int(samples.t.searchsorted(time + _END_SECONDS)), first + 1))
    t: Floats = samples.t[rows] - time
    middle, place = float(t.sum()) / len(t), float(samples.x[rows].sum()) / len(t)
    centred = t - middle
    speed = float(centred @ (samples.x[rows] - place)) / max(float(centred @ centred), 1e-9)
    return place - speed * middle, speed
