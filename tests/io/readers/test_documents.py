"""One document, however it came, is one and the same fragment."""

import json
import math
import uuid
from datetime import UTC, datetime

import bson
import numpy as np
import pytest
from bson import json_util
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.io.readers.documents.fields import fragment_from_document
from engine.io.readers.documents.series import DocumentSeries
from engine.io.readers.documents.values import number
from engine.io.readers.options import ReadOptions
from engine.io.writers.documents import raw_document_of
from engine.model.errors import UnusableFragmentError
from engine.model.records import Fragment
from tests.io.samples import START, document

IDS = [bson.ObjectId("a" * 24), "text", 12, bson.Int64(2**40), 1.5, bson.Binary(uuid.UUID(int=5).bytes, 4), {"a": 1}]


def test_the_fields_that_we_use():
    fragment = fragment_from_document(document(detection_confidence=[0.5] * 5, coarse_vehicle_class="Semi"))
    assert fragment.id == {"$oid": f"{1:024x}"}
    assert fragment.x.tolist() == [1000, 1020.25, 1040.5, 1060.75, 1081]
    assert fragment.length == 16
    assert fragment.width == 6.5
    assert fragment.node == "nörd"
    assert fragment.coarse_class == 4
    assert math.isnan(fragment.height)
    assert fragment.confidence.tolist() == [0.5] * 5


@pytest.mark.parametrize("name", IDS, ids=lambda value: type(value).__name__)
def test_json_bson_and_mongodb_agree(read, name):
    stored = document(
        _id=name,
        x_position=[1000, 1020.25, math.nan, None, math.inf],
        y_position=[-0.0, bson.Decimal128("1.5"), bson.Int64(2), 3, 4.0],
        configuration_id=datetime(2022, 11, 22, 12, 0, 0, 500_000, UTC),
        local_fragment_id=bson.Int64(7),
        flags=[bson.ObjectId("b" * 24), math.nan, 2.0],
    )
    expected = [fragment_from_document(bson.decode(bson.encode(stored))).to_bytes()]
    assert read(bson.encode(stored)).stored == expected
    for mode in (json_util.CANONICAL_JSON_OPTIONS, json_util.RELAXED_JSON_OPTIONS, json_util.LEGACY_JSON_OPTIONS):
        assert read(json_util.dumps(stored, json_options=mode)).stored == expected


@pytest.mark.parametrize(
    "stamps",
    [
        [1669118400000, 1669118400500],
        [1669118400000000, 1669118400500000],
        ["1669118400", "1669118400.5"],
        ["2022-11-22T12:00:00", "2022-11-22T06:00:00.5-06:00"],
        [{"$date": "2022-11-22T12:00:00Z"}, {"$date": {"$numberLong": "1669118400500"}}],
        [datetime(2022, 11, 22, 12), datetime(2022, 11, 22, 12, 0, 0, 500_000)],
    ],
)
def test_times_in_any_form(stamps):
    assert fragment_from_document(document(samples=2, timestamp=stamps)).timestamp.tolist() == [START, START + 0.5]


def test_a_wild_time_in_seconds_is_not_taken_for_milliseconds():
    assert fragment_from_document(document(samples=2, timestamp=[2e12, 2e12 + 0.04])).timestamp[0] == 2e12


def test_units_apply_to_documents():
    fragment = fragment_from_document(document(samples=2, timestamp=[0, 40]), ReadOptions(units="m,ms"))
    assert fragment.timestamp.tolist() == [0, 0.04]
    assert (fragment.x[0], fragment.width) == pytest.approx((3280.84, 21.3255), abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"x_position": None}, "it has no x_position"),
        ({"y_position": [1.0]}, r"differ in length \(5, 5 and 1\)"),
        ({"timestamp": [], "x_position": [], "y_position": []}, "no samples"),
        ({"timestamp": 3}, "timestamp is 3, not a list"),
        ({"x_position": [1, 2, "far", "off", True]}, r"x_position\[2\] is 'far'"),
        ({"x_position": [[1.0]] * 5}, r"x_position\[0\] is a list"),
        ({"_id": "x" * 2000}, "the limit is 1,024"),
        ({"flags": json.loads("[" * 70 + "]" * 70)}, "nested deeper than the limit"),
        ({"timestamp": [0.0] * 1_000_001}, "the limit is 1,000,000"),
    ],
)
def test_unusable_documents_say_why(changes, cause):
    with pytest.raises(UnusableFragmentError, match=cause):
        fragment_from_document(document(**changes))


def test_what_is_optional_may_be_odd():
    odd = document(length=[0, None, 14, 16, -1, 18], width=0, direction="up", detection_confidence=[1.0], flags="Lost")
    fragment = fragment_from_document(odd)
    assert fragment.length == 16
    assert fragment.direction == 0
    assert fragment.confidence is None
    assert fragment.flags == ["Lost"]
    assert math.isnan(fragment.width)


_TEXT = st.text(st.characters(categories=["L", "Cs", "Cc"]), max_size=4)
_ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.just(10**400) | st.floats() | _TEXT,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["$oid", "$date", "$numberLong", "$binary", "a"]), inner, max_size=2)
    ),
    max_leaves=5,
)


@given(st.dictionaries(st.sampled_from([*document(), "coarse_vehicle_class", "configuration_id"]), _ANYTHING))
def test_whatever_is_kept_survives_the_store_and_strict_json(changes):
    changes = {name: value for name, value in changes.items() if name != "timestamp" and "position" not in name}
    try:
        fragment = fragment_from_document(document(**changes))
    except UnusableFragmentError:
        return
    assert Fragment.from_bytes(fragment.to_bytes()).to_bytes() == fragment.to_bytes()
    again = json.loads(json.dumps(raw_document_of(fragment), allow_nan=False, ensure_ascii=False).encode())
    assert fragment_from_document(again).id == fragment.id


def test_the_document_is_left_as_it_was():
    lengths = np.array([17.0, 15.0, 16.0])
    assert fragment_from_document(document(length=lengths)).length == 16
    assert lengths.tolist() == [17, 15, 16]


_SAMPLE = st.floats() | st.sampled_from([3, None, "4.5", {"$numberInt": "7"}])


@given(st.sampled_from([1, 15, 16, 70_000]), st.lists(st.tuples(st.booleans(), _SAMPLE), min_size=1, max_size=7))
@settings(max_examples=40)
def test_series_that_are_converted_together_are_what_each_value_gives(count, odd_ones):
    lists = {
        str(n): [*(np.arange(count - 1 + longer) * (n + 0.5)).tolist(), odd] for n, (longer, odd) in enumerate(odd_ones)
    }
    series = DocumentSeries(lists, list(lists))
    for name, values in lists.items():
        wanted = np.array([*values[:-1], number(values[-1])])
        found, least, most = series.take(name)
        np.testing.assert_array_equal(found, wanted)
        np.testing.assert_array_equal([least, most], [wanted.min(), wanted.max()])
