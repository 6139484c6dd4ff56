"""Tells a network mount, where file events do not arrive and SQLite's write-ahead log is unsafe."""

import os
import re
from pathlib import Path

_NETWORK = re.compile(
    r"nfs4?|cifs|smb3|smbfs|9p|afs|ceph|lustre|gpfs|beegfs|glusterfs|davfs"
    r"|fuse\.(sshfs|rclone|s3fs|gcsfuse|glusterfs|ceph(-fuse)?)"
)


def network_file_system(path: Path, mounts: Path = Path("/proc/self/mounts")) -> str | None:
    """The kind of network file system that holds `path`, such as `nfs4`. None for a local or unknown one."""
    try:
        rows = [line.split() for line in mounts.read_bytes().splitlines()]
    except OSError:
        return None
    kinds = {
        Path(os.fsdecode(re.sub(rb"\\([0-7]{3})", lambda code: bytes([int(code[1], 8)]), row[1]))): row[2].decode()
        for row in rows
    }
    path = Path(os.path.realpath(path))
    kind = next((kinds[folder] for folder in (path, *path.parents) if folder in kinds), "")
    return kind if _NETWORK.fullmatch(kind) else None
