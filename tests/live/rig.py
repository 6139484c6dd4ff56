"""Drives a core by hand, with no clock, thread or worker, and says what its store should hold."""

import dataclasses
import functools
import math
from collections import Counter
from contextlib import suppress

import numpy as np

from engine.io.sources.folder.jobs import ReadyJob
from engine.io.sources.interface import Delivery
from engine.lab.simulation.scenes import START, Scenario, simulate
from engine.live.core import orders, replacements
from engine.live.core.core import DIRECTIONS, Core
from engine.live.core.intake import read_and_pack
from engine.method.assembly.assemble import assemble
from engine.method.assembly.chain import build_chain
from engine.method.assembly.collector import Collector
from engine.method.assembly.overlaps import flag_overlaps
from engine.method.association.window_batch import Known, link_windows
from engine.method.corrections.edits import edits_of
from engine.method.in_memory import link_fragments
from engine.method.sensors.calibration.history import History
from engine.method.sensors.segments import segment_of
from engine.method.tracklets.piece import Context
from engine.model.errors import UnusableFragmentError
from engine.model.records import Fragment, id_text
from engine.model.settings import Settings
from engine.model.settings.timeline import settings_for
from engine.store.database import open_for_writing
from engine.store.reports import outstanding
from engine.store.reports.status import survey
from engine.store.tables.inputs.settings import load_rules, load_settings
from engine.store.tables.operations.corrections import load_corrections
from engine.store.tables.results import overlaps, publishing
from engine.store.tables.results.trajectories import read_trajectories
from engine.store.upgrade import frozen
from tests.support.one_fragment import gather, prepare

BRIEF = {"max_fragment": 20.0, "max_gap": 6.0, "max_blind_gap": 10.0}
"""Settings with a horizon that a small scene passes."""
SHORT_LINKS = {"local_gap": 2.0, "max_gap": 2.0, "max_blind_gap": 2.0}
"""Settings under which a gap of three seconds breaks a trajectory, whatever a link would cost."""


class Rig:
    def __init__(self, store, settings=None):
        self.store = store
        self.now = START + 86400.0 * 400
        self.db = None
        self.restart()
        if settings:
            self.order(orders.change_settings, settings, ())

    def restart(self):
        """As after SIGKILL: all that was in memory is gone, tasks included."""
        if self.db:
            self.db.close()
        self.db = open_for_writing(self.store)
        self.core = Core(self.db, self.now)
        self.tasks = []

    def deliver(self, fragments, *, preparing=False, **fields):
        job = ReadyJob(Delivery(origin="feed", fragments=list(fragments), **fields))
        present = self.core.preparation.present_settings if preparing else {}
        (packed,) = read_and_pack([job], self.core.segments.general.segment_edges, self.store, present)
        with self.core.step(self.now):
            return self.core.intake.save(packed)

    def order(self, order, *arguments, **named):
        with self.core.step(self.now):
            return order(self.core, *arguments, who="tester", **named)

    def hand_out(self, *, input_flows=False):
        with self.core.step(self.now):
            for direction in DIRECTIONS:
                self.core.preparation.take_offers(direction)
            searching = self.core.plan_builds(input_flows=input_flows)
            tasks = [*map(self.core.preparation.next_task, DIRECTIONS), self.core.builder.next_task()]
            tasks += [*self.core.overlaps.next_tasks(), self.core.next_calibration(provisional=True)]
        return self._work(tasks) or searching

    def _work(self, tasks):
        self.tasks += [(task, task.work(self.store, task.items)) for task in tasks if task]
        return any(tasks)

    def hand_back(self, index=0):
        task, results = self.tasks.pop(index)
        with self.core.step(self.now):
            task.finish(task.items, results)

    def link(self, provisional=True):
        with self.core.step(self.now):
            tasks = [self.core.next_link(direction, provisional=provisional) for direction in DIRECTIONS]
        return self._work(tasks)

    def tend(self):
        with self.core.step(self.now):
            return self.core.tend()

    def settle(self, provisional=True):
        """Work until nothing moves."""
        before = None
        while before != self.db.total_changes:
            before = self.db.total_changes
            while self.hand_out() or self.tasks:
                while self.tasks:
                    self.hand_back()
            while self.link(provisional):
                while self.tasks:
                    self.hand_back()
            self.tend()
        assert self.core.idle or not provisional or self.core.builder.long_chains.enabled

    def drain(self):
        self.settle()
        with self.core.step(self.now):
            self.core.drain()

    @property
    def status(self):
        return survey(self.db)

    @property
    def trajectories(self):
        return list(read_trajectories(self.db))

    @property
    def edits(self):
        return edits_of(load_corrections(self.db))

    def by_timeline(self, fragments):
        """The trajectories of one pass over `fragments`, each under the settings that the store's timeline gives it."""
        rules = {name: load_rules(self.db, number) for number, name in self.db.execute("SELECT id, name FROM segments")}
        known, evidence, tracklets = {}, {}, {}
        for one in fragments:
            times = np.nanmin(one.timestamp), np.nanmax(one.timestamp)
            known[one.key] = one, load_settings(self.db, settings_for(rules[segment_of(one, ())], *times))
            with suppress(UnusableFragmentError):
                evidence[one.key] = gather(*known[one.key])
        history, edits = History.of(evidence.values()), self.edits
        for key, own in evidence.items():
            context = Context(history.adjustment(own), edits.get(key, ()))
            tracklets |= {tracklet.key: tracklet for tracklet in prepare(*known[key], context)}
        latest_first = sorted(tracklets.values(), key=lambda tracklet: (tracklet.end, tracklet.key), reverse=True)
        owners = set({id_text(known[tracklet.fragment][0].id): tracklet.key for tracklet in latest_first}.values())
        chains = []
        for direction in (1, -1):
            collector = Collector()
            for _, window_decisions in link_windows(
                [t for t in tracklets.values() if t.direction == direction], Known({}, set())
            ):
                collector.add(window_decisions, tracklets)
            for group in collector.complete(math.inf):
                chains.append(
                    build_chain(group.members.values(), lambda t: known[t.fragment], lambda t: t.key in owners)
                )
        return flag_overlaps(assemble(chains))


def raise_method(monkeypatch):
    """As a release does whose method differs. It takes effect when the rig restarts."""
    later = frozen.METHOD + 1
    for module in (frozen, outstanding, overlaps, publishing, replacements):
        monkeypatch.setattr(module, "METHOD", later)


def by_run(fragments, edits=None, **settings):
    return flag_overlaps(assemble(link_fragments(fragments, Settings().updated(settings), edits=edits).chains))


def assert_same(found, wanted):
    """Every field but `final` is equal, and positions agree to 0.001 ft."""
    found, wanted = (sorted(each, key=lambda one: id_text(one.id)) for each in (found, wanted))
    assert [(one.id, one.fragment_ids) for one in found] == [(one.id, one.fragment_ids) for one in wanted]
    for one, other in zip(found, wanted, strict=True):
        np.testing.assert_allclose([one.x, one.y], [other.x, other.y], rtol=0, atol=1e-3)
        for field in dataclasses.fields(one):
            if field.name.endswith("_sigma"):
                np.testing.assert_array_equal(getattr(one, field.name), getattr(other, field.name))
            elif field.name not in ("x", "y", "final"):
                assert getattr(one, field.name) == getattr(other, field.name), field.name


def assert_consistent(db):
    """What must hold after every transaction, whatever work is pending."""
    status = survey(db)
    states = Counter(dict(db.execute("SELECT state, count(*) FROM fragments GROUP BY state")))
    assert all(
        getattr(status.fragments, state) == states[state] for state in ("queued", "open", "used", "dropped", "rejected")
    )
    rows = db.execute(
        """SELECT name, fragments, (SELECT count(DISTINCT fragment) FROM outcomes WHERE trajectory = t.id)
           FROM trajectories AS t"""
    ).fetchall()
    assert status.trajectories == len(rows) == len({name for name, _, _ in rows})
    earlier = db.execute("SELECT count(*) FROM trajectories WHERE method != ?", (frozen.METHOD,)).fetchone()[0]
    assert status.earlier_method == earlier
    assert all(made_from == pointing for _, made_from, pointing in rows)
    dangling = "SELECT 1 FROM outcomes WHERE trajectory AND trajectory NOT IN (SELECT id FROM trajectories)"
    assert not db.execute(dangling).fetchone()


@functools.cache
def traffic(duration=70, length=700, nodes=2, eastbound=None):
    """A small scene's fragments, in order of end time."""
    scenario = Scenario(length=length, nodes=nodes, lanes=1, duration=duration, westbound="busy", eastbound=eastbound)
    return tuple(simulate(scenario).fragments)


def car(name, start, seconds=4.0, *, node="n1", x=0.0, y=6.0, speed=60.0, **fields):
    """One eastbound fragment at a steady speed, `start` seconds into the scenes' day."""
    t = np.arange(0, seconds + 0.01, 0.1)
    fields = {"direction": 1, "length": 15.0, "width": 6.0, "height": 5.0} | fields
    return Fragment(id=name, timestamp=START + start + t, x=x + speed * t, y=np.full_like(t, y), node=node, **fields)


def stream(first, last, node="n1", step=10, **fields):
    """A lone car every `step` seconds."""
    return [car(f"{node}-{start}", start, node=node, **fields) for start in range(first, last, step)]


def changed(fragment, **fields):
    """A copy with other fields, and the key that follows from them."""
    return dataclasses.replace(fragment, key=b"", **fields)
