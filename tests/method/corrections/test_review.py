"""Settling doubts in memory: each choice holds, and correcting gives what starting anew gives."""

import pytest

from engine.method.corrections.answers import answer
from engine.method.corrections.making import entry_for
from engine.model.errors import SettingError
from engine.model.records import id_text
from engine.model.settings import Settings
from engine.protocol.calls import Judge
from engine.protocol.review import AskCase, AskEffect, AskReviewItems
from engine.views.inspection.outcome import Reconstruction
from tests.live.rig import assert_same
from tests.method.corrections.rough import rough_traffic


def reconstructed(log):
    return Reconstruction.of(rough_traffic(), Settings(), log, lambda doing, share: None)


@pytest.fixture(scope="module")
def plain():
    return reconstructed([])


def judged(made, doubt, choice):
    log = made.results.log()
    entry = entry_for(
        made.results, Judge(doubt.tracklet, doubt.parent, doubt.rival, choice), len(log) + 1, "tester", 0.0
    )
    return made.corrected([*log, entry])


def test_an_accepted_doubt_leaves_the_list_and_marks_nothing(plain):
    made, accepted = plain, set()
    for _ in range(3):
        (doubt,) = answer(made.results, AskReviewItems(limit=1))
        made = judged(made, doubt, "accept")
        accepted.add(doubt.tracklet)
        assert made.results.tracklet(doubt.tracklet).decision.parent == doubt.parent
        assert accepted.isdisjoint(one.tracklet for one in answer(made.results, AskReviewItems()))
    assert not any(one.corrected for one in made.trajectories)


def test_each_mending_holds_and_equals_a_fresh_start(plain):
    made = plain
    for number, choice in enumerate(["alternative", "split", "drop"] * 3, 1):
        names = (id_text(one.id) for one in made.trajectories if not one.corrected)
        window_decisions = [one for name in names for one in answer(made.results, AskReviewItems(trajectory=name))]
        fitting = [one for one in window_decisions if one.parent or choice != "split"]
        doubt = max(fitting, key=lambda one: (bool(one.rival), one.doubt))
        assert any(trace.role == "own" for trace in answer(made.results, AskCase(doubt.tracklet)).traces)
        made = judged(made, doubt, choice)
        assert answer(made.results, AskEffect(number)).holds
        assert choice != "drop" or "dropped by a correction" in answer(made.results, AskCase(doubt.tracklet)).present
    with pytest.raises(SettingError, match="has changed since it was shown"):
        judged(made, doubt, "accept")
    assert_same(made.trajectories, reconstructed(made.results.log()).trajectories)
    assert_same(made.corrected([]).trajectories, plain.trajectories)
