"""A watched folder that is named through a link, or holds links."""

import pytest

from engine.io.sources.folder import watching
from engine.io.sources.open_source import open_source
from tests.io.sources.intake import Intake, lines


@pytest.fixture
def days(tmp_path):
    folders = [tmp_path / name for name in ("monday", "tuesday")]
    for folder in folders:
        (folder / "node").mkdir(parents=True)
        (folder / "node/1.jsonl").write_bytes(lines(folder.name))
    point(tmp_path / "today", folders[0])
    return folders


@pytest.fixture
def watch(tmp_path):
    started = []

    def start(name="today", poll=0.02, **options):
        started.append(Intake(lambda: open_source(str(tmp_path / name), poll=poll, **options)))
        return started[-1]

    yield start
    for intake in started:
        intake.close()


def point(link, target):
    link.with_name(".new").symlink_to(target)
    link.with_name(".new").replace(link)


@pytest.mark.parametrize(("name", "poll"), [("today", 0), ("today/node", 0.02)])
def test_the_link_is_followed_and_the_folder_that_it_left_is_finished(days, watch, tmp_path, name, poll):
    monday, tuesday = days
    intake = watch(name, poll)
    intake.expect("monday")
    point(tmp_path / "today", tuesday)
    intake.expect("monday", "tuesday")
    assert intake.source.state.name == str((tmp_path / name).resolve())
    (tuesday / "node/2.jsonl").write_bytes(lines("next"))
    (monday / "node/2.jsonl").write_bytes(lines("straggler"))
    intake.expect("monday", "next", "straggler", "tuesday")
    assert any("now leads to" in note for note in intake.notes)
    assert intake.duplicates == 0


def test_a_link_that_moves_during_a_stop_leaves_nothing_unread(days, watch, tmp_path, monkeypatch):
    monday, tuesday = days
    intake = watch()
    intake.expect("monday")
    intake.drain()
    intake.close()
    (monday / "last.jsonl").write_bytes(lines("last"))
    point(tmp_path / "today", tuesday)
    intake.restart()
    intake.expect("last", "monday", "tuesday")

    monkeypatch.setattr(watching, "LINGER_S", 0)
    intake.drain()
    (monday / "much-later.jsonl").write_bytes(lines("much later"))
    intake.restart()
    intake.drain()
    assert intake.ids == ["last", "monday", "tuesday"]


def test_no_link_feeds_the_output_back_in(days, watch, tmp_path):
    monday, out = days
    (out / "day.jsonl").write_bytes(lines("output"))
    (monday / "results").symlink_to(out)
    (monday / "latest.jsonl").symlink_to(out / "day.jsonl")
    intake = watch(ignore=[out])
    intake.drain()
    point(tmp_path / "today", out)
    intake.until(lambda: "--out-dir" in intake.source.state.lost)
    assert intake.ids == ["monday"]
