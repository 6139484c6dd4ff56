"""What holds for the command line as a whole."""

import os
import subprocess
import sys

import pytest

HEAVY = {"numba", "scipy", "pyarrow"}
COMMANDS = "demo run inspect watch attach status pause resume set rerun stop export simulate degrade evaluate tune"


def test_help_lists_every_command_and_loads_no_heavy_library(stitchboard):
    done = stitchboard("--help", env={"PYTHONPROFILEIMPORTTIME": "1", "NO_COLOR": "1"})
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert set(COMMANDS.split()) <= set(done.stdout.split())
    assert "Steer an engine" in done.stdout
    assert "typer" in imported
    assert not imported & HEAVY


def test_a_command_loads_no_other(stitchboard):
    done = stitchboard("export", "--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "--out" in done.stdout
    assert "console.commands.ranges" in done.stderr
    assert "console.commands.scene_options" not in done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["runn"], "'run'"),
        (["run", "a.json"], "--out"),
        (["run", "a.json", "--out", "b.json", "--preset", "\x1b[2J"], "paper"),
        (["run", "a.json", "--out", "b.json", "--workers", "mongodb://me:hunter2@127.0.0.1"], "--workers"),
    ],
)
def test_a_wrong_call_is_one_harmless_line(stitchboard, arguments, words):
    done = stitchboard(*arguments)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert words in line
    assert line.isprintable()
    assert "hunter2" not in line


def test_a_closed_pipe_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "console", "--version"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.returncode == 1
    assert done.stderr == b""
