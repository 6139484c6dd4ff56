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

from engine.method.sensors.batches import Cleaned
from engine.method.sensors.calibration.evidence import direction_in, end_of, epoch_at, key_of
from engine.method.sensors.cleaning import CleanFragment
from engine.method.tracklets.tracklet import Tracklet
from engine.model.errors import StitchboardError
from engine.model.records import Fragment, id_text

Rows: TypeAlias = NDArray[np.void]
_OF_FRAGMENT = [
    ("fragment", "V16"),  # Its key.
    ("name", "u8"),  # A hash of the id.
    ("fragment_file", "u4"),
    ("fragment_offset", "u8"),
    ("fragment_size", "u4"),
    ("sizes_size", "u4"),  # The bytes at the record's end that hold the vehicle's sizes, which only splitting reads.
    ("clean", "?"),  # Whether its samples need no cleaning.
]
FRAGMENT = np.dtype(
    [
        *_OF_FRAGMENT,
        ("samples", "u4"),
        ("evidence_size", "u4"),  # Its calibration evidence lies just before it.
        ("epoch", "i8"),
        ("direction", "i1"),  # 0 marks a rejected fragment, of which only the key is kept.
        ("start", "f8"),  # Both times are less any stated clock offset, but not calibrated.
        ("end", "f8"),
    ]
)
_OF_TRACKLET = [
    ("key", "V16"),
    ("pieces", "u4"),  # How many tracklets its fragment has.
    ("tracklet_file", "u4"),
    ("tracklet_offset", "u8"),
    ("tracklet_size", "u4"),
    ("direction", "i1"),
    ("start", "f8"),
    ("end", "f8"),
    ("first_window", "i8"),
    ("start_window", "i8"),
    ("close_window", "i8"),
    ("last_window", "i8"),
]
TRACKLET = np.dtype([*_OF_TRACKLET, *_OF_FRAGMENT, ("id_taken", "?")])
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
    """Appends to one spool file, and keeps its part of the index. A file has fragments or tracklets, never both."""

    def __init__(self, file: BinaryIO, number: int) -> None:
        self._file = file
        self._number = number
        self._offset = 0
        self._rows: list[tuple[Any, ...]] = []
        self._parents: list[bytes] = []
        """The key of each tracklet's fragment."""

    def add_fragment(self, source: Cleaned, evidence: bytes) -> None:
        fragment, t, end = source.fragment, source.usable.samples.t, end_of(evidence)
        name = hashlib.blake2b(id_text(fragment.id).encode("utf-8", "surrogatepass"), digest_size=8).digest()
        self._append(evidence)
        place = self._number, *self._append(fragment.to_bytes()), fragment.sizes_bytes
        times = epoch_at(end), direction_in(evidence), end - (t.item(-1) - t.item(0)), end
        self._rows.append(
            (fragment.key, int.from_bytes(name), *place, source.usable.valid, len(fragment.x), len(evidence), *times)
        )

    def add_rejected(self, fragment: Fragment) -> None:
        self._rows.append((fragment.key, *[0] * (len(FRAGMENT.descr) - 1)))

    def add_tracklets(self, tracklets: list[Tracklet]) -> None:
        """Add all those of one fragment."""
        for one in tracklets:
            place = self._number, *self._append(msgspec.msgpack.encode(one))
            windows = one.first_window, one.start_window, one.close_window, one.last_window
            self._rows.append((one.key, len(tracklets), *place, one.direction, one.start, one.end, *windows))
            self._parents.append(one.fragment)

    def add_evidence(self, by_epoch: Mapping[int, list[bytes]]) -> list[Block]:
        return [Block(k, self._number, *self._append(msgspec.msgpack.encode(own))) for k, own in by_epoch.items()]

    def _append(self, data: bytes) -> tuple[int, int]:
        """Returns the offset and size of `data` in the file."""
        self._offset += self._file.write(data)
        return self._offset - len(data), len(data)

    def fragment_rows(self) -> Rows:
        return np.array(self._rows, FRAGMENT)

    def tracklet_rows(self, fragments: Rows) -> Rows:
        """`fragments` has the rows of their fragments."""
        numbers = {key: number for number, key in enumerate(fragments["fragment"].tolist())}
        rows = np.zeros(len(self._rows), TRACKLET)
        own, inherited = [name for name, _ in _OF_TRACKLET], [name for name, _ in _OF_FRAGMENT]
        rows[own] = np.array(self._rows, _OF_TRACKLET)
        rows[inherited] = fragments[[numbers[key] for key in self._parents]][inherited]
        return rows


def read_tracklets(folder: Path, rows: Rows) -> list[Tracklet]:
    return [
        _TRACKLET.decode(data)
        for data in _read(folder, rows["tracklet_file"], rows["tracklet_offset"], rows["tracklet_size"])
    ]


def read_fragments(folder: Path, rows: Rows, *, with_sizes: bool) -> Iterator[Fragment]:
    """The fragments in `rows`, or those of the tracklets there, each only once."""
    rows = rows[np.unique(rows["fragment"], return_index=True)[1]]
    for kind, own in ((CleanFragment, rows[rows["clean"]]), (Fragment, rows[~rows["clean"]])):
        sizes = own["fragment_size"] if with_sizes else own["fragment_size"] - own["sizes_size"]
        yield from map(kind.from_bytes, _read(folder, own["fragment_file"], own["fragment_offset"], sizes))


def read_own_evidence(folder: Path, fragments: Rows) -> Iterator[bytes]:
    """The calibration evidence of just these fragments."""
    sizes = fragments["evidence_size"]
    return _read(folder, fragments["fragment_file"], fragments["fragment_offset"] - sizes, sizes)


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
