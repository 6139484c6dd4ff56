"""Mangled input ends in fragments, problems or one clear error. STITCHBOARD_FUZZ_ROUNDS makes the run longer."""

import gzip
import os
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zstandard

from engine.io.readers.options import ReadOptions
from engine.io.readers.reading import read_results
from engine.io.readers.roads.finding import with_road
from engine.io.settings_files import load_settings
from engine.io.writers.documents import raw_document_of, to_json
from engine.io.writers.writing import write_trajectories
from engine.method.sensors.cleaning import without_gross_outliers
from engine.model.errors import StitchboardError
from engine.model.records import Fragment
from tests.io.map_traffic import Road, in_degrees, table
from tests.io.readers import test_identities, test_json, test_layouts, test_sumo, test_tables, test_workbooks
from tests.io.readers.test_packing import zipped
from tests.io.samples import document, trajectory

pytestmark = pytest.mark.filterwarnings("error")
ROUNDS = int(os.environ.get("STITCHBOARD_FUZZ_ROUNDS", "400"))
TOKENS = [
    *(bytes([byte]) for byte in b"{}[]\",:;\\\n\r\t\0 -.e9'=(\xff\x1b"),
    *(
        b"null",
        b"NaN",
        b"true",
        b"1e999",
        b"1e308",
        b"-1e308",
        b"1e-320",
        b"9" * 30,
        b"9" * 5000,
        b"\\ud800",
        b"[]",
        b"{}",
    ),
    *(
        b'{"$date":',
        b'{"$oid":1}',
        b'"x_position"',
        b"\xef\xbb\xbf",
        b"\xff\xfe",
        "²٣".encode(),
        b"31/02/2022 25:61",
        b"```",
    ),
]
OPTIONS = [
    *[ReadOptions()] * 5,
    ReadOptions(units="m,ms", decimal="comma", dates="dmy"),
    ReadOptions(columns="id=1,time=2,x=3,y=4,class=1,confidence=2,length=3,node=4", fps=0.001),
    ReadOptions(encoding="utf-16"),
    ReadOptions(road="auto"),
]
SETTINGS = [
    'lambda2 = 0.5\n[link]\ncost = "cone"\nsegment_edges = [1, 2.5]\ntime_zone = "UTC"\n',
    '{"time_win": 15, "reconciliation_args": {"lam1_x": 1e-3, "lam2_y": 0, "lam3_y": 0}, "stitcher_args": {"a": 1}}',
]


def mangled(rng, content):
    data = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        at, other, size = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1), rng.choice([0, 1, 1, 3, 12, 80])
        match rng.randrange(12):
            case 0:
                del data[at:]
            case 1 | 2:
                data[at:at] = data[other : other + size]
            case 3 | 4:
                data[at : at + size] = rng.randbytes(size)
            case 5:
                data = data.replace(data[at : at + rng.randrange(1, 6)] or b",", rng.choice(TOKENS)[:40])
            case _:
                data[at : at + size] = rng.choice(TOKENS)
    return bytes(data)


@pytest.fixture(params=["documents", "tables", "packed", "others"])
def seeds(request, tmp_path):
    if request.param == "documents":
        return list(test_json.LAYOUTS.values())
    if request.param == "others":
        clips = test_identities.clips((0, 0), "clip")
        untracked = test_identities.by_time([*clips[0], *((0, *row[1:]) for row in clips[1][::3])])
        tables = [test_identities.text(rows, "id,t,x,y,clip") for rows in ([*clips[0], *clips[1]], untracked)]
        traffic = Road("askew").traffic(3, rate=1)
        maps = [table(traffic), table(traffic, "id,t,lon,lat", in_degrees)]
        sumo = [test_sumo.XML, (test_sumo.FOLDER / "fcd.csv").read_text()]
        return [*tables, *maps, *sumo, test_workbooks.workbook(a=test_workbooks.FORMS["dates"])]
    for suffix in (".csv", ".parquet"):
        write_trajectories(tmp_path / f"out{suffix}", [trajectory(n, samples=3) for n in range(2)])
    own = (tmp_path / "out.csv").read_bytes()
    if request.param == "packed":
        packed = [gzip.compress(own, mtime=0), zstandard.compress(own), zipped({"a": own, "b": test_json.ARRAY})]
        pq.write_table(pa.Table.from_pylist([document(0), document(1)]), tmp_path / "documents.parquet")
        return [*packed, *(path.read_bytes() for path in sorted(tmp_path.glob("*.parquet")))]
    ngsim = [test_layouts.table(test_layouts.ngsim(), header=header) for header in (True, False)]
    dates = [test_tables.dated(form) for form in ("22/11/2022 12:00:{}", "2022-11-22T12:00:{}Z", "12:00:{}")]
    highd = "frame,id,x,y,width,height,xVelocity\n1,1,10,5,4.5,2,30\n2,1,11.2,5,4.5,2,30\n"
    return [*test_tables.FORMS.values(), *[own, highd, *ngsim, *dates] * 3]


def test_readers(tmp_path, seeds):
    path, fragments = tmp_path / "input", 0
    for number in range(ROUNDS):
        rng = random.Random(number)
        path.write_bytes(mangled(rng, rng.choice(seeds)))
        try:
            for item in read_results(path, with_road(rng.choice(OPTIONS), [path])):
                if isinstance(item, Fragment):
                    fragments += bool(without_gross_outliers(item)[0].to_bytes() and to_json(raw_document_of(item)))
                else:
                    assert item.cause.isprintable(), number
        except StitchboardError as error:
            assert str(error).isprintable(), number
    assert fragments > ROUNDS // 20


def test_settings_files(tmp_path):
    path, loaded = tmp_path / "settings", 0
    for number in range(ROUNDS):
        rng = random.Random(number)
        path.write_bytes(mangled(rng, rng.choice(SETTINGS)))
        try:
            loaded += all(warning.isprintable() for warning in load_settings(path)[1])
        except StitchboardError as error:
            assert str(error).isprintable(), number
    assert loaded > ROUNDS // 50
