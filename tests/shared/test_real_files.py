"""Every real file is read as its README expects."""

import json
from pathlib import Path

import numpy as np
import pytest

import engine
from engine.io.writers.documents import document_of
from engine.model.columns import TABLE_COLUMNS
from engine.model.errors import InputError
from tests.io.samples import Reading, trajectory

REAL = Path(__file__).parents[3] / "shared" / "real"


@pytest.mark.parametrize(
    ("name", "fragments", "rate", "problems"),
    [
        ("i24_snow_fragments.json", 408, 25, []),
        ("i24_raw_document.json", 1, 14.29, []),
        ("i24_published_document.json", 1, 25, []),
        ("i24_truncated.json", 51, 25, [("warning", "cut short")]),
        ("i24_tracker_2021.csv", 114, 30, [("skipped", "292 rows with no usable Timestamp")]),
        ("ngsim_i80_no_header.csv", 77, 2, []),
        ("ngsim_portal_export.csv", 80, 10, []),
        ("ngsim_excel_export.csv", 1, 10, [("warning", "Global_Time")]),
    ],
)
def test_counts_rates_and_problems(name, fragments, rate, problems):
    reading = Reading(REAL / name)
    assert (len(reading.fragments), reading.info.rate) == (fragments, rate)
    for problem, (kind, words) in zip(reading.problems, problems, strict=True):
        assert problem.kind == kind
        assert words in problem.cause


@pytest.mark.parametrize("name", ["i24_snow_fragments.json", "i24_raw_document.json", "i24_published_document.json"])
def test_documents_are_read_as_the_standard_library_reads_them(name):
    for fragment, document in zip(Reading(REAL / name).fragments, json.loads((REAL / name).read_text()), strict=True):
        assert (fragment.id, fragment.x.tolist()) == (document["_id"], document["x_position"])
        assert fragment.length == np.median(document["length"])


def test_ngsim_becomes_rear_positions_in_seconds():
    first = next(fragment for fragment in Reading(REAL / "ngsim_i80_no_header.csv").fragments if fragment.id == 1)
    assert first.timestamp[0] == 1113433136.6
    assert (first.x[0], first.y[0]) == pytest.approx((40.08, 17.22), abs=0.01)


def test_the_excel_file_is_right_in_metres():
    reading = Reading(REAL / "ngsim_excel_export.csv")
    assert reading.fragments[0].length == pytest.approx(17.6)
    assert reading.info.units.startswith("metres")


def test_one_camera_needs_only_a_road_and_keeps_time_through_its_stall():
    fragments = list(engine.read(REAL / "i24_one_camera.csv", options=engine.ReadOptions(road="auto")))
    assert len(fragments) == 146
    assert sum(len(one.x) for one in fragments) == 6898
    assert np.concatenate([np.diff(one.timestamp) for one in fragments]) == pytest.approx(1 / 30, abs=0.001)


def test_the_grouping_is_not_a_file_of_fragments():
    with pytest.raises(InputError, match="holds no documents"):
        Reading(REAL / "i24_snow_grouping.json")


def test_our_output_has_every_published_field():
    (published,) = json.loads((REAL / "i24_published_document.json").read_text())
    assert published.keys() <= document_of(trajectory()).keys() & {column.name for column in TABLE_COLUMNS}
