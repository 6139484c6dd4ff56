"""A real folder source that feeds a core which is driven by hand, and a tracker that writes into the folder."""

import json

from engine.io.readers.options import ReadOptions
from engine.io.readers.reading import read_file
from engine.io.sources.folder import pacing, text_tables
from engine.io.sources.open_source import open_source
from engine.lab.simulation.scenes import START
from engine.live.core.intake import read_and_pack
from engine.model.records import Fragment
from engine.store.tables.inputs.fragments import source_positions
from tests.live.rig import BRIEF, Rig
from tests.support.waiting import wait_until

HEADER = b"id,timestamp,x_ft,y_ft,length_ft,width_ft\n"


def hasten(monkeypatch):
    """Every wait of the source is short, except that for a file to come to rest."""
    for module, names in ((pacing, ("SETTLE_S", "UNSETTLED_S")), (text_tables, ("ENDED_S", "IN_VIEW_S"))):
        for name in names:
            monkeypatch.setattr(module, name, 0.02)


def rows(name, start, samples=30, *, x=0.0, y=6.0):
    """A car's lines of CSV."""
    return [f"{name},{START + start + n / 10:.1f},{x + 6 * n},{y},15,6\n".encode() for n in range(samples)]


def cars(names, start=0, **fields):
    """Cars that follow each other ten seconds apart."""
    return b"".join(row for n, name in enumerate(names) for row in rows(name, start + 10 * n, **fields))


def documents(names, start=0, *, y=6.0, **fields):
    """The same, as JSON Lines."""
    path = {"x_position": [6.0 * n for n in range(30)], "y_position": [y] * 30, "length": 15, "width": 6, **fields}
    times = ([START + start + 10 * number + n / 10 for n in range(30)] for number in range(len(names)))
    made = ({"_id": name, "timestamp": own, **path} for name, own in zip(names, times, strict=True))
    return "".join(json.dumps(document) + "\n" for document in made).encode()


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


def read(folder, *contents):
    """The fragments that `run` reads from files with these contents."""
    fragments = []
    for content in contents:
        (folder / "whole").write_bytes(content)
        fragments += [one for one in read_file(folder / "whole") if isinstance(one, Fragment)]
    return fragments


class Watched(Rig):
    def __init__(self, folder):
        self.feed, self.source, self.reading = folder / "feed", None, ReadOptions()
        self.feed.mkdir()
        self.samples_read = 0
        super().__init__(folder / "store", BRIEF)

    def restart(self):
        self.close()
        super().restart()
        self.source = open_source(str(self.feed), poll=0.01, reading=self.reading)
        self.source.start(source_positions(self.db), lambda: None)

    def close(self):
        if self.source:
            self.source.close()

    def take(self):
        """Save the jobs that are ready."""
        while job := self.source.take():
            (packed,) = read_and_pack([job], (), self.store, {})
            self.samples_read += sum(round(10 * (one.bounds.end - one.bounds.start)) + 1 for one in packed.fragments)
            with self.core.step(self.now):
                self.core.intake.save(packed)
            self.source.saved(job, packed.delivery.positions)

    def until(self, condition):
        wait_until(lambda: self.take() or condition(), lambda: f"{self.source.state}, {self.held}", 60, 0.005)

    def expect(self, *contents):
        """Wait, with no drain, until the store holds just what `run` reads from files with these contents."""
        wanted = {one.key for one in read(self.feed.parent, *contents)}
        self.until(lambda: self.keys == wanted and not (self.source.backlog or self.source.state.withheld))

    def read_once_more(self):
        self.source.read_once_more()
        self.until(lambda: not self.source.backlog)

    @property
    def keys(self):
        return {key for (key,) in self.db.execute("SELECT key FROM fragments WHERE segment AND NOT superseded")}

    @property
    def held(self):
        query = (
            "SELECT name, round(start - ?, 1), round(end - start, 1) FROM fragments WHERE segment AND NOT superseded"
        )
        return sorted(self.db.execute(query, (START,)))

    @property
    def refusals(self):
        return self.db.execute("SELECT source, reason FROM fragments WHERE NOT segment").fetchall()
