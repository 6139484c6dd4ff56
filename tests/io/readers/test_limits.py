"""Input past a limit is refused clearly, in a process whose memory and CPU time are capped."""

import gzip
import json
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zstandard

from engine.io.limits import MIB
from tests.io.readers.test_packing import zipped
from tests.io.samples import as_lines, document

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
GOOD = as_lines([document()])
READER = """
import resource, sys
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
resource.setrlimit(resource.RLIMIT_DATA, (900 << 20, 900 << 20))
from engine.method.sensors.cleaning import clean
from engine.model.errors import StitchboardError
from engine.io.readers.reading import read_file
from engine.model.records import Fragment
usable, said = 0, ""
try:
    for item in read_file(sys.argv[1]):
        if isinstance(item, Fragment):
            usable += bool(clean(item, 0))
        else:
            said = said or item.cause
except StitchboardError as error:
    said = error
print(usable, said)
"""


def nested_bson(depth):
    heads = [(5 + 8 * level).to_bytes(4, "little") + b"\x03a\0" for level in range(depth, 0, -1)]
    body = b"\x03_id\0" + b"".join(heads) + b"\x05\0\0\0\0" + bytes(depth)
    return (len(body) + 5).to_bytes(4, "little") + body + b"\0"


def parquet_bomb():
    sink = pa.BufferOutputStream()
    table = pa.table(dict.fromkeys(["id", "t", "x", "y"], pa.nulls(1_000_000, pa.int8())))
    pq.write_table(pa.concat_tables([table] * 12), sink)
    return sink.getvalue().to_pybytes()


CASES = {
    "large document": (lambda: b'{"a": "' + b"x" * 70 * MIB + b'"}\n' + GOOD, 1, "limit of 64 MiB"),
    "many values": (lambda: b'{"flags": [' + b"[]," * 3_000_000 + b"[]]}\n" + GOOD, 1, "8,000,000 values"),
    "many samples": (lambda: as_lines([document(timestamp=[0] * 1_000_001)]) + GOOD, 1, "limit is 1,000,000"),
    "deep lists": (lambda: b'{"a": ' + b"[" * 200_000 + b"]" * 200_000 + b"}\n" + GOOD, 1, "nested deeper"),
    "deep objects": (lambda: b'{"a":' * 200_000 + b"1" + b"}" * 200_000 + b"\n" + GOOD, 1, "nested deeper"),
    "only brackets": (lambda: b"[" * 1_000_000, 0, "holds no documents"),
    "deep BSON": (lambda: nested_bson(100_000), 0, "nested too deeply"),
    "years apart": (lambda: as_lines([document(samples=2, timestamp=[1e9, 2e9])]), 0, "the limit is"),
    "rubbish without end": (lambda: GOOD + b"{}" * 5_000_000, 1, "given up after"),
    "gzip bomb": (lambda: gzip.compress(GOOD) + gzip.compress(b" " * 16 * MIB) * 600, 0, "unpack it yourself"),
    "zstd bomb": (lambda: zstandard.compress(b"[") + zstandard.compress(b" " * 16 * MIB) * 600, 0, "200 times"),
    "zip bomb": (lambda: zipped({"a": GOOD}).replace(len(GOOD).to_bytes(4, "little"), b"\0\0\0\x7f"), 0, "200 times"),
    "packed over and over": (lambda: zipped({"a": gzip.compress(gzip.compress(gzip.compress(GOOD)))}), 0, "3 times"),
    "Parquet bomb": (parquet_bomb, 0, "200 times"),
    "line without end": (lambda: b"id,t,x,y\n" + b"1," * 20 * MIB, 0, "limit of 4 MiB"),
    "lines of rubbish": (lambda: b"id,t,x,y\n" + b"1,1,1,1\n" * 200 + b"a\n" * MIB, 0, "given up after"),
    "many columns": (lambda: (b"1," * 5000 + b"\n") * 3, 0, "2,000 columns"),
}


def capped(*arguments):
    return subprocess.Popen([sys.executable, "-c", READER, *arguments], stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def outcome(process):
    usable, said = process.communicate()[0].decode().split(" ", 1)
    return int(usable), said


@pytest.mark.parametrize("case", CASES)
def test_input_past_a_limit(tmp_path, case):
    make, expected, cause = CASES[case]
    (tmp_path / "input").write_bytes(make())
    usable, said = outcome(capped(tmp_path / "input"))
    (tmp_path / "input").unlink()
    assert cause in said
    assert usable == expected


def test_an_array_larger_than_the_cap_streams():
    one = json.dumps(document(unused=" " * (MIB // 2))).encode()
    process = capped("-")
    process.stdin.write(b"[" + one)
    for _ in range(1999):
        process.stdin.write(b"," + one)
    process.stdin.write(b"]")
    usable, said = outcome(process)
    assert usable == 2000
    assert said.strip() == ""
