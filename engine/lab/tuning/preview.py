"""Previews the effect of other values of λ on a few real vehicles."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from engine.method.assembly.assemble import observed
from engine.method.assembly.chain import Chain
from engine.method.rectification.observed import Observed
from engine.method.rectification.rectify import Rectified, rectify
from engine.model.errors import StitchboardError
from engine.model.records import RATE, Floats, id_text
from engine.protocol.pictures import FitFigures, Preview, PreviewRequest, Series, Suggestion, Vehicle

VEHICLES = 8
_CANDIDATES = 64
_LONGEST = 90.0
"""Seconds of a vehicle that are previewed, give or take a fragment, so that a preview keeps up with the keys."""
_POINTS = 1200
"""The most points in a plotted series, which is enough to zoom in on a few seconds."""


class Previewer:
    """Picks from `chains` the vehicles whose speed changes most, since λ matters most to those."""

    def __init__(self, chains: Sequence[Chain]) -> None:
        spread = [_shortened(chain) for chain in chains[:: len(chains) // _CANDIDATES + 1]]
        candidates = [(chain, observed(chain)) for chain in spread]
        candidates.sort(key=lambda candidate: -_speed_range(candidate[1]))
        self._chains = [chain for chain, _ in candidates[:VEHICLES]]
        self._observed = {chain.members[0].fragment.key.hex(): vehicle for chain, vehicle in candidates[:VEHICLES]}

    def vehicles(self) -> list[Vehicle]:
        return [
            Vehicle(key, id_text(chain.members[0].fragment.id), len(chain.members), (vehicle.ticks - 1) / RATE)
            for chain, (key, vehicle) in zip(self._chains, self._observed.items(), strict=True)
        ]

    def preview(self, request: PreviewRequest) -> Preview:
        if request.vehicle not in self._observed:
            raise StitchboardError("that vehicle is no longer on offer; open the tuning screen again")
        settings = self._chains[0].members[0].settings.updated(request.settings)
        paths = rectify([vehicle.under(settings) for vehicle in self._observed.values()])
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
        order = np.argsort(sampled, kind="stable")
        return Preview(
            samples=_series(sampled[order], samples[order]),
            residuals=_series(sampled[order], residuals[order]),
            position=_series(times, position),
            speed=_series(times[:-1] + 0.5 / RATE, _derivative(position, 1)),
            acceleration=_series(times[1:-1], _derivative(position, 2)),
            vehicle=_figures([path], axis),
            overall=_figures(paths, axis),
        )

    def suggest(self, settings: Mapping[str, Any]) -> Suggestion:
        """The λ under which the samples are likeliest, starting from `settings`."""
        from engine.lab.tuning.search import suggest

        if not self._chains:
            raise StitchboardError("there is no vehicle to tune on yet")
        tuning = suggest(self._chains, self._chains[0].members[0].settings.updated(settings))
        reason = f"Each next sample is predicted to {tuning.after:.3f} ft, against {tuning.before:.3f} ft now."
        return Suggestion(dict(tuning.changes), reason)


def _shortened(chain: Chain) -> Chain:
    starts = [float(np.nanmin(member.fragment.timestamp)) for member in chain.members]
    timed = sorted(zip(starts, chain.members, strict=True), key=lambda pair: pair[0])
    return chain._replace(members=[member for start, member in timed if start <= timed[0][0] + _LONGEST])


def _speed_range(vehicle: Observed) -> float:
    """The range of the vehicle's two-second mean speeds, plus a small bonus for a long observation."""
    speeds = [np.diff(np.interp(np.arange(s.t[0], s.t[-1], 2.0), s.t, s.x)) / 2 for s, *_ in vehicle.sightings]
    speed = np.concatenate(speeds)
    return float(np.ptp(speed) if len(speed) else 0) + min(vehicle.ticks / RATE, 30)


def _derivative(position: Floats, order: int) -> Floats:
    derivative: Floats = np.diff(position, order) * RATE**order
    return derivative


def _series(times: Floats, values: Floats) -> Series:
    step = len(values) // _POINTS + 1
    return Series(times[::step].round(3).tolist(), values[::step].round(3).tolist())


def _figures(paths: list[Rectified], axis: str) -> FitFigures:
    acceleration, jerk = (np.concatenate([_derivative(getattr(p, axis), order) for p in paths]) for order in (2, 3))
    return FitFigures(
        residual=float(np.concatenate([getattr(path, f"{axis}_distances") for path in paths]).mean()),
        outlier_share=float(np.concatenate([path.outliers for path in paths]).mean()),
        rms_acceleration=_rms(acceleration),
        peak_acceleration=float(np.abs(acceleration).max(initial=0)),
        rms_jerk=_rms(jerk),
    )


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0
