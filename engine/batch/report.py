"""What a job tells of itself: its progress, and at the end its counts and where the time went."""

import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from engine.model import Problem

Phase: TypeAlias = Literal["read", "link", "rectify"]
STAGES = ("parse", "prepare", "spool", "link", "rectify", "write", "join")


class Observer:
    """Hears how a job is going. This one ignores it."""

    def compiling(self) -> None:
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
class Report:
    """Every fragment received was used, dropped, rejected or a duplicate."""

    used: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    """By reason."""
    rejected: int = 0
    duplicate: int = 0
    skipped_rows: int = 0
    trajectories: int = 0
    flagged: Counter[str] = field(default_factory=Counter)
    """How many trajectories have each quality flag."""
    traffic_s: float = 0.0
    """The event time during which any fragment was in view."""
    stage_s: dict[str, float] = field(default_factory=lambda: dict.fromkeys(STAGES, 0.0))
    """Processor seconds, over all workers."""

    @property
    def received(self) -> int:
        return self.used + self.dropped.total() + self.rejected + self.duplicate

    def spent(self, seconds: dict[str, float]) -> None:
        for stage, more in seconds.items():
            self.stage_s[stage] += more
