"""Turns series of doubles, all of one length, into bytes that compress well, without changing a bit.

The steps are the usual ones: scaling to integers, delta encoding, zigzag encoding of the sign, and byte shuffling.
"""

from typing import Any, NamedTuple

import numpy as np

from engine.model.records import Floats, Ints

_SCALES = np.array([8, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6])[:, None, None]
"""What may turn a series into whole numbers: sizes are in eighths of a foot, and files have a few decimals."""
_PROBED = 8
"""About so many of a series' values suggest its scale."""


class Packed(NamedTuple):
    """It is stored as MessagePack."""

    scales: list[float]
    """What to divide each series' whole numbers by. With 0 they are the bits of its doubles."""
    leading: list[list[int]]
    """Each series' first numbers, which are large even after taking differences."""
    differences: int
    width: int
    """The bytes that each of the other numbers needs."""
    planes: bytes
    """All their lowest bytes, then all second bytes, and so on, which puts like bytes side by side."""


class DecimalPacker:
    """Packs measurements, which files give with a few decimals. It first tries the scales that served last."""

    def __init__(self) -> None:
        self._scales = np.empty((0, 1))

    def __call__(self, series: Floats) -> Packed:
        with np.errstate(all="ignore"):
            if len(self._scales) == len(series):
                numbers = np.rint(series * self._scales).astype(np.int64)
                if (numbers / self._scales).tobytes() == series.tobytes():
                    return _packed(numbers, self._scales[:, 0].tolist(), 1)
            probed = series[:, :: series.shape[1] // _PROBED + 1]
            scales = _SCALES[(np.rint(probed * _SCALES) / _SCALES == probed).all(axis=2).argmax(axis=0), 0]
            numbers = np.rint(series * scales).astype(np.int64)
            exact = ((numbers / scales).view(np.int64) == series.view(np.int64)).all(axis=1)
        numbers[~exact] = series.view(np.int64)[~exact]
        self._scales = scales if exact.all() else scales[:0]
        return _packed(numbers, (scales[:, 0] * exact).tolist(), 1)


def pack_smooth(series: Floats) -> Packed:
    """For a rectified path, whose sixth differences are small. It overwrites `series`."""
    return _packed(series.view(np.int64), [0.0] * len(series), 6)


def _packed(numbers: Ints, scales: list[float], differences: int) -> Packed:
    for _ in range(differences):
        numbers[:, 1:] = numbers[:, 1:] - numbers[:, :-1]
    rest = numbers[:, differences:]
    # With the sign in the lowest bit, a small number of either sign has zeros in its upper bytes.
    folded = ((rest << 1) ^ (rest >> 63)).astype("<i8", copy=False).view("<u8").ravel()
    width = (folded.item(folded.argmax()).bit_length() + 7) // 8 if len(folded) else 0
    planes = np.ascontiguousarray(folded.view(np.uint8).reshape(-1, 8)[:, : width or 1].T)
    return Packed(scales, numbers[:, :differences].tolist(), differences, len(planes), planes.tobytes())


def unpack_series(packed: Packed, count: int | None = None) -> list[Floats]:
    """The first `count` series, or all."""
    scales, leading, differences, width, data = packed
    each = len(data) // width // len(scales)
    scales, leading = scales[:count], leading[:count]
    planes = np.frombuffer(data, np.uint8).reshape(width, -1)[:, : each * len(scales)]
    size = 1 << (width - 1).bit_length()
    spread = np.zeros((planes.shape[1], size), np.uint8)
    for rank, plane in enumerate(planes):
        spread[:, rank] = plane
    folded: Any = spread.view(f"<u{size}").reshape(len(scales), -1)
    rest = ((folded >> 1) ^ -(folded & 1)).view(f"<i{size}")
    numbers = np.concatenate([np.array(leading, np.int64), rest], axis=1)
    for _ in range(differences):
        np.add.accumulate(numbers, axis=1, out=numbers)
    if all(scales):
        return list(numbers / np.array(scales)[:, None])
    return [row / scale if scale else row.view(np.float64) for row, scale in zip(numbers, scales, strict=True)]
