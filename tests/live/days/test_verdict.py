"""A day with an outage never looks good, and sound input never looks poor."""

import pytest

from engine.lab.simulation.scenes import START
from engine.live.core import orders
from engine.live.health.output_alerts import stopped_status
from engine.protocol.judging import poor_measures
from engine.protocol.questions import AskRoad
from engine.protocol.review import AskReviewItems
from engine.protocol.status import Quality
from engine.views.queries.review import answer
from engine.views.queries.road import survey_store
from tests.live.days.week import FIRST, NODES, SECOND, close, play, summary, traffic
from tests.live.rig import Rig, by_run, car


def bad_places(rig, question):
    return {site.kind for site in survey_store(rig.db, question).sites if site.severity != "note"}


def test_an_outage_costs_coverage_and_its_trajectories_break(rig):
    play(rig, traffic(dead=["n2"]))
    day, status = summary(rig), stopped_status(rig.db)
    (outage,) = day.outages
    assert outage.node == "n2"
    assert (outage.start - START, outage.end - START) == pytest.approx((62, 121), abs=2)
    assert day.coverage == pytest.approx(0.895, abs=0.01)
    assert day.quality.breaks == status.today.quality.breaks == 20
    assert day.verdict == "1 OUTAGE, POOR OUTPUT"
    assert "OUTAGE TODAY" in status.verdict
    assert bad_places(rig, AskRoad(300)) == bad_places(rig, AskRoad(None, day=FIRST)) == {"outage", "break"}


def test_the_review_puts_an_outages_items_down_to_it(rig):
    play(rig, traffic(dead=["n2"]))
    causes = [item.cause for item in answer(rig.db, AskReviewItems())]
    assert sum(cause.startswith("outage of n2") for cause in causes) >= 0.9 * len(causes) > 0


def test_the_next_day_is_judged_by_itself(rig):
    play(rig, [*traffic(dead=["n2"]), *traffic(1)])
    assert summary(rig, SECOND).verdict == "HEALTHY"
    assert summary(rig, SECOND).coverage == 1
    assert stopped_status(rig.db).verdict == "ENGINE STOPPED"
    assert bad_places(rig, AskRoad(300)) == set()


@pytest.mark.parametrize(("dead", "during"), [(["n1"], (0, 90)), (["n2", "n3"], (90, 400)), (NODES, (40, 140))])
def test_outages_at_the_days_edges_and_of_several_nodes(rig, dead, during):
    play(rig, traffic(dead=dead, during=during))
    close(rig)
    assert sorted(outage.node for outage in summary(rig).outages) == list(dead)


def test_a_usual_node_that_is_dead_all_day_counts(rig):
    play(rig, [*traffic(), *traffic(1, dead=["n3"], during=(0, 400))])
    assert summary(rig, SECOND).coverage == pytest.approx(2 / 3, abs=1e-3)


def test_an_empty_night_is_no_outage(rig):
    play(rig, traffic(seconds=[0, 100, 130, 900, 960, 2400, 2700]))
    assert summary(rig).coverage == 1


def test_recording_hours_say_what_should_have_been_covered(rig):
    rig.order(orders.change_settings, {"recording_hours": "12:00-12:06"}, ())
    play(rig, traffic())
    close(rig)
    assert summary(rig).coverage == pytest.approx(0.51, abs=0.02)


@pytest.mark.parametrize(("speed", "flags"), [(60.0, False), (110.0, True)])
def test_one_lost_vehicle_is_flagged_as_an_outage_only_after_a_very_long_way(speed, flags):
    (one,) = by_run([car("a", 0, speed=speed), car("b", 18, node="n3", x=18 * speed, speed=speed)])
    assert ("outage" in one.quality_flags) == flags


def test_the_imputed_share_is_judged_against_the_usual():
    now = Quality(vehicles=100, imputed=0.5)
    assert not list(poor_measures(now, None))
    assert not list(poor_measures(now, Quality(vehicles=1000, imputed=0.35)))
    assert [poor.measure.field for poor in poor_measures(now, Quality(vehicles=1000, imputed=0.1))] == ["imputed"]


@pytest.mark.parametrize(("blind", "outages"), [(range(60, 130), 1), (range(1000), 0)])
def test_a_lost_camera_is_an_outage_and_a_place_that_is_never_seen_is_not(tmp_path, blind, outages):
    def vehicle(second):
        yield car(f"a{second}", second)
        yield car(f"b{second}", second + 4.1, 1.0 if second in blind else 10.5, node="n2", x=246.0)
        yield car(f"c{second}", second + 14.7, node="n3", x=882.0)

    rig = Rig(tmp_path, {"calibrate": "off"})
    play(rig, [one for second in range(0, 200, 3) for one in vehicle(second)])
    assert summary(rig).flagged >= 23
    assert [(one.node, one.partial) for one in summary(rig).outages] == [("n2", True)] * outages
    assert summary(rig).poor == []
