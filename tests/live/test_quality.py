"""The output's quality is judged from the output alone, and alerts say where it is poor."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.lab.simulation.scenes import START
from engine.live.core import orders
from engine.live.health.output_alerts import judge_output, stopped_status
from engine.protocol.estimates import ClockEstimate, Estimates, PlaceEstimate
from engine.store.tables.inputs.calibration import save_newest_estimates
from tests.live.rig import BRIEF, SHORT_LINKS, Rig, car, changed

OFF = BRIEF | SHORT_LINKS | {"calibrate": "off"}


def through(times, *, lost=False):
    """Vehicles that pass from node n1 to n2 at x = 240 ft. A `lost` one is unseen for longer than any link."""
    for time in times:
        yield car(f"a{time}", time)
        yield car(f"b{time}", time + (7.0 if lost else 4.1), node="n2", x=420.0 if lost else 246.0)


def settled(folder, fragments, settings=OFF):
    rig = Rig(folder, settings)
    rig.deliver(fragments)
    rig.settle()
    return rig


def test_ramps_are_no_breaks(tmp_path):
    """One vehicle enters just where and when another, which has left, would have been."""
    outwards = np.linspace(18, 30, 21)
    leaving = [changed(car(f"off{time}", time, 2.0), y=outwards) for time in range(0, 280, 7)]
    entering = [changed(car(f"on{t}", t, 2.0, node="n2", x=300.0), y=outwards[::-1]) for t in range(5, 280, 7)]
    status = stopped_status(settled(tmp_path, [*through(range(0, 280, 7)), *leaving, *entering]).db)
    assert status.trajectories == 120
    assert status.quality.vehicles == 160
    assert status.quality.breaks == 0
    assert status.verdict == "ENGINE STOPPED"
    assert status.alerts == []


def test_breaks_raise_an_alert_that_says_where_and_since_when_and_then_clears(tmp_path):
    rig = settled(tmp_path, [*through(range(0, 140, 7)), *through(range(140, 280, 7), lost=True)])
    status = stopped_status(rig.db)
    assert {one.name: one.quality.breaks for one in status.segments} == {"n1/eb": 20, "n2/eb": 0}
    assert status.today.quality.breaks == 20
    assert status.verdict.startswith("ENGINE STOPPED, POOR OUTPUT, ")
    alert = status.alerts[0]
    assert alert.kind == "quality"
    assert alert.subject == "n1/eb"
    assert "50% of vehicles break in mid-road, near x 240 ft, since 12:02:24; calibrate is off" in alert.message

    rig.deliver(through(range(280, 620, 7)))
    rig.settle()
    status = stopped_status(rig.db)
    assert status.alerts == []
    assert status.quality.breaks == 0
    assert status.today.quality.breaks == 20


def test_what_is_tolerable_but_much_worse_than_usual_raises_it_too(tmp_path):
    lately = [one for n, time in enumerate(range(1200, 1500, 2)) for one in through([time], lost=n % 11 == 0)]
    rig = settled(tmp_path, lately)
    assert stopped_status(rig.db).alerts == []
    rig.deliver(through(range(0, 1200, 3)))
    rig.settle()
    (alert,) = stopped_status(rig.db).alerts
    assert "(usually 0%)" in alert.message


@settings(max_examples=8)
@given(st.permutations([*through((0, 7), lost=True), *through((14,)), car("beside", 14.1, y=7.0, x=30.0, speed=50.0)]))
def test_the_order_of_arrival_changes_no_figure(tmp_path_factory, fragments):
    rig = Rig(tmp_path_factory.mktemp("store"), OFF)
    for fragment in fragments:
        rig.deliver([fragment])
        rig.settle()
    status, at_once = stopped_status(rig.db), stopped_status(settled(tmp_path_factory.mktemp("one"), fragments).db)
    assert status.quality == at_once.quality
    assert status.today.quality == at_once.today.quality
    assert status.today.quality.breaks == status.quality.breaks >= 2


def test_pruning_keeps_the_days_figures(tmp_path):
    rig = settled(tmp_path, [*through((0, 7), lost=True), *through(range(86400, 86500, 10))])
    rig.drain()
    rig.order(orders.prune, 1, None)
    rig.settle()
    assert rig.db.execute("SELECT min(time) FROM defects").fetchone()[0] >= START + 86400
    assert rig.db.execute("SELECT total(value) FROM tallies WHERE day != '' AND name = 'break'").fetchone() == (2,)


def test_a_node_that_is_a_year_ahead_is_named(tmp_path):
    year = 365 * 86400
    cars = [*through(range(0, 200, 4)), *(car(f"c{t}", t + 8.2, node="n3", x=492.0) for t in range(0, 200, 4))]
    cars = [changed(one, timestamp=one.timestamp + year) if one.node == "n3" else one for one in cars]
    rig = settled(tmp_path, cars, BRIEF)
    alert, *consequences = stopped_status(rig.db).alerts
    assert all("of vehicles are flagged" in one.message for one in consequences)
    assert alert.kind == "clock"
    assert alert.subject == "n3"
    assert alert.severity == "error"
    assert alert.segments == ["n3/eb"]
    assert "365 d" in alert.message
    assert "ahead" in alert.message


@pytest.mark.parametrize(
    ("applied", "severity", "words"), [(True, "warning", "; corrected"), (False, "error", "not corr")]
)
def test_a_camera_keeps_its_alert_while_its_estimate_moves(tmp_path, applied, severity, words):
    rig, raised = settled(tmp_path, through(range(0, 100, 4))), set()
    clock = ClockEstimate(node="n1", late_s=0.02, from_ft=0, to_ft=240)
    for start in (300, 330):
        place = PlaceEstimate(from_ft=start, to_ft=start + 140, dx=-12.5, dy=4, since=START)
        save_newest_estimates(rig.db, Estimates(time=START, applied=applied, clocks=[clock], places=[place]))
        (alert,) = judge_output(rig.db, rig.status, raised).alerts
        assert alert.key == "camera:x 370 ft"
        assert alert.severity == severity
        assert alert.segments == ("n2/eb",)
        assert words in alert.message
        assert "-12.5 ft" in alert.message
        assert "since " in alert.message
        raised = {alert.key}
