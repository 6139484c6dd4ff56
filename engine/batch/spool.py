"""The scratch folder of a job, where fragments and tracklets wait, and the index that finds them.

The process that coordinates a job holds only the index. Workers, on any machine that sees the folder, read the rest.
"""

import hashlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from engine.method.sensors.calibration.evidence import key_of
from engine.method.sensors.cleaning import CleanFragment
from engine.method.tracklets.tracklet import Tracklet
from engine.model.errors import StitchboardError
from engine.model.records import Fragment, id_text

Rows: TypeAlias = NDArray[np.void]
ROW = np.dtype(
    [
        ("key", "V16"),
        ("fragment", "V16"),
        ("pieces", "u4"),  # How many tracklets its fragment has.
        ("name", "u8"),  # A hash of the id.
        ("fragment_file", "u4"),
        ("fragment_offset", "u8"),
        ("fragment_size", "u4"),
        # The bytes at the record's end that hold the vehicle's sizes, which only splitting reads.
        ("sizes_size", "u4"),
        ("clean", "?"),  # Whether its samples need no cleaning.
        ("samples", "u4"),  # How many its fragment has.
        ("epoch", "i8"),  # The calibration epoch of its fragment.
        ("tracklet_file", "u4"),
        ("tracklet_offset", "u8"),
        ("tracklet_size", "u4"),
        ("direction", "i1"),  # 0 marks a rejected fragment, of which only the key is kept.
        ("id_taken", "?"),
        ("start", "f8"),
        ("end", "f8"),
        ("first_window", "i8"),
        ("start_window", "i8"),
        ("close_window", "i8"),
        ("last_window", "i8"),
    ]
)
_OF_FRAGMENT = ["name", "fragment_file", "fragment_offset", "fragment_size", "sizes_size", "clean", "samples", "epoch"]
_TRACKLET = msgspec.msgpack.Decoder(Tracklet)


class Block(NamedTuple):
    """Where one spool file has the evidence of its fragments in one epoch."""

    epoch: int
    file: int
    offset: int
    size: int


@contextmanager
def scratch_folder(parent: Path | None) -> Iterator[Path]:
    """A new hidden folder in `parent`, or among the system's temporary files, which is removed afterwards."""
    try:
        folder = Path(tempfile.mkdtemp(prefix=".stitchboard-", dir=parent)).absolute()
    except OSError as error:
        raise StitchboardError(f"cannot write in {parent or 'the temporary folder'}: {error.strerror}") from error
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def placed(path: Path) -> Iterator[Path]:
    """Gives a temporary name that then becomes `path`, so that a retried task never exposes half a file."""
    draft = path.with_name(f"{secrets.token_hex(8)}-{path.name}")
    yield draft
    draft.replace(path)


def spool_path(folder: Path, number: int) -> Path:
    return folder / f"spool-{number}"


def remove_spool(folder: Path) -> None:
    for path in folder.glob("spool-*"):
        path.unlink(missing_ok=True)


class SpoolWriter:
    """Appends to one spool file, and keeps its part of the index."""

    def __init__(self, file: BinaryIO, number: int) -> None:
        self._file = file
        self._number = number
        self._offset = 0
        self._rows: list[tuple[Any, ...]] = []

    def add(self, fragment: Fragment, tracklets: list[Tracklet], epoch: int, *, clean: bool) -> None:
        name = hashlib.blake2b(id_text(fragment.id).encode("utf-8", "surrogatepass"), digest_size=8).digest()
        place = self._number, *self._append(fragment.to_bytes()), fragment.sizes_bytes
        self.add_tracklets((int.from_bytes(name), *place, clean, len(fragment.x), epoch), tracklets)

    def add_tracklets(self, spooled: tuple[Any, ...], tracklets: list[Tracklet]) -> None:
        """Add all the tracklets of a fragment that is spooled already. `spooled` comes from `spooled_fragments`."""
        for tracklet in tracklets:
            place = self._number, *self._append(msgspec.msgpack.encode(tracklet))
            times = tracklet.start, tracklet.end, tracklet.first_window, tracklet.start_window, tracklet.close_window
            own = *place, tracklet.direction, False, *times, tracklet.last_window
            self._rows.append((tracklet.key, tracklet.fragment, len(tracklets), *spooled, *own))

    def add_evidence(self, by_epoch: Mapping[int, list[bytes]]) -> list[Block]:
        return [Block(k, self._number, *self._append(msgspec.msgpack.encode(own))) for k, own in by_epoch.items()]

    def _append(self, data: bytes) -> tuple[int, int]:
        """Returns the offset and size of `data` in the file."""
        self._offset += self._file.write(data)
        return self._offset - len(data), len(data)

    def add_rejected(self, fragment: Fragment) -> None:
        self._rows.append((fragment.key, fragment.key, *[0] * (len(ROW.descr) - 2)))

    def rows(self) -> Rows:
        return np.array(self._rows, ROW)


def read_tracklets(folder: Path, rows: Rows) -> list[Tracklet]:
    return [
        _TRACKLET.decode(data)
        for data in _read(folder, rows["tracklet_file"], rows["tracklet_offset"], rows["tracklet_size"])
    ]


def read_fragments(folder: Path, rows: Rows, *, with_sizes: bool) -> Iterator[Fragment]:
    """The fragments of the tracklets in `rows`, each only once."""
    rows = rows[np.unique(rows["fragment"], return_index=True)[1]]
    for kind, own in ((CleanFragment, rows[rows["clean"]]), (Fragment, rows[~rows["clean"]])):
        sizes = own["fragment_size"] if with_sizes else own["fragment_size"] - own["sizes_size"]
        yield from map(kind.from_bytes, _read(folder, own["fragment_file"], own["fragment_offset"], sizes))


def spooled_fragments(rows: Rows) -> dict[bytes, tuple[Any, ...]]:
    """What the index says of each fragment, by its key."""
    return dict(zip(rows["fragment"].tolist(), rows[_OF_FRAGMENT].tolist(), strict=True))


def read_evidence(folder: Path, blocks: list[Block]) -> list[bytes]:
    """The calibration evidence in `blocks`, with duplicate deliveries of a fragment left out."""
    _, files, offsets, sizes = np.array(blocks).T
    evidence = [one for data in _read(folder, files, offsets, sizes) for one in msgspec.msgpack.decode(data)]
    return list({key_of(one): one for one in reversed(evidence)}.values())


def _read(
    folder: Path, files: NDArray[np.uint32], offsets: NDArray[np.uint64], sizes: NDArray[np.uint32]
) -> Iterator[bytes]:
    """The given ranges, in the order in which they lie on disk."""
    for number in np.unique(files):
        here = files == number
        with spool_path(folder, number).open("rb", buffering=0) as file:
            for offset, size in sorted(zip(offsets[here].tolist(), sizes[here].tolist(), strict=True)):
                yield os.pread(file.fileno(), size, offset)
