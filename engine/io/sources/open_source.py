"""Makes the source that the arguments of `watch` name."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

from engine.io.readers.options import ReadOptions
from engine.io.sources.folder.mounts import network_file_system
from engine.io.sources.interface import Source
from engine.io.sources.mongodb.address import CollectionAddress, is_address, redact, resolve
from engine.model.errors import InputError, SettingError
from engine.model.text import printable


def open_source(
    source: str,
    collection: str | None = None,
    *,
    poll: float = 0.0,
    reading: ReadOptions | None = None,
    ignore: Sequence[Path] = (),
) -> Source:
    """Check the arguments and make the source, which does nothing until it is started.

    A folder is polled every `poll` seconds if that is given, and also on a network mount. `ignore` holds the
    engine's own folders, in case they lie inside it.
    """
    reading = reading or ReadOptions()
    if is_address(source):
        from engine.io.sources.mongodb.source import MongoSource

        return MongoSource(CollectionAddress.at(source, collection), reading)

    from engine.io.sources.folder.source import POLL_S, FolderSource
    from engine.io.sources.folder.watching import Folder

    shown, root = printable(redact(resolve(source))), os.path.realpath(resolve(source))
    own = [str(path.absolute()) for path in ignore]
    if "://" in shown and not os.path.exists(root):
        raise SettingError("the source must be a folder, or an address that begins with mongodb://")
    if collection:
        raise SettingError(f"--collection goes with a mongodb:// address, and {shown} is not one")
    if not os.path.exists(root):
        raise InputError(f"{shown}: there is no such folder")
    if not os.path.isdir(root):
        raise SettingError(f"{shown} is a file; `watch` takes a folder, and `run` or `inspect` a file")
    if root in map(os.path.realpath, own):
        raise SettingError(f"{shown} cannot be both the watched folder and the store or --out-dir")
    if not 0 <= poll < math.inf:
        raise SettingError(f"--poll must be a number of seconds, not {poll:g}")
    poll = poll or (POLL_S if network_file_system(Path(root)) else 0.0)
    return FolderSource(Folder(str(Path(resolve(source)).absolute()), own), reading, poll)
