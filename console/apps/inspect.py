"""The file browser as an app of its own."""

from collections.abc import Sequence
from pathlib import Path

from console.apps.base import BaseApp
from console.screens.inspect import InspectScreen
from engine.io.readers.options import ReadOptions
from engine.model.settings import Settings
from engine.protocol.corrections import Correction


class InspectApp(BaseApp):
    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        settings: Settings,
        workers: int | None,
        corrections: Sequence[Correction] = (),
        *,
        ascii_only: bool = False,
        theme: str | None = None,
    ) -> None:
        super().__init__(ascii_only=ascii_only, theme=theme)
        self._first = InspectScreen(path, options, settings, workers, corrections)
        self.failure = ""
        """Why the file could not be read."""

    def on_mount(self) -> None:
        self.push_screen(self._first, self._end)

    def _end(self, failure: str | None) -> None:
        self.failure = failure or ""
        self.exit()
