"""The options of `watch`."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from engine.io.readers.options import ReadOptions
from engine.model.errors import SettingError
from engine.model.text import printable

if TYPE_CHECKING:
    from engine.io.sources.interface import Source
    from engine.live.outputs.output import Output

_ADDRESS = re.compile(r"(?:(?:\[(?P<ipv6>[^\]]+)\]|(?P<host>[^:\[\]]+)):)?(?P<port>[0-9]{1,5})")


class StartFlags(msgspec.Struct):
    """What the store keeps of a start. `start_flags.py` makes and uses it."""

    source: str
    collection: str | None = None
    poll: float = 0.0
    reading: dict[str, Any] = {}
    files: dict[str, bytes] = {}
    """By reading flag, the contents of the file that it names."""
    out_collection: str | None = None
    out_uri: str | None = None
    out_dir: str | None = None
    forgotten: list[str] = []
    """The options that were given, but whose values are not kept."""


@dataclass(frozen=True, kw_only=True)
class EngineOptions:
    source: str = field(repr=False)
    """A folder or a MongoDB address."""
    store: Path
    collection: str | None = None
    poll: float = 0.0
    reading: ReadOptions = field(default_factory=ReadOptions)
    changes: dict[str, Any] = field(default_factory=dict)
    """The settings given as flags. For all others, the store's values stay in force."""
    workers: int | None = None
    out_collection: str | None = None
    out_uri: str | None = field(default=None, repr=False)
    out_dir: Path | None = None
    group: str | None = None
    """The group whose members may use the socket, besides its owner."""
    exit_when_idle: float | None = None
    metrics: str | None = None
    """PORT or HOST:PORT."""
    on_alert: str | None = None
    start_flags: StartFlags | None = None
    """What the store is to remember, once the engine has it."""
    warnings: list[str] = field(default_factory=list)
    """About these options, for the store's events."""

    def open_source(self) -> "Source":
        from engine.io.sources.open_source import open_source

        own = [folder for folder in (self.store, self.out_dir) if folder]
        return open_source(self.source, self.collection, poll=self.poll, reading=self.reading, ignore=own)

    def open_outputs(self) -> "list[Output]":
        from engine.live.outputs.open_outputs import open_outputs

        return open_outputs(
            self.store,
            self.source,
            self.collection,
            out_collection=self.out_collection,
            out_uri=self.out_uri,
            out_dir=self.out_dir,
        )


def listening_address(text: str) -> tuple[str, int]:
    parts = _ADDRESS.fullmatch(text)
    if not parts or not 0 < int(parts["port"]) < 1 << 16:
        raise SettingError(
            f"--metrics takes PORT or HOST:PORT, with a port from 1 to 65535, not {printable(text, 60)!r}"
        )
    return parts["ipv6"] or parts["host"] or "127.0.0.1", int(parts["port"])
