"""A store whose trajectories are written directly, as the engine's publisher writes them."""

import json

import numpy as np
import pytest

from engine.io.writers.documents import document_of
from engine.model.records import RATE, Trajectory, id_text
from engine.store.database import open_for_writing, set_meta, transaction
from engine.store.encodings import pack_trajectory
from engine.store.tables.results.changes import begin_branch
from engine.store.tables.results.trajectories import last_change, read_trajectories
from tests.support.waiting import wait_until

MIDNIGHT = 1_700_006_400
"""2023-11-15 00:00 UTC."""


def trajectory(name, start, samples=5, y=6.0, fragments=None):
    return Trajectory(
        id=name,
        first_tick=(MIDNIGHT + start) * RATE,
        x=np.arange(samples) * 3.0,
        y=np.full(samples, y),
        direction=1,
        length=15.0,
        width=6.0,
        height=5.0,
        coarse_class=0,
        fine_class=-1,
        node="n1",
        configuration_id=-1,
        fragment_ids=fragments or [name],
        merged_ids=[[[name]]],
        flags=[],
        local_fragment_ids=[[1]],
        road_segment_ids=[],
        segments=["n1/eb"],
        x_score=0.1,
        y_score=0.1,
        samples=samples,
        outliers=0,
        imputed=[],
        links=[],
        quality_flags=[],
    )


class Store:
    def __init__(self, folder):
        self.folder, self.db = folder, open_for_writing(folder)

    def put(self, name, start, **fields):
        """Write a trajectory that starts so many seconds after `MIDNIGHT`, in place of any with its id."""
        new = trajectory(name, start, **fields)
        with transaction(self.db):
            self.remove(name)
            row = {name: 0 for _, name, *_ in self.db.execute("PRAGMA table_info(trajectories)")} | {
                "id": None,
                "name": id_text(name),
                "id_json": json.dumps(name),
                "final": 1,
                "quality_flags": "",
                "seq": self._next(),
                "start": new.first_timestamp,
                "end": new.last_timestamp,
            }
            marks = ",".join("?" * len(row))
            number = self.db.execute(f"INSERT INTO trajectories VALUES ({marks})", [*row.values()]).lastrowid
            self.db.execute("INSERT INTO trajectory_data VALUES (?, ?)", (number, pack_trajectory(new)))
            for fragment in new.fragment_ids:
                span = id_text(fragment), new.first_timestamp, new.last_timestamp
                query = "INSERT INTO tracklets VALUES (NULL, 0, x'', ?, '', 1, ?, ?, 0, 0, 0, 0, 0, x'', 0)"
                tracklet = self.db.execute(query, span).lastrowid
                self.db.execute("INSERT INTO outcomes VALUES (?, 0, ?, NULL)", (tracklet, number))

    def remove(self, name):
        with transaction(self.db):
            query = "INSERT INTO removed SELECT ?, id_json, start FROM trajectories WHERE name = ?"
            self.db.execute(query, (self._next(), id_text(name)))
            self.db.execute("DELETE FROM trajectories WHERE name = ?", (id_text(name),))

    def prune(self, before):
        self.db.execute("DELETE FROM trajectories WHERE end < ?", (MIDNIGHT + before,))
        set_meta(self.db, "pruned_before", MIDNIGHT + before)

    def cut_power(self, seq):
        """Lose the changes after `seq`, as far as they added trajectories, and go on as a new writer does."""
        self.db.execute("DELETE FROM trajectories WHERE seq > ?", (seq,))
        set_meta(self.db, "seq", seq)
        begin_branch(self.db, seq)

    def documents(self):
        return [document_of(one) for one in read_trajectories(self.db)]

    def _next(self):
        set_meta(self.db, "seq", last_change(self.db) + 1)
        return last_change(self.db)


@pytest.fixture
def new_store(tmp_path):
    stores = []
    yield lambda: stores.append(Store(tmp_path / f"store{len(stores)}")) or stores[-1]
    for store in stores:
        store.db.close()


@pytest.fixture
def store(new_store):
    return new_store()


@pytest.fixture
def update():
    """Starts an output if need be, lets it catch up, and tells why it failed, if it did."""
    started = []

    def catch_up(output):
        if output not in started:
            started.append(output)
            output.start()
        output.notify(urgent=True)
        wait_until(lambda: output.settled, "the output", step=0.005)
        return output.state.lost

    yield catch_up
    for output in started:
        output.close()
