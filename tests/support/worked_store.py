"""Fixtures: a store in which a real engine has finished the small road."""

import shutil

import pytest

from tests.support import small_road
from tests.support.engines import Engine

SETTINGS = ("lambda1=4", "lambda2=0.3", "lambda3=1", "silent_after=3600")
"""Fixed here, so that a change of the defaults changes no snapshot."""


def _engine(stitchboard, folder):
    settings = [word for setting in SETTINGS for word in ("--set", setting)]
    return Engine(stitchboard, folder / "store", folder / "log", folder / "feed", "--workers", 1, *settings)


@pytest.fixture(scope="session")
def worked(stitchboard, tmp_path_factory):
    """A folder in which a real engine has finished the scene, one vehicle of the day before, and a broken document."""
    folder = tmp_path_factory.mktemp("worked")
    (folder / "feed").mkdir()
    yesterday = list(small_road.documents(small_road.START - 86400, "old-"))[:3]
    broken = {"_id": small_road.HOSTILE, "timestamp": [small_road.START]}
    small_road.write(folder / "feed" / "all.jsonl", [*yesterday, *small_road.documents(), broken])
    engine = _engine(stitchboard, folder).start("--exit-when-idle", "0.2")
    assert engine.exit_status() == 0, engine.output.read_text()
    return folder


@pytest.fixture
def store(worked, tmp_path):
    """A copy of its store, with no engine."""
    return shutil.copytree(worked / "store", tmp_path / "store")


@pytest.fixture
def engine(stitchboard, store):
    """A real engine on that copy, watching an empty folder."""
    engine = _engine(stitchboard, store.parent)
    engine.feed = store.parent / "feed"
    engine.feed.mkdir()
    try:
        engine.start().until(lambda status: status.state == "live" and status.idle)
        yield engine
    finally:
        engine.close()
