from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from engine.errors import SettingError
from engine.store.segments import known_segments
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


def test_a_node_or_a_direction_stands_for_its_segments():
    known = ["a/wb", "a/eb", "b/wb"]
    assert known_segments(["a"], known) == ["a/wb", "a/eb"]
    assert known_segments(["b/wb", "wb"], known) == ["b/wb", "a/wb"]
