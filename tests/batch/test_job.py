"""However a job is cut up, it gives what one sweep in memory gives."""

import dataclasses
import random
from functools import partial

import numpy as np
import pytest

from engine.batch.inputs import stream_input
from engine.batch.job import BatchJob
from engine.batch.prepare_phase import prepare_fragments
from engine.batch.steps import GUESS, NOTHING, TaskSizes, link_step
from engine.lab.simulation.scenes import Scenario, simulate
from engine.method.assembly.assemble import assemble
from engine.method.assembly.overlaps import flag_overlaps
from engine.method.association import window
from engine.method.association.decisions import Decision, WindowDecisions
from engine.method.in_memory import link_fragments
from engine.model.records import Fragment
from engine.model.settings import Settings
from engine.runtime.workers import Inline

FINE = TaskSizes(prepare_samples=3000, step_tracklets=1, step_windows=1, stretch_ratio=1, part_s=100)
SHORT_SIGHTED = Settings(max_gap=8, max_blind_gap=8, max_fragment=20)


class Crowd(Inline):
    """Claims to be many, so that the job cuts stretches, and notes how each step began."""

    count = 4

    def __init__(self):
        self.steps = []

    def submit(self, task, /, *arguments, priority=0):
        if task is link_step:
            self.steps.append((arguments[2].start, arguments[3]))
        return super().submit(task, *arguments)


def do_job(folder, fragments, settings=None, workers=None, sizes=FINE):
    folder.mkdir(exist_ok=True)
    job = BatchJob(folder, settings or Settings(), workers or Inline(), sizes=sizes)
    job.read(stream_input(fragments))
    return list(job.reconstruct().trajectories()), job


def straight(start, seconds=5.0, y=6.0, **fields):
    t = np.arange(start, start + seconds, 0.2)
    return Fragment(timestamp=t, x=60 * (t - start), y=np.full_like(t, y), **fields)


@pytest.fixture(scope="module")
def long_road():
    return simulate(Scenario(length=600, nodes=2, lanes=1, duration=1400, westbound=None, eastbound="free")).fragments


def test_neither_the_order_of_input_nor_the_steps_change_the_output(tmp_path, fragments, as_lines, expected):
    shuffled = random.Random(0).sample(fragments, len(fragments))
    fine, job = do_job(tmp_path / "fine", shuffled + fragments[:7])
    coarse, _ = do_job(tmp_path / "coarse", fragments, sizes=TaskSizes(part_s=FINE.part_s))
    assert as_lines(fine) == expected
    assert [trajectory.id for trajectory in fine] == [trajectory.id for trajectory in coarse]
    assert len(fine) < len(fragments) / 2  # Fragments were really joined, so the comparison is not trivial.
    assert job.report.received == len(fragments) + 7
    assert job.report.duplicate == 7
    assert job.report.used == len({str(name) for trajectory in fine for name in trajectory.fragment_ids})


def test_stretches_begin_with_a_guess_and_end_with_the_true_result(tmp_path, long_road, as_lines):
    crowd = Crowd()
    trajectories, _ = do_job(tmp_path, long_road, SHORT_SIGHTED, crowd)
    assert as_lines(trajectories) == as_lines(flag_overlaps(assemble(link_fragments(long_road, SHORT_SIGHTED).chains)))
    assert sum(known == GUESS for _, known in crowd.steps) >= 2  # The day was really divided into stretches.
    assert len(crowd.steps) < 1.6 * len({start for start, _ in crowd.steps}), "the guessed stretches were of no use"


def never_forgetting(number, tracklets, decided, held, linker):
    """Decisions that carry a count of all windows so far, so that no guess ever comes to agree with the truth."""
    window_decisions = linker(number, tracklets, decided, held)
    count = 1 + max((decided[tracklet.key].cost for tracklet in tracklets if tracklet.start_window < number), default=0)
    return WindowDecisions(
        {key: Decision(*d[:2], count, *d[3:]) for key, d in window_decisions.decisions.items()}, window_decisions.held
    )


def test_a_stretch_that_never_agrees_is_done_again(tmp_path, long_road, as_lines, monkeypatch):
    monkeypatch.setattr(window, "link_window", partial(never_forgetting, linker=window.link_window))
    crowd = Crowd()
    trajectories, _ = do_job(tmp_path, long_road, SHORT_SIGHTED, crowd)
    assert as_lines(trajectories) == as_lines(flag_overlaps(assemble(link_fragments(long_road, SHORT_SIGHTED).chains)))
    assert len(crowd.steps) > 1.6 * len({start for start, _ in crowd.steps})  # Most steps ran twice.


def test_days_are_linked_apart_and_the_nights_cost_nothing(tmp_path):
    crowd = Crowd()
    trajectories, job = do_job(tmp_path, [straight(day * 86_400.0) for day in (5000, 0, 1)], workers=crowd)
    assert [trajectory.first_timestamp for trajectory in trajectories] == [0, 86_400, 5000 * 86_400]
    assert [known for _, known in crowd.steps] == [NOTHING] * 3
    assert job.report.traffic_s == pytest.approx(3 * 4.8)


def test_a_reused_id_stays_with_the_earliest_fragment(tmp_path, as_lines):
    namesakes = [straight(1000, id=7), straight(0, id=7), straight(2000, id="7")]
    trajectories, _ = do_job(tmp_path, namesakes)
    assert trajectories[0].id == 7
    assert len({str(trajectory.id) for trajectory in trajectories}) == 3
    assert as_lines(trajectories) == as_lines(flag_overlaps(assemble(link_fragments(namesakes, Settings()).chains)))


def test_an_unusable_fragment_is_rejected_once(tmp_path):
    good = straight(0)
    bad = dataclasses.replace(good, x=good.x * np.nan, key=b"")
    _, job = do_job(tmp_path, [bad, good, bad])
    linked = link_fragments([bad, good, bad], Settings())
    assert job.report.used == 1
    assert job.report.rejected == 1
    assert job.report.duplicate == 1
    assert len(linked.chains) == 1
    assert len(linked.rejected) == 1
    assert linked.duplicates == 1


class Counting(Inline):
    """Notes the name of each task, and how many fragments were prepared."""

    def __init__(self):
        self.tasks, self.prepared = [], 0

    def submit(self, task, /, *arguments, priority=0):
        self.tasks.append(task.__name__)
        self.prepared += len(arguments[2]) if task is prepare_fragments else 0
        return super().submit(task, *arguments)


def test_the_stages_overlap(tmp_path, long_road):
    workers = Counting()
    do_job(tmp_path, long_road, SHORT_SIGHTED, workers)
    assert "prepare_fragments" in workers.tasks[workers.tasks.index("link_step") :]


def test_a_corrected_fragment_is_prepared_once_and_lands_in_the_right_step(tmp_path, as_lines):
    fragments = simulate(Scenario(length=1500, nodes=3, lanes=3, duration=100, seed=1)).fragments
    late = [
        dataclasses.replace(one, timestamp=one.timestamp + 2 * (one.node == fragments[0].node), key=b"")
        for one in fragments
    ]
    workers = Counting()
    trajectories, job = do_job(tmp_path, late, workers=workers)
    assert job.report.estimates.faults  # Calibration did find the clock.
    assert workers.prepared == len(late)
    assert as_lines(trajectories) == as_lines(flag_overlaps(assemble(link_fragments(late, Settings()).chains)))


def test_a_piece_that_goes_the_other_way_is_linked_there(tmp_path, as_lines):
    t = np.arange(0, 12, 0.1)
    turning = Fragment(timestamp=t, x=np.where(t < 6, 60 * t, 720 - 60 * t), y=np.where(t < 6, -6.0, 30.0), direction=1)
    trajectories, _ = do_job(tmp_path, [turning])
    assert {trajectory.direction for trajectory in trajectories} == {-1, 1}
