import json
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest

from engine.model.errors import SettingError
from engine.model.times import clock, clock_text, day_start, parse_range, parse_time, round_times

ZONE = ZoneInfo("America/Chicago")
SIX = datetime(2023, 11, 15, 6, tzinfo=ZONE).timestamp()


@pytest.mark.parametrize(
    "text",
    ["1700049600", "1.7000496e9", "2023-11-15T06:00", "2023-11-15 12:00:00Z", "6:00", "06:00:00", "10m", "-600s"],
)
def test_times_as_people_type_them(text):
    assert parse_time(text, ZONE, newest=SIX + 600) == SIX


def test_a_clock_time_ends_a_range_on_the_day_that_its_start_names():
    days_later = SIX + 3 * 86400
    assert parse_range("2023-11-15T06:00", "06:01", ZONE, days_later) == (SIX, SIX + 60)
    assert parse_range("3d", "06:01", ZONE, days_later) == (SIX, days_later + 60)


@pytest.mark.parametrize("text", ["", "soon", "25:00", "nan", "1e400", "1700049600000", "1.2.3", "2023-13-01"])
def test_what_is_no_time_is_refused(text):
    with pytest.raises(SettingError, match="is not a time"):
        parse_time(text, ZONE, SIX)


@pytest.mark.parametrize(("zone", "shown"), [("utc", "12:00:00 UTC"), ("America/Chicago", "06:00:00 CST")])
def test_zones_are_found_on_a_machine_that_has_none(stitchboard, tmp_path, zone, shown):
    file = tmp_path / "one.json"
    file.write_text(json.dumps([{"timestamp": [SIX - 1, SIX], "x_position": [0, 80], "y_position": [6, 6]}]))
    done = stitchboard("inspect", file, "--plain", "--set", f"time_zone={zone}", env={"PYTHONTZPATH": ""})
    assert done.returncode == 0, done.stderr
    assert shown in done.stdout


FORWARD, BACK = 1_678_608_000, 1_699_167_600
"""Chicago's clocks went from 02:00 to 03:00 on 2023-03-12, and from 02:00 to 01:00 on 2023-11-05."""


@pytest.mark.parametrize("change", [FORWARD, BACK])
def test_a_time_that_is_shown_reads_back_while_the_clocks_change(change):
    for moment in range(change - 7200, change + 7200, 600):
        assert parse_time(clock_text(moment, ZONE), ZONE, None) == moment


@pytest.mark.parametrize(
    ("text", "newest", "moment"),
    [
        ("01:30", BACK, BACK - 1800),
        ("01:30-06:00", BACK, BACK + 1800),
        ("02:00", BACK, BACK + 3600),
        ("2h", BACK + 3600, BACK - 3600),
        ("01:59", FORWARD, FORWARD - 60),
        ("02:30", FORWARD, FORWARD),
        ("03:15", FORWARD, FORWARD + 900),
    ],
)
def test_typed_times_while_the_clocks_change(text, newest, moment):
    assert parse_time(text, ZONE, newest) == moment


def test_a_day_whose_midnight_is_skipped_begins_at_one():
    santiago = ZoneInfo("America/Santiago")
    assert clock_text(day_start(date(2023, 9, 3), santiago), santiago) == "2023-09-03 01:00:00"


@pytest.mark.parametrize(
    ("hours", "step", "labels"),
    [(2, 1, ["05 00", "05 01", "05 01", "05 02", "05 03"]), (48, 24, ["04 00", "05 00", "06 00", "07 00"])],
)
def test_ticks_stay_round_when_the_clocks_go_back(hours, step, labels):
    times = round_times(BACK - 3600 * hours, BACK + 3600 * hours, 3600 * step, ZONE)
    assert [clock(time, ZONE, "%d %H") for time in times] == labels
