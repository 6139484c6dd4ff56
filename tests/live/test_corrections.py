"""Corrections in a store: what each does, what is refused, and what they outlast."""

import pytest

from engine.lab.simulation.scenes import START
from engine.live.core import orders
from engine.live.core.correcting import correct
from engine.model.errors import SettingError
from engine.protocol.calls import Drop, Join, Split, Undo
from engine.protocol.review import AskById, AskByPlace, AskCorrections, AskEffect
from engine.views.queries.review import answer
from tests.live.rig import Rig, assert_same, by_run, car, changed, raise_method

SETTINGS = {"max_gap": 3.0, "max_blind_gap": 30.0}
ROAD = [
    car("a1", 0),
    car("a2", 5, x=300),
    car("a3", 10, x=600),
    car("a4", 22, x=1320),  # The same vehicle, after more than max_gap.
    car("beside", 0, 14, y=18),
    car("behind", 3, 11),
    car("far", 16, x=4000),
    car("back", 15, x=200, y=30),
    car("oncoming", 15, x=900, y=-18, speed=-60, direction=-1),
    car("later", 90, x=5400),
]


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path, SETTINGS)
    rig.deliver(ROAD, documents={one.id: one.key for one in ROAD})
    rig.drain()
    assert vehicles(rig) == {"a1": ["a1", "a2", "a3"], "a4": ["a4"]}
    yield rig
    rig.db.close()


def vehicles(rig):
    return {one.id: one.fragment_ids for one in rig.trajectories if one.id.startswith("a")}


def corrected(rig):
    return sorted(one.id for one in rig.trajectories if one.corrected)


def states(rig):
    return [one.state for one in answer(rig.db, AskCorrections())]


def make(rig, *given):
    for order in given:
        number = rig.order(correct, order)
        rig.settle()
        assert answer(rig.db, AskEffect(number)).holds


def assert_as_run(rig, fragments=ROAD):
    assert_same(rig.trajectories, by_run(fragments, rig.edits, **SETTINGS))


@pytest.mark.parametrize(
    ("order", "result"),
    [
        (Split("a3", START + 4.5), {"a1": ["a1"], "a2": ["a2", "a3"], "a4": ["a4"]}),
        (Join("a4", "a2"), {"a1": ["a1", "a2", "a3", "a4"]}),
        (Drop("a2"), {"a4": ["a4"]}),
    ],
)
def test_a_correction_and_its_undoing(rig, order, result):
    before = rig.trajectories
    make(rig, order)
    assert vehicles(rig) == result
    assert corrected(rig) == [name for name in result if name != "a4"]
    assert all(one.final and not one.quality_flags for one in rig.trajectories if one.corrected)
    assert_as_run(rig)
    make(rig, Undo())
    assert_same(rig.trajectories, before)
    assert states(rig) == ["undone"]
    assert [event.who for event in rig.status.events if "correction 1" in event.text] == ["tester"] * 2


def test_a_split_within_a_fragment(rig):
    make(rig, Split("a1", START + 7.05))
    first, second = answer(rig.db, AskById("a2")).trajectories
    assert first.fragment_ids == ["a1", "a2"]
    assert second.fragment_ids == ["a2", "a3"]
    assert (first.end - START, second.start - START) == pytest.approx((7.0, 7.1), abs=0.03)
    with pytest.raises(SettingError, match=f"lies in 2 trajectories; name one of them: a1, {second.id}"):
        rig.order(correct, Drop("a2"))
    make(rig, Join("a1", "a3"))
    assert vehicles(rig)["a1"] == ["a1", "a2", "a3"]
    assert states(rig) == ["overridden", "in force"]


def test_a_later_correction_overrides_only_what_it_contradicts(rig):
    make(rig, Join("a1", "a4"), Split("a1", START + 12.05))
    assert sorted(vehicles(rig).values()) == [["a1", "a2", "a3"], ["a3", "a4"]]
    make(rig, Split("a4", START + 18))
    assert sorted(vehicles(rig).values()) == [["a1", "a2", "a3"], ["a3"], ["a4"]]
    assert states(rig) == ["overridden", "in force", "in force"]
    assert_as_run(rig)
    make(rig, Undo(2), Undo())
    assert vehicles(rig) == {"a1": ["a1", "a2", "a3", "a4"]}
    assert states(rig) == ["in force", "undone", "undone"]


def test_a_dropped_fragment_can_be_joined(rig):
    make(rig, Drop("a4"))
    assert [(one.state, one.reason) for one in answer(rig.db, AskById("a4")).pieces] == [
        ("dropped", "dropped by a correction")
    ]
    make(rig, Join("a1", "a4"))
    assert vehicles(rig) == {"a1": ["a1", "a2", "a3", "a4"]}


@pytest.mark.parametrize(
    ("order", "reason"),
    [
        (Drop("nobody"), "no trajectory or fragment has the id 'nobody'"),
        (Drop("be"), "give the whole id, such as behind or beside"),
        (Split("a1", START + 20), "a1 is not on the road at"),
        (Split("a1", START), "a1 is not on the road at"),
        (Join("a1", "a3"), "both ids name one vehicle"),
        (Join("a1", "beside"), "at once for 14.0 s, up to 12 ft apart across"),
        (Join("a1", "behind"), "at once for 11.0 s, up to 180 ft apart"),
        (Join("a1", "far"), "cover 3,160 ft in 2.0 s"),
        (Join("a1", "back"), "go 640 ft backwards"),
        (Join("a1", "oncoming"), "opposite directions"),
        (Join("a4", "later"), "max_blind_gap is 30.0 s"),
        (Undo(), "no correction is in force"),
        (Undo(3), "there is no correction 3"),
    ],
)
def test_what_is_refused_changes_nothing(rig, order, reason):
    before = rig.db.total_changes
    with pytest.raises(SettingError, match=reason):
        rig.order(correct, order)
    assert rig.db.total_changes == before


def test_corrections_outlast_a_kill_late_input_and_a_new_method(rig, monkeypatch):
    rig.order(correct, Split("a1", START + 4.5))
    rig.restart()
    bridge = car("a1b", 3, 3, x=180)
    rig.deliver([bridge])
    rig.settle()
    raise_method(monkeypatch)
    rig.restart()
    make(rig, Join("a3", "a4"))
    rig.order(orders.rerun, (), None, None)
    rig.settle()
    assert not any({"a1", "a2"} <= set(ids) for ids in vehicles(rig).values())
    assert any({"a2", "a3", "a4"} <= set(ids) for ids in vehicles(rig).values())
    assert_as_run(rig, [*ROAD, bridge])


def test_a_superseded_or_pruned_correction_is_shown_as_such(rig):
    make(rig, Drop("a4"), Drop("a1"))
    new = changed(ROAD[3], y=ROAD[3].y + 1)
    rig.deliver([new], documents={"a4": new.key})
    rig.settle()
    assert states(rig) == ["superseded", "in force"]
    assert vehicles(rig) == {"a4": ["a4"]}
    rig.drain()
    rig.order(orders.prune, None, "2024-01-01")
    rig.settle()
    assert states(rig) == ["pruned", "pruned"]
    for order, reason in ((Undo(2), "its day has been pruned"), (Drop("beside"), "have been pruned")):
        with pytest.raises(SettingError, match=reason):
            rig.order(correct, order)


def test_finding(rig):
    rig.order(orders.pause, ())
    rig.deliver([car("new", 100)])

    def names(question):
        return [one.id for one in answer(rig.db, question).trajectories]

    assert names(AskById("a3")) == ["a1"]
    assert names(AskById("b")) == ["back", "behind", "beside"]
    assert answer(rig.db, AskById("b", limit=2)).more
    assert [one.reason for one in answer(rig.db, AskById("ne")).pieces] == ["its segment is paused"]
    assert names(AskByPlace(START + 8, 290))[0] == "behind"
    with pytest.raises(SettingError, match="no vehicle is near"):
        names(AskByPlace(START + 8, 290, direction=-1))
