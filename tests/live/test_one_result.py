"""Whatever happens, in whatever order, the store ends up with what one pass over its fragments gives."""

import os
import random
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

from engine.lab.simulation.scenes import START
from engine.live.core import build_stage as builder
from engine.live.core import link_stage as linker
from engine.live.core import long_chains, orders, reruns
from engine.live.core import prepare_stage as preparation
from engine.live.core.correcting import correct
from engine.live.core.days import Feed
from engine.method import in_memory
from engine.method.corrections.results import RebuildingError
from engine.method.sensors.batches import Batch, cleaned
from engine.method.tracklets import prepare
from engine.method.tracklets.piece import Context, Piece
from engine.model.errors import SettingError, UnusableFragmentError
from engine.model.records import id_text
from engine.model.settings import Settings
from engine.protocol import calls
from engine.protocol.review import AskCorrections, AskEffect, AskReviewItems
from engine.store.tables.operations.days import load_days
from engine.store.tables.results.changes import read_changes
from engine.store.tables.results.trajectories import last_change
from engine.views.queries.review import answer
from tests.live.rig import BRIEF, Rig, assert_consistent, assert_same, by_run, changed, raise_method, traffic

EXAMPLES = int(os.environ.get("STITCHBOARD_EXAMPLES", 25))
CHANGES = [
    {"lambda2": 5},
    {"lambda3_x": 0.1},
    {"max_gap": 1},
    {"max_gap": 6},
    {"cost": "distance"},
    {"cost": "bridge"},
    {"max_fragment": 2},
    {"max_fragment": 20},
    {"min_confidence": 0.8},
    {"min_confidence": 0.02},
    {"calibrate": "off"},
    {"calibrate": "report"},
    {"calibrate": "on"},
]
KINDS = ["split", "join", "drop", "undo", "accept", "alternative"]
_SOME = st.integers(0, 10_000)
_TIME = st.none() | st.integers(0, 70).map(lambda seconds: START + seconds)


def miscalibrated(fragment):
    """The second node's clock is late, a camera is off, and some slow fragments state no direction."""
    late, seen = 0.7 * fragment.node.endswith("2"), (fragment.x > 100) & (fragment.x < 250)
    if fragment.key[2] % 16:
        return changed(fragment, timestamp=fragment.timestamp + late, x=fragment.x + 13 * seen, y=fragment.y + 3 * seen)
    return changed(fragment, x=fragment.x[0] + np.sin(fragment.timestamp), direction=0)


def awkward_traffic():
    """With ids that several fragments share, a fragment that is unusable, and one with a time far ahead."""
    fragments = map(miscalibrated, traffic(eastbound="free"))
    fragments = [changed(one, id=f"shared{n % 4}") if n % 5 == 0 else one for n, one in enumerate(fragments)]
    one = fragments[7]
    return [*fragments, changed(one, x=np.full_like(one.x, np.nan)), changed(one, timestamp=one.timestamp + 3e7)]


def splitting_more(prepare):
    """Also splits a third of the fragments. The split point and the second part's direction depend on the settings."""

    def splitting(one, context, tracklets):
        fragment, settings, _ = one
        if context.edits:
            return tracklets
        if (
            len(tracklets) > 1
            or fragment.key[0] % 3
            or tracklets[0].end - tracklets[0].start < 2
            or settings.max_fragment == 2
        ):
            return tracklets
        t = fragment.timestamp
        at = tracklets[0].start + (tracklets[0].end - tracklets[0].start) * (0.5 if settings.max_gap > 1 else 0.3)
        turn = -1 if settings.cost == "distance" and fragment.key[1] % 2 else 1
        parts = []
        for number, (rows, direction) in enumerate(
            [(t <= at, tracklets[0].direction), (t > at, tracklets[0].direction * turn)]
        ):
            series = {
                name: value[rows]
                for name in fragment.__slots__
                if isinstance(value := getattr(fragment, name), np.ndarray)
            }
            try:
                batch = Batch.of([cleaned(changed(fragment, direction=direction, **series), settings)])
            except UnusableFragmentError:
                return tracklets
            piece = Piece(float(t[rows].min()), float(t[rows].max()), number).to_bytes()
            parts.append(prepare(batch, [Context()])[0][0]._replace(fragment=fragment.key, piece=piece))
        return parts

    return lambda batch, contexts: list(map(splitting, batch.items, contexts, prepare(batch, contexts)))


class Engine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.rig = Rig(self.folder, BRIEF)
        self.coming = awkward_traffic()
        self.documents = {}
        self.received = 0
        self.handed_over = {}
        self.copy, self.copied = {}, 0
        self.release, self.upgraded = pytest.MonkeyPatch(), False

    def segment(self, pick):
        """One segment, or none for all."""
        names = [[], *([segment.name] for segment in self.rig.core.segments)]
        return names[pick % len(names)]

    @precondition(lambda self: self.coming)
    @rule(first=st.just(0) | _SOME, count=st.integers(1, 60), stride=st.integers(1, 3), preparing=st.booleans())
    def deliver(self, first, count, stride, preparing):
        part = slice(first % len(self.coming), first % len(self.coming) + count * stride, stride)
        fragments = self.coming[part]
        del self.coming[part]
        documents = {one.key.hex(): one for one in fragments}
        self.rig.deliver(fragments, preparing=preparing, documents={name: one.key for name, one in documents.items()})
        self.documents |= documents
        self.received += len(fragments)

    @precondition(lambda self: self.documents)
    @rule(first=_SOME, reread=st.booleans())
    def deliver_again(self, first, reread):
        fragments = list(self.documents.values())[first % len(self.documents) :][:5]
        self.rig.deliver(fragments, reread=reread)
        self.received += 0 if reread else len(fragments)

    @precondition(lambda self: self.documents)
    @rule(pick=_SOME, what=st.sampled_from(["samples", "node", "nothing but the class", "emptied"]))
    def change_a_document(self, pick, what):
        name = list(self.documents)[pick % len(self.documents)]
        old = self.documents.pop(name)
        if what == "emptied":
            self.rig.deliver([], documents={name: None})
            return
        fields = {"samples": {"y": -old.y}, "node": {"node": f"{old.node}'"}}
        new = self.documents[name] = changed(old, **fields.get(what, {"coarse_class": old.coarse_class + 1}))
        self.rig.deliver([new], documents={name: new.key})
        self.received += 1

    @rule(pick=_SOME, paused=st.booleans())
    def pause_or_resume(self, pick, paused):
        self.rig.order(orders.pause, self.segment(pick), paused=paused)

    @rule(changes=st.sampled_from(CHANGES), pick=_SOME)
    def set(self, changes, pick):
        self.rig.order(orders.change_settings, changes, self.segment(pick))

    @rule(pick=_SOME, start=_TIME, end=_TIME, changes=st.none() | st.sampled_from(CHANGES))
    def rerun(self, pick, start, end, changes):
        start, end = sorted([start, end]) if start and end else (start, end)
        with suppress(SettingError):  # Settings of its own need some traffic before the range's end.
            self.rig.order(orders.rerun, self.segment(pick), start, end, changes=changes)
        self.rig.tend()

    @precondition(lambda self: self.rig.status.reruns)
    @rule(number=st.none() | st.integers(1, 3))
    def undo_a_rerun(self, number):
        with suppress(SettingError):
            self.rig.order(orders.undo_rerun, number)
        self.rig.tend()

    @precondition(lambda self: self.rig.core.reruns.active)
    @rule()
    def cancel(self):
        self.rig.order(orders.cancel, None)

    @precondition(lambda self: self.documents)
    @rule(kinds=st.lists(st.sampled_from(KINDS), min_size=1, max_size=3), pick=_SOME)
    def correct(self, kinds, pick):
        if pick % 3:  # Otherwise it meets whatever work is under way.
            self.rig.settle()
        for kind in kinds:
            for order in self.corrections(kind, pick):
                with suppress(SettingError):
                    self.rig.order(correct, order)
                    break

    def corrections(self, kind, pick):
        """Orders of one kind, of which the first that is not refused is wanted."""
        if kind == "undo":
            yield calls.Undo(pick % 4 or None)
            return
        trajectories = self.rig.trajectories
        for one in trajectories[pick % (len(trajectories) or 1) :]:
            name = id_text(one.id)
            if kind == "split":
                yield calls.Split(name, float(one.timestamp[pick % len(one.x)]))
            elif kind == "drop":
                yield calls.Drop(name)
            elif kind == "join":
                near = (other for other in trajectories if abs(other.first_timestamp - one.last_timestamp) < 10)
                yield from (calls.Join(name, id_text(other.id)) for other in near)
            else:
                with suppress(RebuildingError):
                    item = max(
                        answer(self.rig.db, AskReviewItems(trajectory=name)), key=lambda one: one.rival + one.parent
                    )
                    yield calls.Judge(item.tracklet, item.parent, item.rival, kind)

    @precondition(lambda self: len(self.coming) < 60)
    @rule()
    def upgrade(self):
        raise_method(self.release)
        self.upgraded = True
        self.rig.restart()

    @rule()
    def restart(self):
        self.rig.restart()

    @rule(steps=st.lists(st.sampled_from("oobbbbbblLLLt"), min_size=4, max_size=60), pick=_SOME)
    def work_a_little(self, steps, pick):
        self.rig.now += 7
        self.rig.core.builder.long_chains.enabled = pick % 3 > 0
        for step in steps:
            if step == "o":
                self.rig.hand_out(input_flows=pick % 2 == 0)
            elif step == "b" and self.rig.tasks:
                self.rig.hand_back(pick % len(self.rig.tasks))
            elif step in "lL":
                self.rig.link(provisional=step == "L")
            else:
                self.rig.tend()
            assert_consistent(self.rig.db)
        self.rig.core.builder.long_chains.enabled = False

    @rule(drain=st.booleans())
    def go_quiet(self, drain):
        self.rig.drain() if drain else self.rig.settle()
        queued = {key for (key,) in self.rig.db.execute("SELECT key FROM fragments WHERE state = 'queued'")}
        fragments = [one for one in self.documents.values() if one.key not in queued]
        trajectories = self.rig.trajectories
        if not self.upgraded:  # Otherwise only a re-run, as in `teardown`, brings everything up to date.
            assert_same(trajectories, self.rig.by_timeline(fragments))
        for entry in answer(self.rig.db, AskCorrections()):
            if entry.correction.kind != "join":  # A join gives way to a max_blind_gap or a direction that has changed.
                assert answer(self.rig.db, AskEffect(entry.correction.number)).holds
        counts = self.rig.status.fragments
        finals = self.rig.db.execute(
            "SELECT max(final) FROM outcomes JOIN trajectories ON id = trajectory GROUP BY fragment"
        ).fetchall()
        assert counts.used == finals.count((1,))
        assert counts.open == finals.count((0,))
        assert not (drain and counts.open)

    @rule(by_order=st.booleans(), seconds=st.sampled_from([0, 11, 901]), settling=st.booleans())
    def close_days(self, by_order, seconds, settling):
        if by_order:
            with suppress(SettingError), self.rig.core.step(self.rig.now):
                self.rig.core.days.request_closing(None, "tester")
        if settling:
            self.rig.settle()
        self.rig.now += seconds
        with self.rig.core.step(self.rig.now):
            self.rig.core.days.tend(Feed())

    @invariant()
    def a_revision_of_a_day_is_final_and_never_changes(self):
        for day, row in load_days(self.rig.db).items():
            if row.settled:
                query = "SELECT id, quality_flags, final FROM trajectories WHERE day = ? ORDER BY id"
                held = self.rig.db.execute(query, (day,)).fetchall()
                assert all(final for *_, final in held)
                assert self.handed_over.setdefault((day, row.revision), held) == held

    @invariant()
    def nothing_is_lost(self):
        assert self.rig.status.fragments.received == self.received
        assert_consistent(self.rig.db)

    @invariant()
    def the_changes_keep_a_copy_equal(self):
        for change in read_changes(self.rig.db, self.copied, 10_000):
            self.copy.pop(id_text(change.id), None)
            if change.trajectory:
                self.copy[id_text(change.id)] = change.trajectory.final
        self.copied = last_change(self.rig.db)
        assert self.copy == dict(self.rig.db.execute("SELECT name, final FROM trajectories"))

    def teardown(self):
        try:
            self.rig.order(orders.pause, (), paused=False)
            if self.received % 2:
                self.correct(random.Random(self.received).sample(KINDS, 3), pick=3 * self.received + 1)
            self.go_quiet(drain=False)
            settings = {name: value for change in CHANGES for name, value in change.items()} | BRIEF
            self.rig.order(orders.change_settings, settings, ())
            self.rig.order(orders.rerun, (), None, None)
            self.rig.settle()
            assert_same(self.rig.trajectories, by_run(self.documents.values(), self.rig.edits, **settings))
            assert not self.rig.status.earlier_method
        finally:
            self.release.undo()
            self.rig.db.close()
            shutil.rmtree(self.folder)


def test_the_traffic_of_these_histories_needs_calibrating():
    linked = in_memory.link_fragments(awkward_traffic(), Settings())
    adjustments = [context.adjustment for context in linked.contexts.values()]
    assert all(any(getattr(one, name) for one in adjustments) for name in ("late_s", "borders", "direction"))


@pytest.mark.timeout(3600)
def test_any_history_gives_the_one_result(monkeypatch):
    monkeypatch.setattr(reruns, "CHUNK_FRAGMENTS", 30)
    monkeypatch.setattr(preparation, "TASK_FRAGMENTS", 25)
    monkeypatch.setattr(linker, "BATCH_WINDOWS", 2)
    monkeypatch.setattr(builder, "TASK_CHAINS", 6)
    monkeypatch.setattr(builder, "REBUILD_PAUSE_SHARE", 2.0)
    monkeypatch.setattr(long_chains, "LONG_CHAIN_S", 8.0)
    splitting = splitting_more(prepare.prepare)
    monkeypatch.setattr(prepare, "prepare", splitting)
    monkeypatch.setattr(in_memory, "prepare", splitting)
    chosen = settings(max_examples=EXAMPLES, stateful_step_count=40, phases=[Phase.generate])
    run_state_machine_as_test(Engine, settings=chosen)
