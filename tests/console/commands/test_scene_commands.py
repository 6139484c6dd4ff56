import json
from pathlib import Path

import pytest

import engine

SAMPLES = Path(__file__).parents[3] / "sample_data"
SMALL = "--seconds 20 --length 800"


def test_a_feed_holds_the_fragments_of_the_one_file(call):
    assert call(f"simulate {SMALL} --out raw.json --key key.json")[0] == 0
    assert call(f"simulate {SMALL} --feed feed --speed 500")[0] == 0
    whole, fed = ({fragment.key: fragment.id for fragment in engine.read(path)} for path in ("raw.json", "feed"))
    assert whole == fed
    assert set(json.loads(Path("key.json").read_text())) == set(whole.values())


def test_degrade_is_seeded_and_evaluate_sees_the_damage(call):
    call(f"simulate {SMALL} --out raw.json --truth truth.jsonl")
    for name, arguments in {"a": "", "b": "", "c": "--seed 1 --mask 200:600"}.items():
        assert call(f"degrade truth.jsonl --out {name}.json {arguments}")[0] == 0
    assert Path("a.json").read_bytes() == Path("b.json").read_bytes()
    status, out, errors = call("evaluate truth.jsonl a.json c.json --truth truth.jsonl --json")
    assert status == 0
    assert errors == ""
    same, light, heavy = (result["tracking"] for result in json.loads(out)["results"])
    assert same["mota"] == 1
    assert same["idf1"] == 1
    assert same["hota"] == 1
    assert heavy["recall"] < 0.7 < light["recall"] < 1


@pytest.mark.parametrize("suffix", [".json", ".parquet"])
def test_the_sample_is_reconstructed_far_better_than_it_came(call, suffix):
    raw, truth, key = (SAMPLES / name for name in ("fragments.json", "truth.json", "key.json"))
    engine.write(f"out{suffix}", engine.reconstruct(engine.read(raw)))
    before, after = json.loads(call("evaluate --json", raw, f"out{suffix}", "--truth", truth, "--key", key)[1])[
        "results"
    ]
    assert before["tracking"]["idf1"] < 0.7 < 0.93 < after["tracking"]["idf1"]
    assert before["whole"] < 0.3 < 0.9 < after["whole"]
    assert after["infeasible"] == after["off_grid"] == 0
    assert after["breaks"]["count"] < before["breaks"]["count"] / 10
    assert 0 < after["x_residual"] < 2


def test_the_report_is_ascii_and_names_stay_text(call):
    call(f"simulate {SMALL} --truth truth.json --out", "[b]\x1b.json")
    status, out, _ = call("evaluate --truth truth.json", "[b]\x1b.json")
    assert status == 0
    assert out.isascii()
    assert "\x1b" not in out
    assert all(text in out for text in ("[b]\\x1b.json", "Fgmt/GT", "HOTA", "Acceleration", "####"))
    alone = call("evaluate", "[b]\x1b.json")[1]
    assert "Breaks by x" in alone
    assert "HOTA" not in alone


def test_reading_options_apply_to_a_foreign_table_and_not_to_our_output(call):
    rows = [f"7,{tenth / 10},{2 * tenth},5,4.5,1.8" for tenth in range(100)]
    Path("truth.csv").write_text("\n".join(["a,b,c,d,length,width", *rows]))
    options = engine.ReadOptions(columns="id=a,time=b,x=c,y=d", units="m")
    engine.write("ours.csv", engine.reconstruct(engine.read("truth.csv", options=options, on_problem=lambda _: None)))
    out = call("evaluate ours.csv truth.csv --truth truth.csv --columns id=a,time=b,x=c,y=d --units m --json")[1]
    assert [result["tracking"]["recall"] for result in json.loads(out)["results"]] == [1, 1]


@pytest.mark.parametrize("line", ["degrade truth --out a.json", "evaluate truth --truth truth"])
def test_an_unrelated_file_in_a_folder_is_left_out(call, line):
    call(f"simulate {SMALL} --out raw.json --truth truth/cars.json")
    Path("truth/README").write_text("Recorded on a Tuesday.")
    status, _, errors = call(line)
    assert status == 0
    assert "README" in errors


def test_a_result_from_another_day_gets_a_warning(call):
    call(f"simulate {SMALL} --out raw.json --truth truth.json")
    call(f"simulate {SMALL} --out today.json --now")
    status, _, errors = call("evaluate today.json --truth truth.json")
    assert status == 0
    assert "nothing matches the truth" in errors


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("simulate", 2, "either --out FILE or --feed DIR"),
        ("simulate --out a.txt", 2, "must end in"),
        ("simulate --out a.json --truth a.json", 2, "a file of its own"),
        ("simulate --feed f --truth f/truth.json", 2, "out of the --feed folder"),
        ("simulate --out a.json --seconds nan", 2, "--seconds"),
        ("simulate --out a.json --westbound none --eastbound none", 2, "no traffic"),
        ("simulate --feed car.json", 1, "car.json"),
        ("degrade car.json --out car.json", 2, "is an input"),
        ("degrade missing.json --out a.json", 1, "no such file"),
        ("evaluate - --truth -", 2, "only once"),
        ("evaluate car.json --iou 0", 2, "--iou"),
        ("evaluate car.json --truth blank.json", 1, "no usable trajectory"),
        ("evaluate car.json --key car.json", 1, "not a key"),
    ],
)
def test_a_mistake_gets_a_message(call, line, status, message):
    Path("car.json").write_text('[{"timestamp": [0, 1], "x_position": [0, 50], "y_position": [0, 0]}]')
    Path("blank.json").write_text('[{"timestamp": [0], "x_position": [null], "y_position": [0]}]')
    found, _, errors = call(line)
    assert found == status
    assert message in errors.splitlines()[-1]
