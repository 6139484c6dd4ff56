"""Makes the outputs that the flags of `watch` ask for."""

import os
from pathlib import Path

from engine.io.sources.mongodb.address import CollectionAddress, is_address
from engine.live.outputs.output import Output
from engine.model.errors import SettingError
from engine.model.text import printable


def open_outputs(
    store: Path,
    source: str,
    collection: str | None = None,
    *,
    out_collection: str | None = None,
    out_uri: str | None = None,
    out_dir: Path | None = None,
) -> list[Output]:
    """Check the flags and make the outputs, which write nothing until they are started."""
    outputs: list[Output] = []
    if out_collection:
        from engine.live.outputs.lease import BOOKMARKS
        from engine.live.outputs.mongodb import IS_THE_SOURCE, CollectionOutput

        if not out_uri and not is_address(source):
            raise SettingError("--out-collection needs --out-uri, since the source is a folder")
        target = CollectionAddress.at(out_uri or source, out_collection, "--out-collection")
        origin = CollectionAddress.at(source, collection) if is_address(source) else None
        if str(target) == str(origin):
            raise SettingError(IS_THE_SOURCE)
        if target.name == BOOKMARKS:
            raise SettingError(f"{BOOKMARKS} is where the outputs note how far they have come; name another collection")
        output = CollectionOutput(target, store, origin)
        output.check()
        outputs.append(output)
    if out_dir:
        from engine.live.outputs.manifests import DayFilesWithManifests

        if os.path.realpath(out_dir) == os.path.realpath(source):
            raise SettingError("--out-dir is the folder that is being watched; name another")
        if out_dir.exists() and not out_dir.is_dir():
            raise SettingError(f"--out-dir {printable(out_dir)} is a file, not a folder")
        outputs.append(DayFilesWithManifests(out_dir, store))
    return outputs
