"""How many of the first items in the review are real mistakes, and how often a candidate is the right answer.

    python -m benchmarks.review_items SCENE...

A scene is a folder with `raw.json`, and a `key.json` that says when each fragment has `seen` each vehicle.
"""

import argparse
import itertools
import json
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

import engine
from engine.live.inspection.reconstruction import Reconstruction
from engine.method.corrections.choices import choices
from engine.method.corrections.making import sides_of
from engine.method.corrections.results import PlacedTracklet, Results
from engine.method.corrections.review_items import review_items
from engine.protocol.review import AskReviewItems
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

    def is_right(self, tracklet: PlacedTracklet, candidate: bytes) -> bool:
        if not candidate:
            return self.judgement(tracklet) in ("joins two vehicles", "is no vehicle")
        other = self._results.tracklet(candidate)
        assert other is not None
        _, own = sides_of(tracklet, self._results.members(str(tracklet.trajectory)))
        earlier = [one for one in self._results.members(str(other.trajectory)) if one.end <= other.end]
        vehicle = self.vehicle(own)
        return vehicle is not None and vehicle == self.vehicle(sorted(earlier, key=lambda one: -one.end))


def report_candidates(results: Results, referee: Referee, items: list[PlacedTracklet], first: int) -> None:
    answers = {
        item.key: [(one.probability, referee.is_right(item, one.key)) for one in choices(results, item)[1:]]
        for item in items
    }
    wrong = [item for item in items if referee.judgement(item) != "right"][:first]
    found = sum(any(right for _, right in answers[item.key]) for item in wrong)
    print(f"  the right answer is a candidate for {found} of the first {len(wrong)} mistakes")
    shown = [(chance, right) for own in answers.values() for chance, right in own if chance is not None]
    for low, high in itertools.pairwise((0.0, 0.2, 0.4, 0.6, 1.01)):
        if band := [(chance, right) for chance, right in shown if low <= chance < high]:
            mean, right = sum(chance for chance, _ in band) / len(band), sum(right for _, right in band)
            print(f"  of {len(band)} candidates shown at {mean:.0%} on average, {right} are right")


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
                listed = review_items(results, AskReviewItems())
                items = [one for item in listed if (one := results.tracklet(item.tracklet))]
                judgements = Counter(map(referee.judgement, items[: arguments.first]))
                kinds, total = ", ".join(f"{n} {kind}" for kind, n in judgements.most_common()), judgements.total()
                print(f"{scene.name}: {total - judgements['right']} of the first {total} are mistakes ({kinds})")
                report_candidates(results, referee, items, arguments.first)


if __name__ == "__main__":
    main()
