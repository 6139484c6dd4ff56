"""The real engine in a process of its own, and the comparison of its store with a run."""

import contextlib
import json
import os
import subprocess
import sys
import time

import numpy as np
import psutil

from engine.live.control.client import Client
from engine.model.errors import StitchboardError
from engine.store.schema import STATES
from tests.support.waiting import wait_until

SAMPLES = ("x_position", "y_position")
MEASURED = ("starting_x", "ending_x", "x_score", "y_score")


class Engine:
    """`watch --headless` on one store, which can be started again and again."""

    def __init__(self, stitchboard, store, output, *arguments, env=None):
        self.stitchboard, self.store, self.output = stitchboard, store, output
        self.arguments = ["watch", *map(str, arguments), "--store", str(store), "--headless"]
        self.env = os.environ | (env or {})
        self.process = None

    def start(self, *more):
        with self.output.open("a") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "console", *self.arguments, *more],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=self.env,
                start_new_session=True,
            )
        return self

    def kill(self):
        """SIGKILL to the engine alone. Its workers must go by themselves."""
        workers = self.children()
        self.process.kill()
        self.process.wait()
        wait_until(lambda: not any(map(alive, workers)), "the workers of a killed engine to end")

    def close(self):
        if self.process and self.process.poll() is None:
            self.kill()

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def exit_status(self):
        return self.process.wait(timeout=300)

    def status(self):
        """The running engine's status, or None while it starts. The six states always add up."""
        assert self.process.poll() is None, self.output.read_text()
        try:
            with Client(self.store) as client:
                status = client.status()
        except StitchboardError:
            return None
        assert sum(getattr(status.fragments, state) for state in STATES) == status.fragments.received
        return status

    def until(self, condition, seconds=180):
        return wait_until(
            lambda: (status := self.status()) and condition(status) and status,
            lambda: f"the engine, which says {self.status()} and logged\n{self.output.read_text()}",
            seconds,
            step=0.1,
        )

    def until_idle_with(self, fragments, seconds=180):
        return self.until(lambda status: status.idle and distinct(status) >= fragments, seconds)

    def command(self, *arguments):
        done = self.stitchboard(*arguments, "--store", self.store)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def drain(self):
        self.until(lambda status: status.running)
        self.command("stop", "--drain")
        assert self.exit_status() == 0, self.output.read_text()

    def export(self):
        out = self.output.with_name("export.json")
        self.command("export", "--out", out)
        return json.loads(out.read_text())


def deliver_with_kills(engine, names, deliver, chance, kills=3, seconds=180):
    """Deliver NODE/TIME files out of order, one node's only after the rest were worked on, with kills on the way.

    Each kill comes once the engine has stored a random share of the files just delivered. `deliver` tells how
    many fragments a file holds.
    """
    late_node = chance.choice(sorted({name.split("/")[0] for name in names}))
    late = [name for name in names if name.startswith(f"{late_node}/")]
    prompt = [name for name in names if name not in late]
    total = 0
    for group, rounds in ((prompt, kills - 1), (late, 1)):
        chance.shuffle(group)
        for turn in range(rounds):
            added = sum(map(deliver, group[turn::rounds]))
            point, total = total + chance.uniform(0.1, 1) * added, total + added
            engine.until(lambda status, point=point: distinct(status) >= point, seconds)
            time.sleep(chance.uniform(0, 0.3))
            engine.kill()
            engine.start()
        engine.until_idle_with(total, seconds)


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def distinct(status):
    return status.fragments.received - status.fragments.duplicate


def alert_kinds(status):
    return {alert.kind for alert in status.alerts}


def run(stitchboard, out, *arguments):
    done = stitchboard("run", *arguments, "--out", out)
    assert done.returncode == 0, done.stderr
    return json.loads(out.read_text())


def assert_same(found, expected, *, but_for=()):
    """The same ids, fragments, stamps and all other fields, with positions within 0.001 ft."""
    by_id = {json.dumps(document["_id"]): document for document in found}
    assert found
    assert len(by_id) == len(found)  # No id comes twice.
    assert by_id.keys() == {json.dumps(document["_id"]) for document in expected}
    for wanted in expected:
        document = by_id[json.dumps(wanted["_id"])]
        exact = (wanted.keys() | document.keys()) - {*SAMPLES, *MEASURED, *but_for}
        assert {name: document[name] for name in exact} == {name: wanted[name] for name in exact}
        for name in (*SAMPLES, *MEASURED):
            np.testing.assert_allclose(document[name], wanted[name], rtol=0, atol=1e-3)
