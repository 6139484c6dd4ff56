"""Makes the store that a release leaves when it is killed in mid-work, with a paused queue.

    python -m tests.store.make_killed_fixture [CHECKOUT]

It runs the commands of the release in the folder CHECKOUT, by default this one. The archive also holds the feed, and
what that release's `export` and `status` gave.
"""

import io
import json
import os
import signal
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

from tests.support.waiting import wait_until

FOLDER = Path(__file__).parent / "fixtures"
SCENE = "--seconds 50 --length 500 --nodes 2 --lanes 1 --westbound free --eastbound free --damage rate=5"
BRIEF = "--set max_fragment=10 --set max_gap=4 --set max_blind_gap=5"
PAUSED = "videonode1/eb"
_MID_WORK = "SELECT EXISTS (SELECT 1 FROM stale) OR EXISTS (SELECT 1 FROM dirty)"


def make(checkout, root):
    command = [sys.executable, "-m", "console"]
    where = {"cwd": root, "env": os.environ | {"PYTHONPATH": str(checkout)}}

    def call(words):
        return subprocess.run([*command, *words.split()], check=True, capture_output=True, **where).stdout

    def ask(query):
        with closing(sqlite3.connect(f"{(root / 'store/store.db').as_uri()}?mode=ro", uri=True)) as db:
            return db.execute(query).fetchone()[0]

    def deliver(name, part):
        (root / name).write_text(json.dumps(part))
        (root / name).rename(root / "feed" / name)

    def settled():
        status = json.loads(call("status --store store --json"))
        return status["idle"] and status["trajectories"] > status["provisional"]

    call(f"simulate {SCENE} --out all.json")
    documents = sorted(json.loads((root / "all.json").read_text()), key=lambda one: one["last_timestamp"])
    early = len(documents) * 3 // 4
    (root / "feed").mkdir()
    deliver("early.json", [*documents[:early], {"_id": "empty"}])
    engine = subprocess.Popen([*command, *f"watch feed --store store --headless --workers 1 {BRIEF}".split()], **where)
    try:
        wait_until((root / "store/engine.sock").exists, "the engine to start", 600)
        wait_until(settled, "final trajectories", 600, step=3)
        call(f"pause {PAUSED} --store store")
        deliver("late.json", documents[early:])
        wait_until(lambda: ask(_MID_WORK), "work in progress", 600, step=0.001)
    finally:
        engine.send_signal(signal.SIGKILL)
        engine.wait()
    kept = {f"store/{name}": (root / "store" / name).read_bytes() for name in ("store.db", "store.db-wal")}
    assert ask(_MID_WORK) and ask("SELECT count(*) FROM fragments WHERE state = 'queued'"), "too late; try again"
    call("export --store store --out export.json")
    kept["status.json"] = call("status --store store --json")
    kept |= {name: (root / name).read_bytes() for name in ("export.json", "feed/early.json", "feed/late.json")}
    with tarfile.open(FOLDER / f"format{ask('PRAGMA user_version')}_killed.tar.xz", "w:xz") as archive:
        for name, data in kept.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        make(Path(sys.argv[1]).absolute() if sys.argv[1:] else Path(__file__).parents[2], Path(folder))
