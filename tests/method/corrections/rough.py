"""A small scene from a tracker that makes mistakes, so that some association decisions are uncertain."""

import functools

from engine.lab.simulation.damage import FAULTS
from engine.lab.simulation.scenes import Scenario, simulate


@functools.cache
def rough_traffic():
    return tuple(simulate(Scenario(length=1200, lanes=3, duration=70, seed=1), FAULTS["tracker"]).fragments)
