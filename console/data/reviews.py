"""What finding and reviewing need from their source: a store or a file. The methods block, as a provider's do."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeVar, cast

from console.data.connection import Connection
from console.data.providers import DiagramProvider
from console.data.store_providers import StoreDiagrams
from engine.protocol.calls import Correct
from engine.protocol.corrections import Effect
from engine.protocol.questions import Question
from engine.protocol.review import AskEffect

if TYPE_CHECKING:
    from engine.live.inspection.remote_file import RemoteFile

_T = TypeVar("_T")
_POLL_S = 0.05


class ReviewProvider(Protocol):
    @property
    def diagrams(self) -> DiagramProvider: ...

    @property
    def newest(self) -> float | None:
        """The event time from which typed times count. It must not block."""

    def ask(self, question: Question[_T]) -> _T: ...

    def correct(self, order: Correct) -> Effect:
        """Returns once the result can be asked for."""


class StoreReviews:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.diagrams = StoreDiagrams(connection)

    @property
    def newest(self) -> float | None:
        return self.connection.reading.status.clock

    def ask(self, question: Question[_T]) -> _T:
        return self.connection.ask(question)

    def correct(self, order: Correct) -> Effect:
        return self.connection.correct(order)


class FileReviews:
    """The file is reconstructed when it is first asked about."""

    def __init__(self, file: "RemoteFile", path: Path, newest: Callable[[], float | None]) -> None:
        self._file, self.path, self._newest = file, path, newest
        self.diagrams = cast(DiagramProvider, file)
        self.unsaved = False
        """Whether the corrections have changed since they were last saved."""

    @property
    def newest(self) -> float | None:
        return self._newest()

    def ask(self, question: Question[_T]) -> _T:
        self._await_result()
        return cast(_T, self._file.ask(question))

    def correct(self, order: Correct) -> Effect:
        self._await_result()
        number = self._file.correct(order)
        self.unsaved = True
        return self.ask(AskEffect(number))

    def check_target(self, path: Path) -> None:
        self._file.check_corrections_target(path)

    def save(self, path: Path) -> str:
        told = str(self._file.save_corrections(path))
        self.unsaved = False
        return told

    def _await_result(self) -> None:
        while not self._file.has_result():
            time.sleep(_POLL_S)
