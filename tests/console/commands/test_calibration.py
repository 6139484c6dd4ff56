"""`calibration`, and what `run` says of calibration."""

import json

import pytest

import engine
from engine.io.writers.documents import raw_document_of
from tests.live.rig import Rig
from tests.support.camera_row import filmed


def write(path, fragments):
    path.write_text(json.dumps([raw_document_of(one) for one in fragments]))
    return path


@pytest.fixture(scope="module")
def fragments():
    return filmed(45, late=lambda camera, t: -0.6 * (camera == 1), dx=lambda camera, t: 15 * (camera == 2))


def test_a_file_and_a_store_give_the_same_estimates(call, tmp_path, fragments):
    rig = Rig(tmp_path)
    rig.deliver(fragments)
    rig.settle(provisional=False)
    status, text, _ = call("calibration --json", write(tmp_path / "raw.json", fragments))
    found = json.loads(text)
    stored = json.loads(call("calibration --json --store", tmp_path)[1])
    assert status == 0
    assert found["clocks"] == stored["clocks"]
    assert found["places"] == stored["places"]
    assert [one["late_s"] for one in found["clocks"]] == pytest.approx([0, -0.6, 0, 0], abs=0.03)
    assert [(one["dx"], one["dy"]) for one in found["places"]] == [pytest.approx((15, 0), abs=1)]
    assert "far off since 12:00, corrected" in call("calibration --store", tmp_path)[1]
    assert call("calibration raw.json --store", tmp_path)[0] == 2


@pytest.mark.parametrize("suffix", ["json", "csv", "parquet"])
def test_run_corrects_and_every_format_says_so(call, tmp_path, fragments, suffix):
    status, text, errors = call(f"run -o out.{suffix}", write(tmp_path / "raw.json", fragments))
    assert status == 0
    assert "Corrected: the clock of b" in text
    assert "warning" not in errors
    assert len(list(engine.read(tmp_path / f"out.{suffix}"))) == len(fragments) // 4
    assert (b"calibration" if suffix == "parquet" else b"late_s") in (tmp_path / f"out.{suffix}").read_bytes()


def test_run_warns_of_what_it_cannot_correct(call, tmp_path):
    raw = write(tmp_path / "raw.json", filmed(30, late=lambda camera, t: 3600 * (camera == 3)))
    assert "the clock of d" in (errors := call("run -o out.json", raw)[2])
    assert "cannot be corrected" in errors
