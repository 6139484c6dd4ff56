"""A copy of a store's data is no more open than the original."""

import os
import stat
from contextlib import suppress
from pathlib import Path


def copy_access(original: Path, copy: Path) -> None:
    """Give it the original's group and mode. If it cannot have that group, its own gets no more than anyone."""
    status = original.stat()
    mode = stat.S_IMODE(status.st_mode)
    try:
        os.chown(copy, -1, status.st_gid)
    except OSError:
        mode = mode & ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    with suppress(PermissionError):  # Some file systems, such as FAT, have no modes.
        copy.chmod(mode)
