import numpy as np
import pytest

from engine.evaluation.answer_key import Origin, whole_and_mixed
from engine.evaluation.result_scan import ResultScan
from engine.evaluation.side_by_side import compare
from engine.formats.documents.fields import result_from_document
from engine.settings import Settings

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
    assert (found.speed.min, found.speed.mean, found.speed.max) == pytest.approx((20.04, 40, 59.96))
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
    assert (result.breaks.min, result.breaks.max) == (450, 550)
    assert (result.tracking.switches, result.tracking.misses, result.tracking.precision) == (1, 9, 1)


def test_residuals_and_flags_come_from_the_file():
    found = report(car(np.sqrt, x_score=1, quality_flags=["overlap"]), car(np.sqrt, x_score=2), car(np.sqrt))
    assert (found.x_residual, found.y_residual, found.flags) == (1.5, None, {"overlap": 1})


def test_nothing_and_a_single_sample_can_be_reported():
    assert report().speed.mean is None
    assert report(car(np.sqrt, end=0)).trajectories == 1


def test_whole_vehicles_may_lack_scraps_but_hold_no_other_vehicle():
    key = {name: Origin(name[0], 5) for name in ("a1", "a2", "b1", "b2", "c1", "d1")}
    key |= {"a3": Origin("a", 0.5), "d2": Origin("d", 0.5), "false": Origin(None, 2)}
    assert whole_and_mixed([["a1", "a2", "false"], ["b1"], ["b2"], ["c1", "d2"], ["d1"]], key) == (2 / 4, 1 / 4)
