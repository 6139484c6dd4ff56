"""How blobs are stored: each with a checksum, and with its samples compressed."""

import dataclasses
import threading
from collections.abc import Callable, Container, Iterable
from typing import Any

import msgspec
import numpy as np
import zstandard

from engine.model.records import Floats, Fragment, Link, Trajectory
from engine.store.checksums import has_valid_checksum, seal, unseal
from engine.store.series import DecimalPacker, Packed, pack_smooth, unpack_series

_FIELDS = {kind: [field.name for field in dataclasses.fields(kind)] for kind in (Fragment, Trajectory)}
_SIGMAS = ("x_sigma", "y_sigma", "speed_sigma")


class _Contexts(threading.local):
    """Making one of zstd's contexts costs as much as compressing a fragment, and threads cannot share one."""

    def __init__(self) -> None:
        self.compress = zstandard.ZstdCompressor(level=1).compress
        self.decompress = zstandard.ZstdDecompressor().decompress


_zstd = _Contexts()


def pack_fragment(fragment: Fragment) -> bytes:
    return _pack(fragment, DecimalPacker())


def pack_fragments(fragments: Iterable[Fragment]) -> list[bytes]:
    """Quicker than one by one, since the fragments of one source have the same decimals."""
    packer = DecimalPacker()
    return [_pack(fragment, packer) for fragment in fragments]


def unpack_fragment(blob: bytes, *, with_sizes: bool = True) -> Fragment:
    """Only splitting needs the sizes at each sample."""
    fields = _unpack(unseal(blob, "fragment"), () if with_sizes else ("lengths", "widths"))
    sizes = fields.pop("lengths", None), fields.pop("widths", None)
    fragment = Fragment(**fields)
    fragment.lengths, fragment.widths = sizes  # They are rounded already.
    return fragment


def pack_trajectory(trajectory: Trajectory) -> bytes:
    """Its path is smooth, while its error bars are short decimals, so the two are packed apart."""
    sigmas = [getattr(trajectory, name) for name in _SIGMAS]
    if any(series is None for series in sigmas):
        return _pack(trajectory, pack_smooth)
    path = dataclasses.replace(trajectory, x_sigma=None, y_sigma=None, speed_sigma=None)
    return _pack(path, pack_smooth, sigmas=DecimalPacker()(np.array(sigmas, np.float64)))


def unpack_trajectory(blob: bytes, final: bool) -> Trajectory:
    fields: dict[str, Any] = _unpack(unseal(blob, "trajectory")) | {"final": final}
    if "sigmas" in fields:
        fields.update(zip(_SIGMAS, unpack_series(fields.pop("sigmas")), strict=True))
    fields["links"] = [Link(**link) for link in fields["links"]]
    fields["imputed"] = [tuple(stretch) for stretch in fields["imputed"]]
    return Trajectory(**fields)


def same_fragment(stored: bytes, new: bytes) -> bool:
    """Whether two blobs hold the same fragment. Their bytes may differ even then.

    The sizes at each sample count only if the stored one has them.
    """
    if stored == new or not has_valid_checksum(stored):
        return stored == new
    one, other = unpack_fragment(stored), unpack_fragment(new)
    if one.lengths is None and one.widths is None:
        other.lengths = other.widths = None
    return one.to_bytes() == other.to_bytes()


def _pack(record: Fragment | Trajectory, pack_series: Callable[[Floats], Packed], **further: Packed) -> bytes:
    """Its fields by name, so a field that has a default can be added with no new format. Its arrays have one length."""
    fields = {name: getattr(record, name) for name in _FIELDS[type(record)]}
    names = [name for name, value in fields.items() if isinstance(value, np.ndarray)]
    series = pack_series(np.array([fields.pop(name) for name in names], np.float64))
    return seal(_zstd.compress(msgspec.msgpack.encode((fields | further, names, series))))


def _unpack(data: bytes, unwanted: Container[str] = ()) -> dict[str, Any]:
    """Any `unwanted` series that come last are left out."""
    fields, names, series = msgspec.msgpack.decode(_zstd.decompress(data))
    while names[-1] in unwanted:
        names.pop()
    fields.update(zip(names, unpack_series(series, len(names)), strict=True))
    return dict(fields)
