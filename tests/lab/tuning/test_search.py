import json
import tomllib

import numpy as np
import pytest

from benchmarks.solver import compare_solvers
from engine.io.settings_files import load_settings
from engine.io.writers.writing import write_fragments
from engine.lab.simulation.scenes import Scenario, simulate
from engine.lab.tuning.search import spread, suggest
from engine.method.assembly.assemble import assemble
from engine.model.errors import StitchboardError
from engine.model.settings import Settings
from tests.method.rectification.driving import DEFAULTS, chain_of, clock, fragment, tracked

T = clock(30)


def traffic(swing):
    """Chains and their truth, one vehicle a lane."""
    paths = [(60 * T + swing * np.sin(T / 1.2 + n), 12 * n + swing / 5 * np.sin(T / 2)) for n in range(4)]
    return [tracked(T, *path, seed=n) for n, path in enumerate(paths)], [fragment(T, *path) for path in paths]


def distance_from(truth, chains, settings):
    chains = [chain_of(chain.members[0].fragment, settings=settings) for chain in chains]
    return np.mean([np.abs(result.x - true.x) for result, true in zip(assemble(chains), truth, strict=True)])


@pytest.mark.parametrize("with_truth", [True, False])
def test_tuning_undoes_settings_that_flatten_driving(with_truth):
    chains, truth = traffic(swing=10)
    paper = Settings.preset("paper")
    tuning = suggest(chains, paper, truth[::-1] if with_truth else None)
    assert tuning.vehicles == 4
    assert tuning.after < tuning.before / 2
    assert distance_from(truth, chains, paper) > 3  # Feet: the paper's λ flatten the manoeuvres.
    assert distance_from(truth, chains, paper.updated(tuning.changes)) < 0.3  # The tuned ones keep them.


@pytest.mark.parametrize("with_truth", [True, False])
def test_steady_traffic_is_smoothed_harder_than_lively_traffic(with_truth):
    steady, lively = (
        suggest(chains, DEFAULTS, truth if with_truth else None).axes["x"] for chains, truth in map(traffic, (0, 10))
    )
    assert steady.best.lambda2 * steady.best.lambda3 > 2 * lively.best.lambda2 * lively.best.lambda3
    assert steady.after <= steady.before


def test_penalties_that_are_far_too_small_come_back_without_a_truth():
    chains, _ = traffic(swing=1)
    tiny = DEFAULTS.updated({"lambda1_x": 0.06, "lambda2_x": 3e-4, "lambda3_x": 4e-3})
    best = suggest(chains, tiny).axes["x"].best
    assert best.lambda1 >= DEFAULTS.lambda1_x
    assert best.lambda3 >= DEFAULTS.lambda3_x / 4


def test_a_chain_of_two_vehicles_is_left_out():
    chains, truth = traffic(swing=0)
    mixed = tracked(T, 60 * T, np.where(T < 15, 0, 12))
    assert suggest([mixed, chains[2]], DEFAULTS, truth).vehicles == 1


def test_too_little_to_tune_on_is_an_error():
    with pytest.raises(StitchboardError, match="too little to judge"):
        suggest([tracked(T[:100], T[:100])], DEFAULTS)
    with pytest.raises(StitchboardError, match="no chain follows a vehicle of the truth"):
        suggest(traffic(0)[0], DEFAULTS, [fragment(T + 3600, 60 * T)])


def test_spread_takes_from_first_to_last():
    assert spread(range(9), 3) == [0, 4, 8]
    assert spread(range(2), 3) == [0, 1]
    assert spread([], 3) == []


def test_the_benchmark_compares_the_same_programs():
    comparison = compare_solvers(traffic(swing=10)[0], vehicles=2)
    assert comparison.programs == 4
    assert comparison.ticks == 4 * len(T)
    assert comparison.no_worse


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, scene = tmp_path_factory.mktemp("scene"), simulate(Scenario(duration=20, length=1000, eastbound=None))
    write_fragments(folder / "raw.json", scene.fragments)
    write_fragments(folder / "truth.json", scene.truth)
    return folder


def test_the_command_writes_settings_that_can_be_loaded(stitchboard, folder):
    given = "--preset", "paper", "--set", "max_gap=9"
    done = stitchboard("tune", "raw.json", "--truth", "truth.json", "--vehicles", 8, "--json", *given, cwd=folder)
    report = json.loads(done.stdout)
    assert report["error"]["x"]["after"] < report["error"]["x"]["before"]
    expected = Settings.preset("paper").updated({"max_gap": 9, **report["settings"]})
    assert load_settings(folder / "tuned.toml")[0] == expected


def test_the_command_holds_out_samples_without_a_truth(stitchboard, folder):
    done = stitchboard("tune", "raw.json", "--out", "held.toml", "--vehicles", 8, "--max-fragments", 30, cwd=folder)
    assert "on held-out samples" in done.stdout
    assert "only the first 30 fragments" in done.stderr
    assert set(tomllib.loads((folder / "held.toml").read_text("utf-8"))) == {
        f"lambda{n}_{a}" for n in "123" for a in "xy"
    }


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [(["missing.json"], 1, "missing.json"), (["raw.json", "--out", "truth.json"], 2, ".toml")],
)
def test_the_command_explains_a_mistake(stitchboard, folder, arguments, status, message):
    done = stitchboard("tune", *arguments, cwd=folder)
    assert done.returncode == status
    assert len(done.stderr.splitlines()) == 1
    assert message in done.stderr
