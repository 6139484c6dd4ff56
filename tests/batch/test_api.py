import subprocess
import sys
import tempfile

import numpy as np
import pytest

import engine


@pytest.mark.parametrize("workers", [1, 2])
def test_read_reconstruct_write(tmp_path, raw, expected, workers, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    out = tmp_path / "out.jsonl"
    assert engine.write(out, engine.reconstruct(engine.read(raw), workers=workers)) == len(expected)
    assert sorted(out.read_text().splitlines()) == expected
    assert list(tmp_path.iterdir()) == [out]


def test_problems_are_warnings_unless_the_caller_takes_them(tmp_path):
    path = tmp_path / "bad.jsonl"
    path.write_text('{"timestamp": [1, 2], "x_position": [0, 9], "y_position": [6, 6]}\n{"timestamp": [1]}\n')
    with pytest.warns(engine.InputWarning, match="bad.jsonl"):
        assert len(list(engine.read(path))) == 1
    problems = []
    unusable = engine.Fragment(timestamp=np.arange(2.0), x=np.full(2, np.nan), y=np.zeros(2), id="lost")
    assert list(engine.reconstruct([unusable], on_problem=problems.append)) == []
    assert [(problem.kind, problem.id) for problem in problems] == [("rejected", "lost")]


def test_no_fragments_give_no_trajectories():
    assert list(engine.reconstruct([])) == []


def test_a_missing_file_is_an_input_error(tmp_path):
    with pytest.raises(engine.InputError, match="absent"):
        list(engine.read(tmp_path / "absent.json"))


def test_every_public_name_is_there_and_loads_late():
    assert all(getattr(engine, name).__name__ == name for name in engine.__all__)
    assert not hasattr(engine, "Job")
    script = "import sys, engine; engine.Settings(); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
