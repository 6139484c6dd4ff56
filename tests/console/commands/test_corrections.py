"""The commands that correct a store, with its engine running and stopped, and `run --corrections`."""

import json
import re

import pytest

from console.cli import main
from tests.support.small_road import START


@pytest.fixture
def call(capsys):
    def called(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, arguments)))
        out, error = capsys.readouterr()
        return ended.value.code, out + error

    return called


def exported(call, store):
    assert call("export", "--store", store, "--out", "export.json")[0] == 0
    return read("export.json")


def read(path):
    with open(path) as file:
        return {one["_id"]: one for one in json.load(file)}


@pytest.mark.parametrize("running", [False, True])
def test_each_command_returns_once_the_store_holds_the_result(call, store, request, running):
    if running:
        request.getfixturevalue("engine")
    before = exported(call, store)

    def found(name):
        return json.loads(call("find", name, "--json", "--store", store)[1])["trajectories"]

    assert call("split", "e01c", "--at", START + 16.6, "--store", store)[0] == 0
    assert found("e01c") == ["e01b"]
    assert call("drop", "w05b", "--store", store) == (0, "correction 2: dropped w05a\n")
    assert found("w05c") == []
    assert "dropped by a correction" in call("find", "w05c", "--store", store)[1]
    status, told = call("join", "e01a", "e02a", "--store", store)
    assert status == 2
    assert re.search(r"cannot be one vehicle: it would have to go 4\d\d ft backwards", told)
    assert call("join", "e01c", "e01a", "--store", store)[0] == 0
    after = exported(call, store)
    assert before.keys() - after.keys() == {"w05a"}
    assert [(one["fragment_ids"], one["final"]) for one in after.values() if one["corrected"]] == [
        (["e01a", "e01b", "e01c"], True)
    ]
    assert "overridden by 3" in call("corrections", "--store", store)[1]

    for _ in range(3):
        assert call("undo", "--store", store)[0] == 0
    assert call("undo", "--store", store) == (2, "error: no correction is in force; the last one is undone\n")
    for one in before.values() if running else ():
        one["final"] &= one["_id"] != "w05a"  # Only a drain, or later input, makes what comes back final.
    assert exported(call, store) == before


def test_run_with_the_log_gives_what_the_store_holds(call, store, worked):
    call("split", "e01a", "--at", START + 20.05, "--store", store)
    call("drop", "w05b", "--store", store)
    assert call("corrections", "--out", "log.json", "--store", store) == (0, "wrote 2 corrections to log.json\n")
    settings = ["--set", "lambda1=4", "--set", "lambda2=0.3", "--set", "lambda3=1"]
    assert call("run", worked / "feed", "--corrections", "log.json", "--out", "run.json", *settings)[0] == 0
    wanted, given = exported(call, store), read("run.json")
    assert given.keys() == wanted.keys()
    for name, one in given.items():
        assert one["x_position"] == pytest.approx(wanted[name]["x_position"], abs=1e-3)
        assert one["pieces"] == wanted[name]["pieces"]
        assert one["corrected"] == wanted[name]["corrected"]

    with open(worked / "feed" / "all.jsonl") as whole, open("part.jsonl", "w") as part:
        part.writelines(line for line in whole if '"e0' in line)
    status, told = call("run", "part.jsonl", "--corrections", "log.json", "--out", "run.json")
    assert status == 0
    assert "correction 2" in told
    assert "correction 1" not in told
    assert "is an input" in call("run", "part.jsonl", "--corrections", "log.json", "--out", "log.json")[1]
