"""All that `watch` is told."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from engine.formats.options import ReadOptions

if TYPE_CHECKING:
    from engine.service.outputs.output import Output
    from engine.sources.interface import Source


@dataclass(frozen=True, kw_only=True)
class EngineOptions:
    source: str = field(repr=False)
    """A folder or a MongoDB address."""
    store: Path
    collection: str | None = None
    poll: float = 0.0
    reading: ReadOptions = field(default_factory=ReadOptions)
    changes: dict[str, Any] = field(default_factory=dict)
    """The settings that were given. The store's own hold for the rest."""
    workers: int | None = None
    out_collection: str | None = None
    out_uri: str | None = field(default=None, repr=False)
    out_dir: Path | None = None
    group: str | None = None
    """The group whose members may use the socket, besides its owner."""
    exit_when_idle: float | None = None

    def open_source(self) -> "Source":
        from engine.sources.open_source import open_source

        own = [folder for folder in (self.store, self.out_dir) if folder]
        return open_source(self.source, self.collection, poll=self.poll, reading=self.reading, ignore=own)

    def open_outputs(self) -> "list[Output]":
        from engine.service.outputs.open_outputs import open_outputs

        return open_outputs(
            self.store,
            self.source,
            self.collection,
            out_collection=self.out_collection,
            out_uri=self.out_uri,
            out_dir=self.out_dir,
        )
