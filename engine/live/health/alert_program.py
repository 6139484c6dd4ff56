"""Runs the program of `watch --on-alert` for each change of an alert or a day, one run at a time and in order."""

import math
import os
import shutil
import signal
import subprocess
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from engine.live.core.journal import log
from engine.live.health.alerts import RECENT_S
from engine.model.errors import SettingError, StitchboardError
from engine.model.text import printable
from engine.protocol.days import DaySummary
from engine.protocol.status import HEALTHY, AlertStatus
from engine.runtime.retrying import RetryingThread

TIME_LIMIT_S = 15.0
MOST_WAITING = 1000
_LAST_RUNS_S = 2.0
"""How long a stopping engine waits for the runs that are left."""
_KEPT_BYTES = 2000
"""How much of the end of the program's standard error is kept, for its last line."""


def find_program(name: str) -> str:
    if found := shutil.which(name):
        return str(Path(found).absolute())
    cause = "is not executable" if os.path.isfile(name) else "was not found"
    advice = "; it is run with no shell, so put any arguments in a script" if " " in name else ""
    raise SettingError(f"the --on-alert program {printable(name, 200)!r} {cause}{advice}")


class AlertProgram(RetryingThread):
    """A run that fails is not repeated, since it may have sent its message all the same."""

    def __init__(self, program: str, store: Path) -> None:
        super().__init__("on-alert")
        self._program = program
        self._store = str(store.absolute())
        self._raised: dict[tuple[str, str], AlertStatus] = {}
        self._waiting: deque[dict[str, Any]] = deque()
        """The runs that have not ended, each as its input. The first is the one that is running."""
        self._failure = ("", -math.inf)
        self._stop_by = math.inf
        self._thread.start()

    @property
    def failure(self) -> str:
        """Why a run failed lately. Empty if none did."""
        cause, failed_at = self._failure
        return cause if time.monotonic() - failed_at < RECENT_S else ""

    def tell(self, alerts: Sequence[AlertStatus]) -> None:
        """Queue a run for each difference between `alerts`, which are active now, and those of the last call.

        It never blocks. The alert `on_alert` is left out, since each failed run would otherwise cause another. A muted
        alert causes no run, and is raised anew if it outlasts its mute.
        """
        before, self._raised = self._raised, {(one.kind, one.subject): one for one in alerts if one.kind != "on_alert"}
        for key, old in before.items():
            if key not in self._raised and not old.muted:
                self._queue("cleared", msgspec.structs.asdict(old))
        for key, alert in self._raised.items():
            if not alert.muted and (key not in before or before[key].muted or before[key].severity != alert.severity):
                self._queue("raised", msgspec.structs.asdict(alert))

    def tell_of_day(self, day: DaySummary) -> None:
        """Queue a run for a day that is complete, revised or missing. It has an alert's fields, and some of its own."""
        state = "missing" if day.state == "missing" else "revised" if day.revision else "complete"
        severity = "info" if day.verdict == HEALTHY else "warning"
        fields = {"kind": "day", "subject": day.day, "severity": severity, "since": time.time(), "segments": []}
        own = {name: getattr(day, name) for name in ("day", "revision", "trajectories", "coverage", "verdict")}
        self._queue(state, {**fields, "message": f"{day.day} is {state}: {day.verdict}", "muted": False, **own})

    @property
    def busy(self) -> bool:
        return bool(self._waiting)

    def wait_for_last_runs(self) -> None:
        """Only the first call waits, however many parts of a stopping engine make one."""
        self._stop_by = min(self._stop_by, time.monotonic() + _LAST_RUNS_S)
        with self._changed:
            self._changed.wait_for(lambda: not self._waiting, max(self._stop_by - time.monotonic(), 0.0))

    def close(self) -> None:
        self.wait_for_last_runs()
        with self._changed:
            for news in self._waiting:
                self._fail("the engine stopped first", news)
        super().close()

    def _queue(self, state: str, fields: dict[str, Any]) -> None:
        news = {"state": state, "time": time.time(), "store": self._store, **fields}
        with self._changed:
            if len(self._waiting) < MOST_WAITING:
                self._waiting.append(news)
            else:
                self._fail(f"{MOST_WAITING:,} runs are waiting", news)
            self._changed.notify_all()

    def _work(self) -> None:
        self._wait(lambda: self._waiting)
        self._call(msgspec.json.encode(self._waiting[0]) + b"\n")
        self._finish_run()

    def _recover(self, error: Exception) -> None:
        self._fail(error.strerror if isinstance(error, OSError) and error.strerror else str(error), self._waiting[0])
        self._finish_run()

    def _finish_run(self) -> None:
        with self._changed:
            self._waiting.popleft()
            self._changed.notify_all()

    def _fail(self, cause: str, news: dict[str, Any]) -> None:
        self._failure = printable(cause, 300), time.monotonic()
        log.warning("--on-alert failed for the %s alert %r: %s", news["state"], news["message"], self._failure[0])

    def _call(self, message: bytes) -> None:
        with subprocess.Popen(
            [self._program],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            start_new_session=True,  # So that what it has started can be ended with it.
        ) as process:
            try:
                errors = self._attend(process, message)
            finally:
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)
        if status := process.returncode:
            ending = f"exit status {status}" if status > 0 else f"signal {-status}"
            last_line = errors.decode(errors="replace").strip().rpartition("\n")[2]
            raise StitchboardError(f"it ended with {ending}{f': {last_line}' if last_line else ''}")

    def _attend(self, process: subprocess.Popen[bytes], message: bytes) -> bytes:
        """Send the message and wait for the program, but not its children. Returns the end of its standard error."""
        assert process.stdin and process.stderr
        for pipe in (process.stdin, process.stderr):
            os.set_blocking(pipe.fileno(), False)
        with process.stdin, suppress(BrokenPipeError):  # It need not read. A message is far smaller than a pipe.
            process.stdin.write(message)
        errors, began = b"", time.monotonic()
        while True:
            ended = process.poll() is not None
            more = process.stderr.read(1 << 16) or b""
            errors = (errors + more)[-_KEPT_BYTES:]
            if ended:
                return errors
            if time.monotonic() - began > TIME_LIMIT_S:
                raise StitchboardError(f"it was killed after {TIME_LIMIT_S:g} s")
            self._wait(seconds=0.02)
