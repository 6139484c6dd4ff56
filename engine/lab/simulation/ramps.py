"""An on-ramp and an off-ramp beside the outer lane.

The ring road keeps all its vehicles. One that uses a ramp is only out of sight before the first or after the second,
so there is always room for it where it merges.
"""

import dataclasses

import numpy as np

from engine.lab.simulation.traffic import LANE_WIDTH
from engine.model.records import Fragment

ON_RAMP, OFF_RAMP = 0.35, 0.65
"""Where each meets the lane, as a share of the road in the direction of travel."""
TAPER_FT = 350.0
"""The road over which a vehicle moves between a ramp and the lane. It keeps within the bounds at any speed."""
SHORTEST_ROAD = TAPER_FT / ON_RAMP


def by_the_ramps(
    vehicle: Fragment, road: tuple[float, float], lanes: int, share: float, rng: np.random.Generator
) -> Fragment:
    """The vehicle as it is seen. If it passes a ramp in the outer lane, it uses it with the chance `share`."""
    length = road[1] - road[0]
    travelled = vehicle.x - road[0] if vehicle.direction > 0 else road[1] - vehicle.x
    outermost = np.abs(vehicle.y) > LANE_WIDTH * (lanes + 0.25)
    outside = np.zeros(len(travelled))
    for beyond in (ON_RAMP * length - travelled, travelled - OFF_RAMP * length):
        on_taper = (beyond > 0) & (beyond <= TAPER_FT)
        if rng.random() < share and on_taper.any() and outermost[on_taper].all():
            outside += (beyond.clip(0) / TAPER_FT) ** 3
    seen, y = outside <= 1, (vehicle.y - vehicle.direction * LANE_WIDTH * outside).round(3)
    return dataclasses.replace(vehicle, timestamp=vehicle.timestamp[seen], x=vehicle.x[seen], y=y[seen], key=b"")
