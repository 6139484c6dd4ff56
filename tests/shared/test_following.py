"""Leaders against NGSIM's own, and incidents in the scenes of unusual traffic."""

import json
from pathlib import Path

import pandas as pd
import pytest

import engine
from tests.console.commands.conftest import call  # noqa: F401

SHARED = Path(__file__).parents[3] / "shared"


def test_leaders_and_spacings_are_ngsims(call):  # noqa: F811
    source = SHARED / "real" / "ngsim_i80_no_header.csv"
    assert call("enrich --out rich.parquet", source)[0] == 0
    theirs = pd.read_csv(source, header=None, usecols=[0, 3, 14, 16], names=["id", "ms", "leader", "spacing"])
    ours = pd.read_parquet("rich.parquet")
    ours["id"], ours["ms"] = ours["_id"].astype(int), (1000 * ours["timestamp"]).round().astype(int)
    both = theirs[theirs["leader"].isin(theirs["id"])].merge(ours, on=["id", "ms"])
    same = both[both["leader_id"].astype(float) == both["leader"]]
    error = (same["gap"] + same["leader"].map(ours.groupby("id")["length"].first()) - same["spacing"]).abs()
    assert len(both) > 1000
    assert len(same) / len(both) > 0.95  # Lanes that are found, and not painted, differ during a lane change.
    assert error.quantile(0.95) < 1  # A wrong bumper would be off by the difference of two lengths.


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("breakdown", ["stopped"]),
        ("crash", ["hard_braking", "stopped"]),
        ("reversing", ["reversing"]),
        ("standstill", []),
    ],
)
def test_unusual_traffic_gives_its_incidents(call, name, kinds):  # noqa: F811
    engine.write("cars.json", engine.reconstruct(engine.read(SHARED / "inputs" / "unusual" / f"{name}.json")))
    assert [one["kind"] for one in json.loads(call("incidents cars.json --json")[1])] == kinds
