"""Tables as Spark, Dask and DuckDB write them."""

import json
import uuid

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

import engine
from engine.model.errors import InputError
from tests.io.readers.test_packing import zipped
from tests.io.samples import Reading, document

TABLE = {
    "_id": [7] * 3 + [8] * 3,
    "timestamp": [0.0, 0.5, 1.0] * 2,
    "x_position": [100.0, 100.1, 100.2] * 2,
    "y_position": [6.0] * 3 + [18.0] * 3,
    "compute_node_id": ["pole 1/a"] * 3 + [None] * 3,
    "direction": [-1] * 3 + [1] * 3,
}


def stored(*paths):
    problems = []
    return sorted(fragment.to_bytes() for fragment in engine.read(*paths, on_problem=problems.append)), problems


@pytest.mark.parametrize("kind", ["parquet", "csv"])
@pytest.mark.parametrize("keys", [["compute_node_id", "direction"], ["_id"]])
def test_columns_are_read_from_the_names_of_folders(tmp_path, kind, keys):
    pq.write_table(pa.table(TABLE), tmp_path / "whole")
    ds.write_dataset(pa.table(TABLE), tmp_path / "set", format=kind, partitioning=keys, partitioning_flavor="hive")
    for name in ("_SUCCESS", "_metadata", "_common_metadata", "_committed_12"):
        (tmp_path / "set" / name).write_bytes(b"")
    files = {str(p.relative_to(tmp_path)): p.read_bytes() for p in (tmp_path / "set").rglob("*") if p.is_file()}
    (tmp_path / "zip").write_bytes(zipped(files))
    assert stored(tmp_path / "set") == stored(tmp_path / "zip") == stored(tmp_path / "whole")


def test_a_document_takes_from_its_folders_what_it_lacks(tmp_path):
    (folder := tmp_path / "compute_node_id=3" / "direction=-1").mkdir(parents=True)
    own = document()
    del own["compute_node_id"]
    (folder / "part").write_text(json.dumps(own))
    (fragment,) = Reading(folder / "part").fragments
    assert fragment.node == 3
    assert fragment.direction == 1


UUID = uuid.UUID("12345678-1234-5678-1234-567812345678")
RAW = pa.array([UUID.bytes] * 6, pa.binary(16))
IDS = {
    "UUID": (lambda: pa.ExtensionArray.from_storage(pa.uuid(), RAW), str(UUID)),
    "16 bytes": (lambda: RAW, str(UUID)),
    "ObjectId's bytes": (lambda: pa.array([b"\xff" * 12] * 6), "ff" * 12),
    "text as bytes": (lambda: pa.array([b"car"] * 6), "car"),
    "$oid": (lambda: pa.array([{"$oid": "ab" * 12}] * 6), "ab" * 12),
    "decimal": (lambda: pa.array([5] * 6, pa.decimal128(20, 0)), 5),
}


@pytest.mark.parametrize("kind", IDS)
def test_ids_of_other_types(tmp_path, kind):
    make, expected = IDS[kind]
    pq.write_table(pa.table(TABLE | {"_id": make(), "compute_node_id": make()}).slice(0, 3), tmp_path / "table")
    (fragment,) = Reading(tmp_path / "table").fragments
    assert fragment.id == expected
    assert fragment.node == expected


def test_a_column_that_cannot_be_an_id_is_named(tmp_path):
    pq.write_table(pa.table(TABLE | {"_id": [[1, 2]] * 6}), tmp_path / "table")
    with pytest.raises(InputError, match="_id holds list"):
        Reading(tmp_path / "table")
