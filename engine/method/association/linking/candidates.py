"""The predecessors that each chain may have, with their probabilities. They are for review, and decide nothing.

The probabilities are marginals over all assignments, by belief propagation (Williams and Lau, 2014). So an end that
fits well, but that another chain needs more, is an unlikely candidate.
"""

from typing import NamedTuple

import numpy as np

from engine.method.association.decisions import Decision
from engine.model.records import Floats, Ints

_MOST_CANDIDATES = 3
_LEAST_CHANCE = 0.02
"""Whatever is less likely counts as ruled out."""
_TEMPERATURE = 2.0
"""Costs are divided by this. Where association errs they overstate the odds, or it would not have erred."""
_ROUNDS = 20
_MOST_LOG_ODDS = 20.0


class Candidates(NamedTuple):
    """Possible links, between tracklets."""

    before: Ints
    after: Ints
    chance: Floats

    def of(self, tracklet: int) -> dict[int, float]:
        own = self.after == tracklet
        return dict(zip(self.before[own].tolist(), self.chance[own].tolist(), strict=True))


def link_chances(before: Ints, after: Ints, saving: Floats) -> Floats:
    """The chance of each link, given what it saves in nats against an exit and an entry."""
    odds = np.exp(np.minimum(saving / _TEMPERATURE, _MOST_LOG_ODDS))
    wanted = np.ones(len(odds))
    offered = odds
    for _ in range(_ROUNDS):
        offered = odds / (1 + np.bincount(before, odds * wanted)[before] - odds * wanted)
        wanted = 1 / (1 + np.bincount(after, offered)[after] - offered)
    chance: Floats = offered / (1 + np.bincount(after, offered)[after])
    return chance


def likeliest(decision: Decision, chances: dict[int, float], false_chance: float) -> list[tuple[int, float]]:
    """The other answers that are worth showing, which together are no likelier than a mistake. They are rounded.

    -1 stands for no predecessor or, where the decision is a start, for no vehicle.
    """
    error, total = decision.error_probability, sum(chances.values())
    alone = min(float(false_chance), error) if decision.kind == "start" else max(error - total, 0.0)
    scale = min((error - alone) / total, 1.0) if total else 0.0
    answers = [(-1, round(alone, 2)), *((n, round(chance * scale, 2)) for n, chance in chances.items())]
    answers.sort(key=lambda answer: (-answer[1], answer[0]))
    return [answer for answer in answers[:_MOST_CANDIDATES] if answer[1] >= _LEAST_CHANCE]
