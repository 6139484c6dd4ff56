import pytest

from engine.io.writers.writing import write_fragments, write_trajectories
from engine.lab.simulation.scenes import Scenario, simulate
from engine.method.assembly.assemble import assemble
from engine.method.assembly.overlaps import flag_overlaps
from engine.method.in_memory import link_fragments
from engine.model.settings import Settings


@pytest.fixture(scope="session")
def fragments():
    return simulate(Scenario(length=1000, nodes=2, lanes=2, duration=70, seed=3)).fragments


@pytest.fixture(scope="session")
def raw(fragments, tmp_path_factory):
    """Those fragments in a file."""
    path = tmp_path_factory.mktemp("raw") / "raw.jsonl"
    write_fragments(path, fragments)
    return path


@pytest.fixture(scope="session")
def as_lines(tmp_path_factory):
    """Every field of some trajectories, in a form that can be compared."""

    def convert(trajectories):
        path = tmp_path_factory.mktemp("lines") / "out.jsonl"
        write_trajectories(path, trajectories)
        return sorted(path.read_text().splitlines())

    return convert


@pytest.fixture(scope="session")
def expected(fragments, as_lines):
    """What one sweep in memory makes of them."""
    return as_lines(flag_overlaps(assemble(link_fragments(fragments, Settings()).chains)))
