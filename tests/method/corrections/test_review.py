"""Settling review items: each choice holds, and correcting gives what starting anew gives."""

from contextlib import closing

import pytest

from engine.live.inspection.reconstruction import Reconstruction
from engine.model.errors import SettingError
from engine.model.records import id_text
from engine.model.settings import Settings
from engine.protocol.calls import Judge, Undo
from engine.protocol.review import AskCase, AskReviewItems
from engine.store.database import reading
from engine.store.tables.results.trajectories import read_trajectories
from tests.live.rig import assert_same, by_run
from tests.method.corrections.rough import rough_traffic


def reconstructed(corrections=()):
    return closing(Reconstruction(rough_traffic(), Settings(), corrections, lambda doing, share: None))


@pytest.fixture
def made():
    with reconstructed() as made:
        yield made


def trajectories(made):
    with reading(made.store) as db:
        return list(read_trajectories(db))


def judge(made, item, choice):
    return made.correct(Judge(item.tracklet, item.parent, item.rival, choice))


def test_an_accepted_item_leaves_the_list_and_changes_no_trajectory(made):
    accepted = set()
    for _ in range(3):
        (item,) = made.ask(AskReviewItems(limit=1))
        judge(made, item, "accept")
        accepted.add(item.tracklet)
        assert made.ask(AskCase(item.tracklet)).item.parent == item.parent
        assert accepted.isdisjoint(one.tracklet for one in made.ask(AskReviewItems()))
    assert not any(one.corrected for one in trajectories(made))


def test_each_correction_holds_and_equals_a_fresh_start(made):
    for choice in ["alternative", "split", "drop"] * 3:
        names = [id_text(one.id) for one in trajectories(made) if not one.corrected]
        items = [one for name in names for one in made.ask(AskReviewItems(trajectory=name))]
        fitting = [one for one in items if one.parent or choice != "split"]
        item = max(fitting, key=lambda one: (bool(one.rival), one.error_probability))
        assert any(trace.role == "own" for trace in made.ask(AskCase(item.tracklet)).traces)
        assert judge(made, item, choice).holds
        if choice == "drop":
            assert "dropped by a correction" in made.ask(AskCase(item.tracklet)).present
    with pytest.raises(SettingError, match="has changed since it was shown"):
        judge(made, item, "accept")
    with reconstructed(made.corrections()) as afresh:
        assert_same(trajectories(made), trajectories(afresh))

    for correction in made.corrections():
        made.correct(Undo(correction.number))
    assert_same(trajectories(made), by_run(rough_traffic()))
