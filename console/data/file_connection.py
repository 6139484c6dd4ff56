"""The console's way to an inspected file, which answers the same questions as a store."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, cast

from engine.protocol.calls import Correct
from engine.protocol.corrections import Effect
from engine.protocol.pictures import Road, SettingsChange
from engine.protocol.questions import Question

if TYPE_CHECKING:
    from engine.live.inspection.remote_file import RemoteFile

_T = TypeVar("_T")
_POLL_S = 0.05


class FileConnection:
    """A `Source`. The first question that needs trajectories has the file reconstructed, and waits for that."""

    live = False
    day = None

    def __init__(self, file: "RemoteFile", path: Path, time_zone: str) -> None:
        self._file = file
        self.path = path
        self.time_zone = time_zone
        self.newest: float | None = None
        self.undecided: set[bytes] = set()
        self.unsaved = False
        """Whether the corrections have changed since they were last saved."""

    def roads(self) -> list[Road]:
        return cast(list[Road], self._file.roads())

    def ask(self, question: Question[_T]) -> _T:
        while not self._file.can_answer(question):
            time.sleep(_POLL_S)
        return cast(_T, self._file.ask(question))

    def correct(self, order: Correct) -> Effect:
        self._await_result()
        effect: Effect = self._file.correct(order)
        self.unsaved = True
        return effect

    def apply(self, change: SettingsChange) -> str:
        self._file.rerun_with(change.settings)
        return "Reconstructing the file with the new settings."

    def check_corrections_target(self, path: Path) -> None:
        self._file.check_corrections_target(path)

    def save_corrections(self, path: Path) -> str:
        self._await_result()
        message = str(self._file.save_corrections(path))
        self.unsaved = False
        return message

    def _await_result(self) -> None:
        while not self._file.has_result():
            time.sleep(_POLL_S)
