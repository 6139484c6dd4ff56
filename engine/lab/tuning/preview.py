"""Previews the effect of other values of λ on a few real vehicles."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from engine.lab.tuning.search import prediction_error, suggest
from engine.method.assembly.assemble import observed
from engine.method.assembly.chain import Chain, Member
from engine.method.rectification.rectify import Rectified, rectify
from engine.model.errors import StitchboardError
from engine.model.records import RATE, Floats, id_text
from engine.protocol.pictures import (
    ACCELERATION_RANGE,
    FitFigures,
    Preview,
    PreviewRequest,
    Series,
    Suggestion,
    Vehicle,
)

VEHICLES = 8
_BINS = 17
_LONGEST = 90.0
"""Seconds of a vehicle that are previewed, give or take a fragment, so that a preview keeps up with the keys."""
_POINTS = 1200
"""The most points in a plotted series, which is enough to zoom in on a few seconds."""


class Previewer:
    """Works on `chains`: on the beginning of each, or on its part from `since` on."""

    def __init__(self, chains: Sequence[Chain], since: float | None = None) -> None:
        shortened = (_shortened(chain, since) for chain in chains)
        by_key = {chain.members[0].key.hex(): chain for chain in shortened}
        self._chains = list(by_key.values())
        self._observed = {key: observed(chain) for key, chain in by_key.items()}

    def vehicles(self) -> list[Vehicle]:
        return [
            Vehicle(key, id_text(chain.members[0].fragment.id), len(chain.members), (vehicle.ticks - 1) / RATE)
            for chain, (key, vehicle) in zip(self._chains, self._observed.items(), strict=True)
        ]

    def preview(self, request: PreviewRequest) -> Preview:
        if request.vehicle not in self._observed:
            raise StitchboardError("that vehicle is no longer on offer; open the tuning screen again")
        settings = self._chains[0].members[0].settings.updated(request.settings)
        vehicles = [vehicle.under(settings) for vehicle in self._observed.values()]
        paths = rectify(vehicles)
        vehicle, path = self._observed[request.vehicle], paths[list(self._observed).index(request.vehicle)]
        start, axis = path.first_tick / RATE, request.axis
        sampled = np.concatenate([one.samples.t for one in vehicle.sightings]) - start
        samples = np.concatenate([getattr(one.samples, axis) for one in vehicle.sightings])
        position = getattr(path, axis)
        times = np.arange(len(position)) / RATE
        residuals = samples - np.interp(sampled, times, position)
        if axis == "x":
            origin = samples[0]
            samples, position = (samples - origin) * vehicle.direction, (position - origin) * vehicle.direction
            residuals *= vehicle.direction
        sign = vehicle.direction if axis == "x" else 1
        order = np.argsort(sampled, kind="stable")
        return Preview(
            samples=_series(sampled[order], samples[order]),
            residuals=_series(sampled[order], residuals[order]),
            position=_series(times, position),
            speed=_series(times[:-1] + 0.5 / RATE, _derivative(position, 1)),
            acceleration=_series(times[1:-1], _derivative(position, 2)),
            vehicle=_figures([path], axis, sign),
            overall=_figures(paths, axis, sign),
            prediction_error=None if settings.error_model == "off" else prediction_error(vehicles, axis),
        )

    def suggest(self, settings: Mapping[str, Any]) -> Suggestion:
        """The λ under which the samples are likeliest, starting from `settings`."""
        if not self._chains:
            raise StitchboardError("there is no vehicle to tune on yet")
        tuning = suggest(self._chains, self._chains[0].members[0].settings.updated(settings))
        reason = f"Each next sample is predicted to {tuning.after:.3f} ft, against {tuning.before:.3f} ft now."
        return Suggestion(dict(tuning.changes), reason)


def _shortened(chain: Chain, since: float | None) -> Chain:
    members = sorted(chain.members, key=lambda member: float(np.nanmin(member.fragment.timestamp)))
    if since is not None:
        members = [one for one in members if np.nanmax(one.fragment.timestamp) >= since] or members
    until = np.nanmin(members[0].fragment.timestamp) + _LONGEST
    members = [one for one in members if np.nanmin(one.fragment.timestamp) <= until]
    kept = {member.key for member in members}

    def without_lost_gap(member: Member) -> Member:
        if member.decision.parent in kept:
            return member
        return member._replace(decision=member.decision._replace(pseudo_measurements=b""))

    return chain._replace(members=list(map(without_lost_gap, members)))


def liveliness(chain: Chain, since: float | None = None) -> float:
    """The range of its two-second mean speeds, since λ matters most where that is wide; and a bonus for lasting."""
    vehicle = observed(_shortened(chain, since))
    speeds = [np.diff(np.interp(np.arange(s.t[0], s.t[-1], 2.0), s.t, s.x)) / 2 for s, *_ in vehicle.sightings]
    speed = np.concatenate(speeds)
    return float(np.ptp(speed) if len(speed) else 0) + min(vehicle.ticks / RATE, 30)


def _derivative(position: Floats, order: int) -> Floats:
    derivative: Floats = np.diff(position, order) * RATE**order
    return derivative


def _series(times: Floats, values: Floats) -> Series:
    step = len(values) // _POINTS + 1
    return Series(times[::step].round(3).tolist(), values[::step].round(3).tolist())


def _figures(paths: list[Rectified], axis: str, direction: int) -> FitFigures:
    """`direction` is -1 where the axis runs against the traffic."""
    acceleration, jerk = (np.concatenate([_derivative(getattr(p, axis), order) for p in paths]) for order in (2, 3))
    most = ACCELERATION_RANGE[axis]
    counts, _ = np.histogram((acceleration * direction).clip(-most, most), _BINS, (-most, most))
    return FitFigures(
        residual=float(np.concatenate([getattr(path, f"{axis}_distances") for path in paths]).mean()),
        outlier_share=float(np.concatenate([path.outliers for path in paths]).mean()),
        rms_acceleration=_rms(acceleration),
        peak_acceleration=float(np.abs(acceleration).max(initial=0)),
        rms_jerk=_rms(jerk),
        flagged=sum(bool(path.flags) for path in paths),
        accelerations=tuple((counts / max(counts.sum(), 1)).tolist()),
    )


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0
