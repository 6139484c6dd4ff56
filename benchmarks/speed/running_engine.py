"""A running engine, as the benchmarks drive it."""

import subprocess
from pathlib import Path
from typing import Self

from benchmarks.speed.measuring import STITCHBOARD, Cost, seconds_until, stitchboard
from benchmarks.terminal import Terminal
from engine.live.control.client import Client, NoEngineError
from engine.protocol.status import Status

IDLE_S = 1


def ingest(source: Path, store: Path) -> Cost:
    """Work through a folder that is complete. The time includes the second for which the engine waits for more."""
    return stitchboard("watch", source, "--store", store, "--headless", "--exit-when-idle", IDLE_S)


class RunningEngine:
    def __init__(self, source: Path, store: Path) -> None:
        self.source = source
        self.store = store

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        self._process.wait()

    def start(self) -> float:
        """Start it, and return the seconds until it is live with nothing left to do."""
        command = [*STITCHBOARD, "watch", str(self.source), "--store", str(self.store), "--headless"]
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        return self.settle(0)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def status(self) -> Status:
        with Client(self.store) as client:
            return client.status()

    def attach(self) -> float:
        """The seconds until a new console shows the segments."""
        name = self.status().segments[0].name.encode()
        with Terminal([*STITCHBOARD, "attach", "--store", self.store]) as terminal:
            return seconds_until(lambda: terminal.read(0.01) and name in terminal.output, 0)

    def settle(self, received: int) -> float:
        """The seconds until it has received this many fragments, and has nothing left to do."""

        def settled() -> bool:
            if self._process.poll() is not None:
                raise SystemExit(f"the engine of {self.store} has ended; its log is there")
            try:
                status = self.status()
            except NoEngineError:
                return False
            return status.state == "live" and status.idle and status.fragments.received >= received

        return seconds_until(settled, 0.05)


def fragments_in(files: list[Path]) -> int:
    return sum(file.read_bytes().count(b"\n") for file in files)
