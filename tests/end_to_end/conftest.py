"""One small scene, long enough to pass the horizon, and what `run` makes of it."""

import functools
from collections import defaultdict

import pytest

from engine.io.writers.writing import write_fragments
from engine.lab.simulation.scenes import START, Scenario, simulate
from tests.end_to_end.documents import documents_of
from tests.support.engines import Engine, run

SCENARIO = Scenario(length=1200, nodes=3, lanes=1, duration=480, westbound="waves", eastbound="free", seed=3)
FILE_S = 30


class Road:
    """The scene as its nodes would write it: a file for each node and half minute, in order of time."""

    length = SCENARIO.length

    def __init__(self, stitchboard, folder):
        self.run = functools.cache(self._run)
        self.stitchboard, self.folder = stitchboard, folder
        self.fragments = simulate(SCENARIO).fragments
        self.files = defaultdict(list)
        for fragment in self.fragments:
            self.files[f"{fragment.node}/{(fragment.timestamp[-1] - START) // FILE_S:03.0f}.jsonl"].append(fragment)
        write_fragments(folder / "raw.json", self.fragments)

    def deliver(self, feed, names=None):
        """Put files into the folder, and tell how many fragments they hold."""
        return sum(write_fragments(feed / name, self.files[name]) for name in names or self.files)

    def halves(self):
        names = list(self.files)
        return names[: len(names) // 2], names[len(names) // 2 :]

    def _run(self, *arguments):
        return run(self.stitchboard, self.folder / "run.json", self.folder / "raw.json", *arguments)


@pytest.fixture(scope="session")
def road(stitchboard, tmp_path_factory):
    return Road(stitchboard, tmp_path_factory.mktemp("road"))


@pytest.fixture
def documents(road):
    return documents_of(road.fragments)


@pytest.fixture
def feed(tmp_path):
    (tmp_path / "feed").mkdir()
    return tmp_path / "feed"


@pytest.fixture
def watch(stitchboard, tmp_path):
    """Starts an engine. No test may make one print a traceback."""
    engines = []

    def start(*arguments, store=tmp_path / "store", workers=1, env=None):
        engines.append(Engine(stitchboard, store, tmp_path / "output.txt", *arguments, "--workers", workers, env=env))
        return engines[-1].start()

    yield start
    for engine in engines:
        engine.close()
        assert "Traceback" not in engine.output.read_text()
