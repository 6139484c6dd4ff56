"""How near to the truth the raw samples are, and the trajectories made from them, in simulated traffic.

python -m benchmarks.fidelity
"""

from collections.abc import Iterable

import numpy as np
from scipy.interpolate import CubicSpline

import engine
from engine.lab.simulation.scenes import Scenario, Scene, simulate
from engine.method.assembly.assemble import assemble
from engine.method.in_memory import link_fragments
from engine.method.tracklets.piece import Piece
from engine.model.records import Floats, id_text

_STEP = 0.4
"""Seconds between the positions from which speed and acceleration are taken."""


def errors(scene: Scene) -> dict[str, Floats]:
    """Root mean square errors of `raw` and `rectified`, each by axis and then by position, speed and acceleration.

    Both are taken at the same times: within the fragments that belong to a true vehicle and are used.
    """
    settings = engine.Settings()
    truth = {id_text(vehicle.id): vehicle for vehicle in scene.truth}
    chains = link_fragments(scene.fragments, settings).chains
    misses: dict[str, list[Floats]] = {"raw": [], "rectified": []}
    for chain, trajectory in zip(chains, assemble(chains), strict=True):
        for member in chain.members:
            if (owner := scene.key[id_text(member.fragment.id)]) is None:
                continue
            true, samples = truth[owner], Piece.from_bytes(member.piece).samples(member.fragment, settings)
            t = np.arange(samples.t[0] + _STEP / 2, samples.t[-1] - _STEP / 2, _STEP)
            wanted = CubicSpline(true.timestamp, np.stack([true.x, true.y]), axis=1)(t)
            for name, times, path in ("raw", samples.t, samples), ("rectified", trajectory.timestamp, trajectory):
                misses[name].append(np.stack([np.interp(t, times, path.x), np.interp(t, times, path.y)]) - wanted)
    return {name: np.stack([_rms(own, order) for order in range(3)], axis=1) for name, own in misses.items()}


def _rms(misses: Iterable[Floats], order: int) -> Floats:
    differences = np.concatenate([np.diff(miss, order) for miss in misses], axis=1)
    result: Floats = np.sqrt(np.mean(differences**2, axis=1)) / _STEP**order
    return result


def main() -> None:
    found = errors(simulate(Scenario(duration=180)))
    print("| Axis | Of | Position, ft | Speed, ft/s | Acceleration, ft/s² |\n|---|---|---|---|---|")
    for row, axis in enumerate("xy"):
        for name, table in found.items():
            print(f"| {axis} | {name} | " + " | ".join(f"{error:.2f}" for error in table[row]) + " |")


if __name__ == "__main__":
    main()
