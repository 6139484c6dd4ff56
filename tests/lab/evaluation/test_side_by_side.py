import numpy as np
import pytest

from engine.io.readers.documents.fields import result_from_document
from engine.lab.evaluation.answer_key import Origin, read_key, whole_and_mixed
from engine.lab.evaluation.following import Following
from engine.lab.evaluation.result_scan import ResultScan
from engine.lab.evaluation.side_by_side import compare
from engine.lab.simulation.sampling import Followed
from engine.model.settings import Settings

EPOCH = 1_700_000_000


def car(x, y=lambda t: 0 * t, start=0, end=20, rate=25, **fields):
    time = np.arange(start * rate, end * rate + 1) / rate
    document = {"timestamp": EPOCH + time, "x_position": x(time), "y_position": y(time), "length": 15, "width": 6}
    return result_from_document(document | fields)


def scan(*cars):
    return ResultScan("cars", cars, Settings())


def report(*cars):
    return compare([scan(*cars)])[0]


@pytest.mark.parametrize(
    ("vehicle", "faults"),
    [
        (car(lambda t: 330_000 - 110 * t), set()),
        (car(lambda t: 5 * t**2), set()),
        (car(lambda t: 5.2 * t**2), {"infeasible", "over_acceleration"}),
        (car(lambda t: 50 * t, lambda t: 0.1 * np.sin(6 * t)), {"infeasible", "over_jerk"}),
        (car(lambda t: 10 * t - 0.3 * t**2), {"infeasible", "reversing"}),
        (car(lambda t: 50 * t, rate=10), {"off_grid"}),
    ],
)
def test_each_fault_is_found_alone(vehicle, faults):
    found = report(vehicle)
    names = ("infeasible", "reversing", "over_acceleration", "over_jerk", "off_grid")
    assert {name for name in names if getattr(found, name)} == faults


def test_motion_is_summarised_along_the_direction_of_travel():
    found = report(car(lambda t: -20 * t - t**2))
    assert found.length.mean == 800
    assert found.speed.min == pytest.approx(20.04)
    assert found.speed.mean == pytest.approx(40)
    assert found.speed.max == pytest.approx(59.96)
    assert found.speed.stdev == pytest.approx(40 / 12**0.5, rel=1e-3)
    assert found.speed.histogram[:7] == [0, 0, 125, 125, 125, 125, 0]
    assert found.acceleration.mean == pytest.approx(2)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_footprint_reaches_forward_from_the_rear(direction):
    def at(offset, length):
        return car(lambda t: direction * (30 * t + offset), length=length)

    assert report(at(0, 15), at(20, 70)).overlapping == 0
    assert report(at(0, 70), at(20, 15), at(200, 15)).overlapping == 2


def test_a_split_vehicle_shows_as_breaks_and_one_switch():
    def path(t):
        return 50 * t

    truth, result = compare([scan(car(path, end=9), car(path, start=11))], scan(car(path)))
    assert truth.breaks.count == 0
    assert result.breaks.min == 450
    assert result.breaks.max == 550
    assert result.tracking.switches == 1
    assert result.tracking.misses == 9
    assert result.tracking.precision == 1


def test_residuals_and_flags_come_from_the_file():
    found = report(car(np.sqrt, x_score=1, quality_flags=["overlap"]), car(np.sqrt, x_score=2), car(np.sqrt))
    assert found.x_residual == 1.5
    assert found.y_residual is None
    assert found.flags == {"overlap": 1}


def test_nothing_and_a_single_sample_can_be_reported():
    assert report().speed.mean is None
    assert report(car(np.sqrt, end=0)).trajectories == 1


def test_whole_vehicles_may_lack_scraps_but_hold_no_other_vehicle():
    key = {name: Origin(name[0], 5) for name in ("a1", "a2", "b1", "b2", "c1", "d1")}
    key |= {"a3": Origin("a", 0.5), "d2": Origin("d", 0.5), "false": Origin(None, 2)}
    chains = [["a1", "a2", "false"], ["b1"], ["b2"], ["c1", "d2"], ["d1"]]
    assert whole_and_mixed([{name: [] for name in chain} for chain in chains], key) == (2 / 4, 1 / 4)


def test_a_key_without_times_loads_and_asks_for_all_of_a_vehicle(tmp_path):
    (tmp_path / "key.json").write_text('{"f": {"vehicle": "a", "seconds": 9.0}, "g": {"vehicle": null, "seconds": 1}}')
    result = scan(car(lambda t: 50 * t, end=9, _id="f"))
    found = compare([result], scan(car(lambda t: 50 * t, _id="a")), read_key(tmp_path / "key.json"))[1]
    assert found.whole == 1
    assert found.following.followed == 0


def lane(y):
    return lambda t: y + 0 * t


def swerve(y_before, y_after):
    return lambda t: np.where(t < 10, y_before, y_after)


def cruise(t):
    return 50 * t


SWITCHED_IDS = {
    name: Origin(first, 20, [Followed(first, EPOCH, EPOCH + 10), Followed(second, EPOCH + 10, EPOCH + 20)])
    for name, first, second in ("fab", "gba")
}
ABREAST = scan(car(cruise, lane(0), _id="a"), car(cruise, lane(12), _id="b"))


def test_a_swap_that_is_left_in_confuses_both_trajectories():
    result = scan(car(cruise, swerve(0, 12), _id="f", quality_flags=["doubtful"]), car(cruise, swerve(12, 0), _id="g"))
    found = compare([result], ABREAST, SWITCHED_IDS)[1]
    assert found.following == Following(lost=0, followed=0, confused=1, phantoms=0, unflagged=0.5, flagged=0)
    assert found.whole == 0
    assert found.mixed == 1


def test_a_swap_that_is_cut_near_its_place_leaves_both_vehicles_whole():
    def mended(y, first, second):
        pieces = [
            {"id": first, "from": EPOCH, "to": EPOCH + 10.4},
            {"id": second, "from": EPOCH + 10.5, "to": EPOCH + 20},
        ]
        return car(cruise, lane(y), fragment_ids=[first, second], pieces=pieces, quality_flags=["overlap"] * (y > 0))

    found = compare([scan(mended(0, "f", "g"), mended(12, "g", "f"))], ABREAST, SWITCHED_IDS)[1]
    assert found.following == Following(lost=0, followed=1, confused=0, phantoms=0, unflagged=0, flagged=0.5)
    assert found.whole == 1
    assert found.mixed == 0


def test_a_mark_and_a_double_are_phantoms_and_half_a_vehicle_is_not_followed():
    cars = car(cruise), car(lambda t: cruise(t) + 9), car(lambda t: 300 + 0 * t), car(cruise, lane(12), end=9)
    found = compare([scan(*cars)], ABREAST)[1].following
    assert found.followed == 0.5
    assert found.confused == 0
    assert found.phantoms == 1


def test_a_vehicle_is_to_be_followed_only_while_it_was_seen():
    key = {"f": Origin("a", 9, [Followed("a", EPOCH, EPOCH + 9)])}
    assert compare([scan(car(cruise, end=9))], ABREAST, key)[1].following.followed == 1
    assert compare([scan()], ABREAST, key)[1].following.followed == 0
