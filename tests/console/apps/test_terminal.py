"""The real command in a real pseudo-terminal."""

import sys

from benchmarks.terminal import Terminal
from tests.support import small_road
from tests.support.waiting import wait_until

STITCHBOARD = (sys.executable, "-m", "console")


def test_an_operator_pauses_retunes_reruns_and_is_hung_up_on(engine):
    attach = [*STITCHBOARD, "attach", "--store", engine.store]
    with Terminal(attach, (100, 30)) as terminal:
        for keys, shown in (
            ("", "north/wb · speed"),
            ("j", ">  south/wb"),
            ("p", "south/wb  PAUSED"),
            ("k", ">  north/wb"),
            ("l", "vehicle 1/8"),
            ("j", "lambda2_x:"),
            ("7", "accept"),
            ("\r", "1 not applied"),
            ("a", "From now on"),
            ("1", "set lambda2_x=7"),
            ("q", "north/wb *running"),
            ("r", "covers 30 trajectories"),
            ("\r", "Start this re-run?"),
            ("y", "1 done"),
        ):
            terminal.type(keys)
            terminal.wait_for(shown)
        terminal.hang_up()
        assert terminal.process.wait(60) == 0

    status = engine.status()
    assert [(segment.paused, segment.own_settings) for segment in status.segments[:2]] == [(False, True), (True, False)]
    assert status.reruns[0].after.x_score > status.reruns[0].before.x_score
    small_road.write(engine.feed / "more.jsonl", small_road.documents(small_road.START + 200, "new-"))
    engine.until(lambda later: later.fragments.received == status.fragments.received + small_road.FRAGMENTS)

    with Terminal(attach, (80, 24), {"LC_ALL": "C"}) as terminal:
        terminal.wait_for("south/wb  PAUSED")
        terminal.resize((60, 20))
        terminal.wait_for("too small")
        terminal.resize((80, 24))
        terminal.wait_for("q detach")
        terminal.type("q")
        terminal.wait_until(lambda: f"attach --store {engine.store}".encode() in terminal.output, "how to come back")
        assert terminal.output.isascii()
        assert terminal.process.wait(60) == 0


def test_attaching_loads_no_heavy_library(engine, tmp_path):
    report = tmp_path / "modules"
    program = (
        "import atexit, sys; from console.cli import main; "
        f"atexit.register(lambda: open({str(report)!r}, 'w').write(' '.join(sys.modules))); main()"
    )
    with Terminal([sys.executable, "-c", program, "attach", "--store", engine.store]) as terminal:
        terminal.wait_for("north/wb · speed")
        terminal.type("l")
        terminal.wait_for("acceleration")
        terminal.hang_up()
        wait_until(lambda: terminal.process.poll() is not None, "the console to end")
    modules = set(report.read_text().split())
    assert "textual" in modules
    assert not modules & {"pydantic", "numba", "numpy", "pyarrow", "scipy"}


def test_attach_says_what_is_missing(stitchboard, store, tmp_path):
    for folder, message in ((tmp_path / "none", "there is no store"), (store, "needs a terminal")):
        done = stitchboard("attach", "--store", folder)
        assert done.returncode == 1
        assert message in done.stderr
        assert "Traceback" not in done.stderr
    assert "needs a terminal" in stitchboard("attach", "--ascii", env={"STITCHBOARD_STORE": str(store)}).stderr
    assert [stitchboard("attach", wrong).returncode for wrong in ("--help", "--store", "--read")] == [0, 2, 2]
