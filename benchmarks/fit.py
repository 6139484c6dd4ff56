"""Fits association's numbers in engine/method/fitted.toml again, to scenes whose true vehicles are known.

    python -m benchmarks.fit                       # on simulated scenes
    python -m benchmarks.fit FOLDER... --write     # on folders with raw.json and truth.json; rewrites the file

It is a coordinate search: each number in turn is raised and lowered by a factor for as long as the loss falls. The loss
counts the wrong association decisions, twice if they mix two vehicles, and adds the log loss of their error
probabilities, which keeps those calibrated.
"""

import argparse
import json
import math
import re
import tomllib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

import engine
from engine.lab.simulation.damage import FAULTS
from engine.lab.simulation.scenes import Scenario, simulate
from engine.method.association.decisions import Decision
from engine.method.association.window_batch import Known, link_windows
from engine.method.fitted import FILE, FITTED
from engine.method.in_memory import link_fragments
from engine.method.tracklets.piece import Piece
from engine.model.records import Fragment, id_text

_STEP_S, _ALONG, _ACROSS = 0.25, 12.0, 4.5
"""A tracklet is compared with the truth this often, and is on a vehicle within these distances in feet."""
_LEAST_SECONDS = 1.0
"""A briefer tracklet is not judged."""
_LOG_LOSS, _MIN_PROBABILITY = 0.25, 0.002
_LEAST_GAIN = 1.5
"""A smaller fall of the loss, in mistakes, is taken for chance."""
_SMOOTHER_SECTIONS = ("neighbours", "smoothing")
"""Their numbers shape only the paths, which the loss does not see."""


class KnownScene:
    """Tracklets, each with the vehicle that it follows."""

    def __init__(self, fragments: Iterable[Fragment], truth: list[Fragment], key: dict[str, Any] | None = None) -> None:
        """`key` narrows down each fragment's vehicles, which positions alone cannot tell in a dense queue."""
        self.settings = engine.Settings()
        linked = link_fragments(fragments, self.settings)
        self.tracklets = sorted(linked.tracklets.values(), key=lambda tracklet: tracklet.start)
        bodies = np.concatenate([_body(vehicle, number) for number, vehicle in enumerate(truth)])
        tree, numbers = KDTree(bodies[:, :3]), {id_text(vehicle.id): n for n, vehicle in enumerate(truth)}
        self.vehicle: dict[bytes, int] = {}
        for tracklet in self.tracklets:
            if tracklet.end - tracklet.start >= _LEAST_SECONDS and not tracklet.discarded:
                samples = Piece.from_bytes(tracklet.piece).samples(linked.fragments[tracklet.fragment], self.settings)
                distance, nearest = tree.query(_points(*samples[:3]), k=4, distance_upper_bound=2)
                near = np.append(bodies[:, 3].astype(int), -1)[nearest]
                origin = (key or {}).get(id_text(linked.fragments[tracklet.fragment].id))
                if isinstance(origin, dict):
                    own = [numbers[name] for name in origin.get("seen", [origin.get("vehicle")]) if name is not None]
                    near[~np.isin(near, own)] = -1
                found = near[np.arange(len(near)), (near >= 0).argmax(axis=1)]
                votes = Counter(found.tolist()).most_common(1)
                self.vehicle[tracklet.key] = votes[0][0] if votes and 2 * votes[0][1] > len(distance) else -1

    def window_decisions(self) -> Iterator[tuple[float, float]]:
        """For each judged tracklet that is kept: the cost of its decision, if wrong, and its error probability."""
        decided: dict[bytes, Decision] = {}
        for direction in (1, -1):
            known = Known({}, set())
            list(link_windows((tracklet for tracklet in self.tracklets if tracklet.direction == direction), known))
            decided |= known.decided
        first: dict[bytes, bytes] = {}
        for key, decision in decided.items():
            first[key] = first.get(decision.parent, key)
        follows: dict[bytes, int] = {}
        sure: defaultdict[bytes, float] = defaultdict(lambda: 1.0)
        seen: set[int] = set()
        for tracklet in self.tracklets:
            chain, decision, vehicle = first[tracklet.key], decided[tracklet.key], self.vehicle.get(tracklet.key)
            sure[chain] *= 1 - decision.error_probability
            if vehicle is None or (vehicle < 0 and (chain in follows or decision.kind == "dropped")):
                continue
            if decision.kind == "dropped":
                yield min((tracklet.end - tracklet.start) / 10, 1.0), math.nan
                continue
            mixed, broken = follows.get(chain, -1) not in (vehicle, -1), vehicle in seen or vehicle < 0
            yield 2.0 * mixed if chain in follows else float(broken), 1 - sure.pop(chain)
            follows[chain] = vehicle
            seen.add(vehicle)


def _points(t: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    frames = np.arange(math.ceil(t[0] / _STEP_S), t[-1] / _STEP_S)
    x, y = (np.interp(frames * _STEP_S, t, axis) for axis in (x, y))
    return np.column_stack([frames * 10, x / _ALONG, y / _ACROSS])


def _body(vehicle: Fragment, number: int) -> np.ndarray:
    """Its rear and, for a long vehicle, the places at which the rear of a part may lie."""
    way = vehicle.direction or 1
    feet = np.arange(0, max(np.nan_to_num(vehicle.length) - 15, 1), _ALONG)
    points = np.concatenate([_points(vehicle.timestamp, vehicle.x + way * ahead, vehicle.y) for ahead in feet])
    return np.column_stack([points, np.full(len(points), number)])


def loss(scene: KnownScene) -> float:
    mistake, probability = np.array(list(scene.window_decisions())).T
    chance = np.clip(np.where(mistake > 0, probability, 1 - probability), _MIN_PROBABILITY, 1)
    return float(mistake.sum() - _LOG_LOSS * np.nansum(np.log(chance)))


def fit(scenes: list[KnownScene], names: Iterable[str], factor: float) -> None:
    """Change `FITTED` in place."""
    least = sum(map(loss, scenes))
    print(f"loss {least:.1f}", flush=True)
    for name in names:
        began = FITTED[name][0]
        for step in (factor, 1 / factor):
            while True:
                kept = FITTED[name][0]
                FITTED[name] = float(f"{kept * step:.3g}")
                if (total := sum(map(loss, scenes))) > least - _LEAST_GAIN:
                    FITTED[name] = kept
                    break
                least = total
            if FITTED[name][0] != began:
                break
        print(f"{name} = {FITTED[name][0]:g} (was {began:g}), loss {least:.1f}", flush=True)


def from_folder(folder: Path) -> KnownScene:
    key = json.loads((folder / "key.json").read_text()) if (folder / "key.json").exists() else None
    return KnownScene(engine.read(folder / "raw.json"), list(engine.read(folder / "truth.json")), key)


def _simulated() -> list[KnownScene]:
    roads = Scenario(length=2400, nodes=4, duration=120, seed=7), Scenario(duration=120, ramps=0.3, seed=8)
    scenes = [simulate(road, FAULTS[faults]) for road in roads for faults in ("none", "tracker")]
    return [KnownScene(scene.fragments, scene.truth) for scene in scenes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="*", type=Path)
    sections = tomllib.loads(FILE.read_text("utf-8"))
    fittable = [name for section, own in sections.items() if section not in _SMOOTHER_SECTIONS for name in own]
    parser.add_argument("--only", nargs="+", choices=fittable, metavar="NAME", help="by default, all")
    parser.add_argument("--factor", type=float, default=1.4)
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    names = arguments.only or fittable
    given = [from_folder(folder) for folder in arguments.folders]
    fit(given or _simulated(), names, arguments.factor)
    if arguments.write:
        text = FILE.read_text("utf-8")
        for name in names:
            text = re.sub(rf"^{name} = \S+", f"{name} = {FITTED[name][0]}", text, flags=re.MULTILINE)
        FILE.write_text(text, "utf-8")


if __name__ == "__main__":
    main()
