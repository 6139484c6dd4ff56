import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from engine.errors import SettingError
from engine.times import parse_time

ZONE = ZoneInfo("America/Chicago")
SIX = datetime(2023, 11, 15, 6, tzinfo=ZONE).timestamp()


@pytest.mark.parametrize(
    "text",
    ["1700049600", "1.7000496e9", "2023-11-15T06:00", "2023-11-15 12:00:00Z", "6:00", "06:00:00", "10m", "-600s"],
)
def test_times_as_people_type_them(text):
    assert parse_time(text, ZONE, newest=SIX + 600) == SIX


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
