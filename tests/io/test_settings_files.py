"""Settings files: ours, as people save them, and the authors' parameters.json."""

import json

import pytest

from engine.io.settings_files import given_settings, load_settings, save_settings
from engine.model.errors import InputError, SettingError
from engine.model.settings import Settings

TOML = '# für später\nlambda2 = 0.5\nmax_gap = 15\ncost = "cone"\n'
VALUES = {"lambda2_x": 0.5, "lambda2_y": 0.5, "max_gap": 15, "cost": "cone"}


@pytest.fixture
def config(tmp_path):
    def write(content):
        (tmp_path / "config").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "config"

    return write


def test_each_layer_wins_over_the_one_before(config):
    settings, warnings = load_settings(config("lambda2 = 0.5\nlambda3_y = 2"), "paper", ["lambda2_x=7"])
    assert settings.cost == "cone"
    assert settings.lambda2_x == 7
    assert settings.lambda2_y == 0.5
    assert settings.lambda3_y == 2
    assert settings.max_gap == Settings().max_gap
    assert warnings == []
    assert given_settings() == ({}, [])


@pytest.mark.parametrize(
    "content",
    [
        TOML,
        TOML.encode("utf-8-sig"),
        TOML.encode("utf-16"),
        TOML.encode("cp1252"),
        TOML.replace("\n", "\r\n"),
        TOML.replace("\n", "\r"),
        TOML.replace("cone", "Cone"),
        '[rectification]\nLambda2 = "0.5"\n[association]\nmax-gap = 15\ncost = "cone"',
        json.dumps(VALUES),
    ],
    ids=range(9),
)
def test_files_as_people_save_them(config, content):
    assert given_settings(config(content)) == (VALUES, [])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("max_gpa = 3", "did you mean max_gap"),
        ("max_gap = -3", "max_gap must be a number from 0"),
        ("\nlambda2 = 0,5", "line 2.*lambda2 = 0,5"),
        ("cost = cone", 'cost = "cone"'),
        ("max_gap = 1\n[a]\nmax_gap = 2", "set twice"),
        ('{"time_win": 3\n"a": 1}', "not valid JSON.*line 2"),
        ('{"time_win": "long"}', r"time_win \(our local_gap\) must be"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("#" * (2 << 20), "limit of 1 MiB"),
        ("cost = “cone”", "not valid TOML.*line 1"),
    ],
    ids=range(10),
)
def test_mistakes_name_the_file_and_the_cause(config, content, message):
    with pytest.raises(SettingError, match=f"config: .*{message}"):
        load_settings(config(content))


def test_a_missing_file_and_an_empty_one(config, tmp_path):
    with pytest.raises(InputError, match="no such file"):
        load_settings(tmp_path / "gone.toml")
    assert "sets nothing" in load_settings(config(""))[1][0]


def authors(**lambdas):
    passes = {"time_win": 15, "master_time_win": 25, "conf_threshold": 0.5}
    return json.dumps({**passes, "merge_thresh": 0, "stitcher_args": {"cx": 1}, "reconciliation_args": lambdas})


def test_the_authors_values_are_carried_over(config):
    values, (warning,) = given_settings(config(authors(lam1_x=2, lam2_y=0, lam3_y=0.5, PH=100)))
    passes = {"local_gap": 15, "max_gap": 25, "min_confidence": 0.5}
    assert values == passes | {"lambda1_x": 2, "lambda2_y": 0, "lambda3_y": 0.5}
    assert "ignored" in warning
    assert warning.endswith("merge_thresh, stitcher_args, PH")


def test_the_authors_degenerate_lambdas_give_way_to_ours(config):
    shipped = authors(lam1_x="1e-3", lam1_y=0, lam2_x=0, lam2_y=0, lam3_x=1e-7, lam3_y=1e-7)
    settings, warnings = load_settings(config(shipped))
    assert settings == Settings(local_gap=15, max_gap=25, min_confidence=0.5)
    assert "lam1_x = 0.001, lam1_y = 0 would" in warnings[0]
    assert "lam3_y = 1e-07 would" in warnings[1]


def test_saved_settings_load_again(tmp_path):
    settings = Settings(lambda3_x=1e-7, segment_edges=(100.5, 2000), time_zone="America/Chicago")
    save_settings(tmp_path / "tuned.toml", settings.to_dict(), "Tuned on a\x1b.json\nin two lines")
    assert load_settings(tmp_path / "tuned.toml") == (settings, [])
