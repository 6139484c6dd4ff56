from pathlib import Path

import pytest

from engine.live.health.alerts import Measures, SegmentMeasures, alert_kinds, alerts


def segment(**measures):
    return {"segments": [SegmentMeasures(name="n1/wb", **measures), SegmentMeasures(name="n2/wb")]}


@pytest.mark.parametrize(
    ("key", "troubled", "fine"),
    [
        ("silent:n1/wb", segment(silent_s=61), segment()),
        ("queue:n1/wb", segment(queued=[100, 600, 700, 800, 900]), segment(queued=[0, 9000, 7000, 5000, 3000])),
        ("lag:n1/wb", segment(lag_s=[2, 40, 86], paused=True), segment(lag_s=[2, 2, 2, 2, 300])),
        (
            "merge_ratio:n1/wb",
            segment(recent=(400, 200), usual=(48_000, 10_000)),
            segment(recent=(40, 20), usual=(48_000, 10_000)),
        ),
        ("rejections:", {"received": 200, "rejected": 30}, {"received": 40_000, "rejected": 30}),
        ("fallbacks:", {"fallbacks": 1}, {}),
        ("worker:", {"dead_workers": 1}, {}),
        ("source:", {"source_lost": "the folder is gone"}, {}),
        ("unreadable:", {"unreadable": "a.csv: no row is usable"}, {}),
        ("store:", {"store_failing": "disk full"}, {}),
        ("output:days", {"outputs_failing": {"days": "disk full"}}, {"outputs_failing": {"days": ""}}),
        ("disk:", {"free_bytes": 1e9}, {"free_bytes": 50e9}),
    ],
)
def test_each_alert_rises_alone_and_clears_by_itself(key, troubled, fine):
    assert [alert.key for alert in alerts(Measures(**troubled))] == [key]
    assert alerts(Measures(**fine), {key}) == []


def test_the_manual_explains_every_kind_of_alert():
    page = (Path(__file__).parents[2] / "docs/operating.md").read_text("utf-8")
    assert [kind for kind in alert_kinds() if f"`{kind}`" not in page] == []


def test_a_growing_queue_hides_the_lag_that_it_causes():
    behind = Measures(**segment(queued=[0, 900], lag_s=[2, 90], paused=True))
    assert [alert.key for alert in alerts(behind)] == ["queue:n1/wb"]


def test_an_alert_does_not_flicker_around_its_limit():
    hovering = Measures(**segment(queued=[0, 450], paused=True))
    assert alerts(hovering) == []
    assert [alert.key for alert in alerts(hovering, {"queue:n1/wb"})] == ["queue:n1/wb"]


def test_a_segment_that_fell_silent_with_all_the_others_does_not_stand_out():
    assert alerts(Measures(**segment(silent_s=61), quiet_s=55)) == []
    assert len(alerts(Measures(**segment(silent_s=61), quiet_s=55), {"silent:n1/wb"})) == 1


def test_a_feed_that_stops_altogether_is_one_alert_after_its_cause():
    segments = [SegmentMeasures(name=f"n{n}/wb", silent_s=180 + n) for n in range(9)]
    found = alerts(Measures(segments=segments, source_lost="the folder is gone"))
    assert [alert.message for alert in found] == [
        "source lost, retrying: the folder is gone",
        "every segment silent for 3 min",
    ]
