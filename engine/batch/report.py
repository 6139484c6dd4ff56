"""A job's progress, and at its end its counts and the time that each stage took."""

import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from engine.io.readers.options import ReadAs
from engine.model.errors import InputError
from engine.model.records import Problem
from engine.protocol.estimates import Estimates

Phase: TypeAlias = Literal["read", "prepare", "link", "rectify", "write"]
STAGES = ("parse", "prepare", "calibrate", "spool", "link", "rectify", "write", "join")


class Observer:
    """Receives a job's progress and problems. This base class ignores them."""

    def compiling(self, news: str) -> None:
        """The kernels are being compiled, which takes a while."""

    def problem(self, problem: Problem) -> None:
        """Problems come in the order of the input."""

    def progress(self, phase: Phase, done: int, total: int | None) -> None:
        """`total` is None while the input's length is unknown."""


class Stopwatch:
    """Splits this thread's processor time among stages."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._last = time.thread_time()

    def lap(self, stage: str) -> None:
        """The time since the last lap was spent on `stage`."""
        now = time.thread_time()
        self.seconds[stage] += now - self._last
        self._last = now


@dataclass
class Losses:
    """The input that was meant to be read, and could not be."""

    files: list[Problem] = field(default_factory=list)
    fragments: int = 0
    rows: int = 0
    samples: int = 0
    """Those that were read, against which `rows` are measured."""

    def add(self, problem: Problem) -> None:
        if problem.lost:
            self.fragments += problem.kind == "rejected"
            self.rows += problem.rows
            self.files += [problem] * (problem.kind == "warning")

    def check(self, received: int) -> None:
        """Raises `InputError` if a file is lost, or over a tenth of the `received` fragments or of the rows."""
        flag = None
        if self.files:
            flag, more = self.files[0].flag, len(self.files) - 1
            cause = str(self.files[0]).removesuffix("; the file is left out").removesuffix(" was read")
            cause = cause.removesuffix("; what comes before that") + f"; and {more:,} more cannot be read" * (more > 0)
        elif 10 * self.fragments > received:
            cause = f"{self.fragments:,} of {received:,} fragments were rejected"
        elif 10 * self.rows > self.rows + self.samples:
            cause = f"{self.rows:,} of {self.rows + self.samples:,} rows are unusable"
        else:
            return
        raise InputError(f"{cause}; nothing was written, but --keep-going would use the rest", flag or "--keep-going")


class UnusedTrack(NamedTuple):
    """A fragment, or a piece of one, that is in no trajectory."""

    seconds: float
    id: str


@dataclass
class Report:
    """The outcome of a job. Every fragment received was used, dropped, rejected or a duplicate."""

    usable: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    """The usable fragments that are in no trajectory, by reason."""
    cuts: Counter[str] = field(default_factory=Counter)
    """The splits whose two sides ended in different trajectories, by reason."""
    trimmed: Counter[str] = field(default_factory=Counter)
    """The tracklets that are left out of fragments which are otherwise used, by reason."""
    samples: int = 0
    unused_samples: int = 0
    """Those of the usable fragments, and how many of them are in no trajectory."""
    longest_unused: UnusedTrack | None = None
    finished_tracklets: int = 0
    rejected: int = 0
    duplicate: int = 0
    skipped_rows: int = 0
    losses: Losses = field(default_factory=Losses, compare=False)
    read_as: list[ReadAs] = field(default_factory=list, compare=False)
    """Each way in which some of the input was read."""
    trajectories: int = 0
    flagged: Counter[str] = field(default_factory=Counter)
    """How many trajectories have each quality flag."""
    estimates: Estimates = field(default_factory=Estimates)
    """What calibration has found."""
    traffic_s: float = 0.0
    """The event time during which any fragment was in view."""
    stage_s: dict[str, float] = field(default_factory=lambda: dict.fromkeys(STAGES, 0.0))
    """Processor seconds, over all workers."""
    _left_out: dict[bytes, list[tuple[float, str]]] = field(default_factory=dict, repr=False, compare=False)

    def leave_out(self, fragment: bytes, pieces: int, start: float, reason: str) -> None:
        """Count a dropped tracklet. A fragment is dropped once all its `pieces` are, for the first one's reason."""
        self.finished_tracklets += 1
        gone = [*self._left_out.pop(fragment, ()), (start, reason)]
        if len(gone) < pieces:
            self._left_out[fragment] = gone
            self.trimmed[reason] += 1
        else:
            self.dropped[min(gone)[1]] += 1
            self.trimmed -= Counter(earlier for _, earlier in gone[:-1])

    @property
    def used(self) -> int:
        return self.usable - self.dropped.total()

    @property
    def unused_share(self) -> float:
        return self.unused_samples / max(self.samples, 1)

    @property
    def received(self) -> int:
        return self.used + self.dropped.total() + self.rejected + self.duplicate

    def spent(self, seconds: dict[str, float]) -> None:
        for stage, more in seconds.items():
            self.stage_s[stage] += more
