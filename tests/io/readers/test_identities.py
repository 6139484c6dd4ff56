"""Tables in which an id does not stand for one vehicle, or the clock is not one clock."""

import numpy as np
import pytest

from engine.model.errors import InputError

HEADER = "id,time (s),x (ft),y (ft)"


def drive(name, start, lane, count=40, x=0.0, speed=60.0, *more):
    """Rows at 10 Hz."""
    return [(name, round(start + k / 10, 1), x + speed * k / 10, 6 + 12 * lane, *more) for k in range(count)]


def text(rows, header=HEADER):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def by_time(rows):
    return sorted(rows, key=lambda row: row[1])


def shapes(reading):
    return sorted((round(f.timestamp[0], 3), f.y[0], len(f.x)) for f in reading.fragments)


TRACKED = [row for n in range(1, 7) for row in drive(n, n + 0.4, n % 3, x=24)]


@pytest.mark.parametrize("name", [-1, "-1.0", -9999, "", "nan", "None", "NA", "unknown", 0, 65535])
@pytest.mark.parametrize("apart", [1, 0.1], ids=["in turn", "at once"])
def test_rows_with_no_track_are_no_vehicle(read, name, apart):
    waiting = [row for n in range(1, 7) for row in drive(name, n * apart, n % 3, 4, x=50 * (n > 3))]
    reading = read(text(by_time(TRACKED + waiting)))
    assert reading.stored == read(text(TRACKED)).stored
    assert [(problem.kind, problem.rows) for problem in reading.problems] == [("skipped", 24)]


def test_any_id_that_is_all_over_the_road_is_no_vehicle(read):
    rng = np.random.default_rng(0)
    clutter = [(777, k // 5 / 10, rng.uniform(0, 2000), rng.uniform(0, 40)) for k in range(600)]
    reading = read(text(by_time(TRACKED + clutter)))
    assert reading.stored == read(text(TRACKED)).stored
    assert "600 rows with the id 777" in reading.said


@pytest.mark.parametrize("names", [(0, 1), (-1, -2), (65535, 9999)])
def test_such_an_id_that_follows_one_vehicle_is_kept(read, names):
    reading = read(text(drive(names[0], 0, 0) + drive(names[1], 1, 1)))
    assert [fragment.id for fragment in reading.fragments] == list(names)
    assert reading.problems == []


def test_two_vehicles_with_one_id_at_one_time_are_taken_apart(read):
    reading = read(text(by_time(TRACKED + drive(9, 0, 0) + drive(9, 1, 2, x=500, speed=-50))))
    assert [(f.id, len(f.x), np.ptp(f.y)) for f in reading.fragments if "9" in str(f.id)] == [
        (9, 40, 0),
        ("9#2", 40, 0),
    ]
    assert "id 9: the id is in several places at once" in reading.said


def test_an_id_that_goes_on_with_another_vehicle_keeps_every_sample(read):
    assert shapes(read(text(drive(1, 0, 0) + drive(1, 4, 1) + drive(1, 100, 2)))) == [(0, 6, 120)]
    all_day = [row for n in range(120) for row in drive(1, 200 * n, n % 3, 10)]
    assert shapes(read(text(all_day))) == [(200 * n, 6 + 12 * (n % 3), 10) for n in range(120)]


def clips(starts, *named):
    return [
        [
            row
            for n in (1, 2, 3)
            for row in drive(n, start + n - 1, (n + c) % 3, 40, 0, 60, *[f"clip{c + 9}"] * len(named))
        ]
        for c, start in enumerate(starts)
    ]


def in_clips(starts):
    return sorted((start + n - 1, 6 + 12 * ((n + c) % 3), 40) for c, start in enumerate(starts) for n in (1, 2, 3))


@pytest.mark.parametrize("column", ["clip", "Video ID", "recording"])
@pytest.mark.parametrize(("starts", "placed"), [((0, 6, 12), (0, 6, 12)), ((0, 0, 0), (0, 600, 1200))])
def test_ids_start_again_in_each_named_clip(read, column, starts, placed):
    reading = read(text(by_time([row for clip in clips(starts, column) for row in clip]), f"{HEADER},{column}"))
    assert shapes(reading) == in_clips(placed)
    assert f"start again in each {column}" in reading.said or starts != placed
    assert len({fragment.id for fragment in reading.fragments}) == 9


@pytest.mark.parametrize("order", [by_time, list])
def test_clips_that_only_follow_each_other_in_the_file(read, order):
    reading = read(text([row for clip in clips((0, 0, 0)) for row in order(clip)]))
    assert shapes(reading) == in_clips((0, 600, 1200))
    assert "each of the 3 clips" in reading.said


def test_clips_that_are_shuffled_together_name_the_flag(read):
    shuffled = by_time([row for clip in clips((0, 0, 0)) for row in clip])
    reading = read(text(shuffled))
    assert shapes(reading) == in_clips((0, 0, 0))
    assert "--columns clip=NAME" in reading.said
    with pytest.raises(InputError, match="--columns clip=NAME"):
        read(text((name, t, x + y, y) for name, t, x, y in shuffled))


def test_a_vehicle_named_0_that_is_often_lost_is_kept_whole(read):
    rows = [row for k, row in enumerate(drive(0, 0, 0, 200)) if k % 20 < 4]
    assert (0, 6, 40) in shapes(read(text(by_time(TRACKED + rows))))


def test_a_clip_that_continues_the_one_before_follows_it_at_once(read):
    first = drive(1, 0, 0, 40, 0, 60, "a") + drive(2, 0, 1, 40, 100, 50, "a") + drive(3, 0, 2, 20, 400, 50, "a")
    second = drive(2, 0, 0, 40, 240, 60, "b") + drive(1, 0, 1, 40, 300, 50, "b")
    assert shapes(read(text(first + second, f"{HEADER},clip"))) == [
        (0, 6, 40),
        (0, 18, 40),
        (0, 30, 20),
        (4, 6, 40),
        (4, 18, 40),
    ]


def test_ids_that_run_through_the_clips_are_left_whole(read):
    reading = read(text([(*row, int(row[1] // 3)) for row in TRACKED], f"{HEADER},video"))
    assert reading.stored == read(text(TRACKED)).stored
    assert reading.problems == []


def test_a_time_that_starts_again_for_each_vehicle(read):
    rows = [(*row, 25 * n + k) for n in range(6) for k, row in enumerate(drive(n, 0, n % 2))]
    reading = read(text(rows, f"{HEADER},frame"))
    assert shapes(reading) == [(2.5 * n, 6 + 12 * (n % 2), 40) for n in range(6)]
    assert reading.said.startswith("note")
    assert "the clock is frame, at 10 frames a second" in reading.said
    with pytest.raises(InputError, match="the clock starts again for each"):
        read(text(rows, f"{HEADER},n"))


def test_vehicles_that_are_all_there_from_the_first_frame_get_no_warning(read):
    rows = [(*row, k) for n in range(9) for k, row in enumerate(drive(n, 0, n % 3, x=40 * n))]
    assert read(text(rows, f"{HEADER},frame")).problems == []
