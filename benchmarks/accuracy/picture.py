"""The before and after picture: one lane of a scene in time and space."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

import engine
from engine.model import Fragment, Trajectory
from engine.simulation.scenes import Scene
from engine.simulation.traffic import LANE_WIDTH

_LANE, _SECONDS, _FEET = 2, (30, 150), (700, 1700)


def draw(scene: Scene, path: Path) -> None:
    trajectories = list(engine.reconstruct(scene.fragments, on_problem=lambda _: None))
    start = min(vehicle.timestamp[0] for vehicle in scene.truth)
    figure = Figure(figsize=(12, 5), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    shown: dict[str, Sequence[Fragment | Trajectory]] = {"Fragments": scene.fragments, "Trajectories": trajectories}
    for axes, (title, tracks) in zip(panels, shown.items(), strict=True):
        for track, colour in zip(tracks, itertools.cycle(colormaps["tab10"](range(10)))):
            in_lane = np.abs(track.y) // LANE_WIDTH == _LANE
            axes.plot(track.timestamp - start, np.where(in_lane, track.x, np.nan), color=colour, linewidth=0.9)
        axes.set(title=f"{title}, a colour for each", xlabel="Time, s", xlim=_SECONDS, ylim=_FEET[::-1])
    panels[0].set_ylabel("x, ft (traffic moves up)")
    figure.savefig(path, dpi=100, metadata={"Software": None})
