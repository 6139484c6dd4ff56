"""Nothing that is made of a fragment depends on its batch."""

import random

import pytest

from engine.lab.simulation.scenes import Scenario, simulate
from engine.method.sensors.batches import Batch, cleaned
from engine.method.sensors.calibration.adjustment import Adjustment
from engine.method.sensors.calibration.gathering import gather
from engine.method.tracklets.piece import Context, Edit
from engine.method.tracklets.prepare import prepare
from engine.model.settings import Settings


@pytest.mark.parametrize("seed", range(3))
def test_a_batch_gives_what_each_of_its_fragments_gives_alone(seed):
    chance = random.Random(seed)
    variants = Settings(), Settings(cut="off"), Settings(clock_offset=1.5, min_confidence=0.2)
    fragments = simulate(Scenario(length=1000, lanes=2, duration=40, seed=seed)).fragments
    items = [cleaned(one, chance.choice(variants)) for one in fragments if one.confidence.max() > 0.2]
    contexts = [
        Context(
            chance.choice([Adjustment(), Adjustment(late_s=0.5), Adjustment(dx=9.0)]),
            chance.choice([(), (Edit(1, "drop", since=float(one.fragment.timestamp.mean())),)]),
        )
        for one in items
    ]
    together = prepare(Batch.of(items), contexts)
    assert together == [prepare(Batch.of([one]), [context])[0] for one, context in zip(items, contexts, strict=True)]
    assert {len(tracklets) for tracklets in together} >= {1, 2}
    assert gather(Batch.of(items)) == [gather(Batch.of([one]))[0] for one in items]
