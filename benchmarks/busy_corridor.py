"""Eighteen busy segments: a real engine on the simulated corridor, whose files arrive at their real rate."""

import contextlib
import itertools
import os
import threading
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed.measuring import stitchboard
from benchmarks.speed.running_engine import RunningEngine, fragments_in

_FILE_SECONDS = 2
_PAST_S = 300
_LIVE_S = 240


class BusyCorridor:
    """`scene` is a folder for the simulated files. If it has them already, they are used again."""

    def __init__(self, scene: Path, work: Path) -> None:
        if not any(scene.glob("*.jsonl")):
            length = ("--seconds", _PAST_S + _LIVE_S, "--file-seconds", _FILE_SECONDS)
            stitchboard("simulate", "--road", "corridor", "--feed", scene, "--speed", 0, *length)
        files = sorted(scene.glob("*.jsonl"))
        self._periods = (list(period) for _, period in itertools.groupby(files, lambda file: file.name.split("-")[0]))
        self._delivered = 0
        self.engine = RunningEngine(work / "feed", work / "store")
        self.engine.source.mkdir()

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """The engine, with five minutes of traffic behind it."""
        for period in itertools.islice(self._periods, _PAST_S // _FILE_SECONDS):
            self._deliver(period)
        with self.engine:
            self.settle()
            yield

    def settle(self) -> None:
        self.engine.settle(self._delivered)

    @contextlib.contextmanager
    def feeding(self) -> Iterator[None]:
        """There are four minutes of traffic to feed in all."""
        stop = threading.Event()

        def feed() -> None:
            while not stop.wait(_FILE_SECONDS) and (period := next(self._periods, None)):
                self._deliver(period)

        feeder = threading.Thread(target=feed)
        feeder.start()
        try:
            yield
        finally:
            stop.set()
            feeder.join()

    def _deliver(self, files: list[Path]) -> None:
        self._delivered += fragments_in(files)
        for file in files:
            try:
                os.link(file, self.engine.source / file.name)
            except OSError:
                (self.engine.source / file.name).write_bytes(file.read_bytes())
