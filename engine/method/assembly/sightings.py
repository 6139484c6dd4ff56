"""What the members of a chain saw of their vehicle, as rectification takes it."""

import math
from typing import NamedTuple

import numpy as np

from engine.method.assembly.chain import Chain, Member
from engine.method.association.fitted import FITTED
from engine.method.association.linking.long_vehicles import Parts, part_offsets
from engine.method.rectification.rectify import Observed, Sighting
from engine.method.sensors.calibration.adjustment import Shifted
from engine.method.sensors.cleaning import clean
from engine.method.tracklets.packing import FRAME
from engine.method.tracklets.piece import Piece
from engine.model.parameters import VEHICLE
from engine.model.records import Floats, Samples

_END_SECONDS = 1.5
"""The stretch of a tracklet from which its place and speed at one moment are taken."""
_PLACE_ERROR, _SPEED_ERROR = 5.0, 4.0
"""Those of a long vehicle's tracklet, in feet and ft/s."""


class Seen(NamedTuple):
    """A member with its usable samples."""

    member: Member
    samples: Samples
    start: float
    end: float
    piece: Piece
    raw: Samples
    shifts: list[Shifted]
    """All of its fragment's usable samples, uncorrected; and their errors, if calibration has corrected any."""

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
        samples = piece.among(raw, corrected)
        samples = samples.part(piece.measured_rows(samples.t))
        seen.append(Seen(member, samples, samples.t.item(0), samples.t.item(-1), piece, raw, shifts))
    return sorted(seen, key=lambda one: (one.start, one.end, one.member.key))


def observe(seen: list[Seen], direction: int) -> tuple[Observed, float]:
    """All that is known of the vehicle's rear, and its length if it was seen in parts, or else NaN."""
    offsets, length = _offsets(seen, direction)
    by_key = {one.member.key: offset for one, offset in zip(seen, offsets, strict=True)}
    sightings = []
    for (member, samples, *_), offset in zip(seen, offsets, strict=True):
        decision, pseudo = member.decision, None
        if decision.pseudo_measurements:
            pseudo = decision.pseudo_measurement_rows()
            if math.isfinite(length):
                pseudo = pseudo.copy()
                pseudo["x"] -= direction * np.linspace(by_key.get(decision.parent, offset), offset, len(pseudo))
        nudge = None
        if offset:
            samples = samples._replace(x=samples.x - direction * offset)
        if decision.nudge:
            feet = decision.nudge_feet()
            frames = math.floor(samples.t[0] / FRAME + 0.5) + np.arange(len(feet))
            nudge = np.interp(samples.t, frames * FRAME, feet)
        sightings.append(Sighting(samples, member.settings, pseudo, nudge))
    return Observed(sightings, direction), length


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
