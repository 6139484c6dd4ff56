"""How many of the first items in the review are real mistakes.

    python -m benchmarks.review_items SCENE...

A scene is a folder with `raw.json`, and a `key.json` that says when each fragment has `seen` each vehicle.
"""

import argparse
import json
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

import engine
from engine.live.inspection.reconstruction import Reconstruction
from engine.method.corrections.making import sides_of
from engine.method.corrections.results import PlacedTracklet, Results
from engine.store.database import reading
from engine.store.reports.stored_results import StoredResults


class Referee:
    def __init__(self, results: Results, key: dict[str, dict[str, dict[str, list[float]]]], names: list[str]) -> None:
        self._results, self._key = results, key
        self._first: dict[str, PlacedTracklet] = {}
        for tracklet in sorted(tracklet for name in names for tracklet in results.members(name)):
            if vehicle := self.vehicle([tracklet]):
                self._first.setdefault(vehicle, tracklet)

    def vehicle(self, tracklets: Iterable[PlacedTracklet]) -> str | None:
        """The one that the first of the tracklets to follow any follows for half of its time."""
        for tracklet in tracklets:
            since, until = (time + tracklet.piece.adjustment.late_s for time in (tracklet.start, tracklet.end))
            for vehicle, (first, last) in self._key[tracklet.name]["seen"].items():
                if min(last, until) - max(first, since) >= (until - since) / 2:
                    return vehicle
        return None

    def judgement(self, tracklet: PlacedTracklet) -> str:
        before, own = sides_of(tracklet, self._results.members(str(tracklet.trajectory)))
        vehicle = self.vehicle(own)
        if before:
            earlier = self.vehicle(sorted(before, key=lambda one: -one.end))
            return "joins two vehicles" if vehicle and earlier and vehicle != earlier else "right"
        if vehicle is None:
            return "is no vehicle"
        return "right" if self._first[vehicle].trajectory == tracklet.trajectory else "breaks a vehicle"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenes", type=Path, nargs="+")
    parser.add_argument("--first", type=int, default=30)
    arguments = parser.parse_args()
    for scene in arguments.scenes:
        fragments = list(engine.read(scene / "raw.json", on_problem=lambda problem: None))
        with closing(Reconstruction(fragments, engine.Settings(), [], lambda doing, share: None)) as made:
            names = [one.id for one in made.outcome().trajectories]
            with reading(made.store) as db:
                results = StoredResults(db)
                referee = Referee(results, json.loads((scene / "key.json").read_bytes()), names)
                items = results.likeliest_errors(None, arguments.first)
                judgements = Counter(map(referee.judgement, items))
        kinds = ", ".join(f"{count} {kind}" for kind, count in judgements.most_common())
        print(f"{scene.name}: {len(items) - judgements['right']} of the first {len(items)} are mistakes ({kinds})")


if __name__ == "__main__":
    main()
