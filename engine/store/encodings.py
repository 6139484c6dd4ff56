"""How blobs are stored: each with a checksum, and series of samples compressed without changing a bit."""

import dataclasses
from typing import Any

import msgspec
import numpy as np
import zstandard

from engine.model import Floats, Fragment, Link, Trajectory
from engine.store.checksums import is_sound, seal, unseal

_SCALES = np.array([8, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6])[:, None, None]
"""What may turn a series into whole numbers: sizes are in eighths of a foot, and files have a few decimals."""
_PROBED = 8
"""About so many of a series' values suggest its scale."""
_FORMAT1_FRAGMENT = """key id length width height direction node coarse_class fine_class configuration_id local_id flags
                       road_segment_ids"""


def pack_fragment(fragment: Fragment) -> bytes:
    return _pack(fragment, differences=1)


def unpack_fragment(blob: bytes) -> Fragment:
    fields = _unpack(unseal(blob, "fragment"))
    sizes = fields.pop("lengths", None), fields.pop("widths", None)
    fragment = Fragment(**fields)
    fragment.lengths, fragment.widths = sizes  # They are rounded already.
    return fragment


def pack_trajectory(trajectory: Trajectory) -> bytes:
    """A rectified path is smooth, so that its sixth differences are small."""
    return _pack(trajectory, differences=6)


def unpack_trajectory(blob: bytes, final: bool) -> Trajectory:
    fields: dict[str, Any] = _unpack(unseal(blob, "trajectory")) | {"final": final}
    fields["links"] = [Link(**link) for link in fields["links"]]
    fields["imputed"] = [tuple(stretch) for stretch in fields["imputed"]]
    return Trajectory(**fields)


def same_fragment(stored: bytes, new: bytes) -> bool:
    """Whether two blobs hold the same fragment. Their bytes may differ even then, as between two versions of zstd."""
    if stored == new or not is_sound(stored):
        return stored == new
    one, other = unpack_fragment(stored), unpack_fragment(new)
    if one.lengths is None and one.widths is None:  # Format 1 kept no size for each sample.
        other.lengths = other.widths = None
    return one.to_bytes() == other.to_bytes()


def repack_fragment(format1: bytes) -> bytes:
    (count, has_confidence, *values), numbers = _split_format1(format1)
    series = zip(("timestamp", "x", "y", "confidence"), numbers.reshape(3 + has_confidence, count), strict=False)
    fields: dict[str, Any] = dict(zip(_FORMAT1_FRAGMENT.split(), values, strict=True))
    fields.update(series)
    return pack_fragment(Fragment(**fields))


def repack_trajectory(format1: bytes) -> bytes:
    fields, numbers = _split_format1(format1)
    x, y = numbers.reshape(2, -1)
    return pack_trajectory(Trajectory(x=x, y=y, **fields))


def _split_format1(data: bytes) -> tuple[Any, Floats]:
    """Format 1 has four bytes of length, a head in MessagePack, padding to eight bytes, and doubles."""
    size = int.from_bytes(data[:4], "little")
    return msgspec.msgpack.decode(data[4 : 4 + size]), np.frombuffer(data, "<f8", offset=(size + 11) // 8 * 8)


def _pack(record: Fragment | Trajectory, differences: int) -> bytes:
    """Its fields by name, so a field that has a default can be added with no new format. Its arrays have one length."""
    fields = {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    names = [name for name, value in fields.items() if isinstance(value, np.ndarray)]
    numbers, scales = _as_integers(np.array([fields.pop(name) for name in names], np.float64))
    for _ in range(differences):
        numbers[:, 1:] = numbers[:, 1:] - numbers[:, :-1]
    # With the sign in the lowest bit, a small number of either sign has zeros in its upper bytes.
    numbers = ((numbers << 1) ^ (numbers >> 63)).astype("<i8", copy=False)
    # All lowest bytes come first, then all second bytes, and so on, which puts those zeros in long runs.
    shuffled = numbers.view(np.uint8).reshape(-1, 8).T.tobytes()
    return seal(zstandard.compress(msgspec.msgpack.encode((fields, names, scales, differences, shuffled)), 1))


def _unpack(data: bytes) -> dict[str, Any]:
    fields, names, scales, differences, shuffled = msgspec.msgpack.decode(zstandard.decompress(data))
    folded = np.frombuffer(shuffled, np.uint8).reshape(8, -1).T.copy().view("<u8").reshape(len(names), -1)
    numbers = ((folded >> 1) ^ -(folded & 1)).view(np.int64)
    for _ in range(differences):
        numbers.cumsum(axis=1, out=numbers)
    for name, row, scale in zip(names, numbers, scales, strict=True):
        fields[name] = row / scale if scale else row.view(np.float64)
    return dict(fields)


def _as_integers(series: Floats) -> tuple[Any, list[float]]:
    """Each row as whole numbers, and what to divide them by. A row of long decimals keeps its bits, with scale 0."""
    probed = series[:, :: series.shape[1] // _PROBED + 1]
    with np.errstate(all="ignore"):
        scales = _SCALES[(np.rint(probed * _SCALES) / _SCALES == probed).all(axis=2).argmax(axis=0), 0]
        numbers = np.rint(series * scales).astype(np.int64)
        exact = ((numbers / scales).view(np.int64) == series.view(np.int64)).all(axis=1)
    if not exact.all():
        numbers[~exact] = series.view(np.int64)[~exact]
    return numbers, (scales[:, 0] * exact).tolist()
