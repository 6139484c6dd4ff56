"""Converts the blobs and settings of earlier formats. The migrations call these functions from SQL."""

import json
import math
import struct
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import msgspec

from engine.store.checksums import DamageError, seal, unseal

if TYPE_CHECKING:
    from engine.model.records import Floats

RENAMED_SETTINGS: dict[str, str | None] = {}
"""The new name of each setting that a release has stored and that has been renamed since, or None if it is gone.

A stored setting that is unknown and not listed here is an error. One that a store lacks takes its default.
"""
_FORMAT2_PAPER_PRESET = {"cut": "off", "cost": "cone", "lambda1_x": 1.2e-3, "lambda2_x": 1.67e-2, "lambda3_x": 1.67e-7}
"""Settings that have these values came from `--preset paper`, and must stay the paper's program."""
_HOOKS_AT = 40
_SPLIT_REASONS = {
    "the track jumps across the road": "jump_across",
    "the track jumps along the road": "jump_along",
    "the track's speed jumps": "speed_jump",
    "the vehicle's size jumps": "size_jump",
    "the track pauses": "pause",
    "the tracker ran on after it had lost the vehicle": "coasting",
    "cut by a correction": "split_by_correction",
}
_FORMAT1_FRAGMENT_FIELDS = """key id length width height direction node coarse_class fine_class configuration_id
                              local_id flags road_segment_ids"""


def migrated_settings(text: str) -> str:
    named = ((RENAMED_SETTINGS.get(name, name), value) for name, value in dict(json.loads(text)).items())
    settings = {name: value for name, value in named if name}
    if _FORMAT2_PAPER_PRESET.items() <= settings.items():
        settings |= {"error_model": "off", "extend": "off", "max_braking": 10.0}
    return json.dumps(settings)


def migrated_evidence(format2: bytes) -> bytes:
    """Calibration's record of a fragment gains its two hooks, as unknown."""
    data = unseal(format2, "fragment's evidence")
    return seal(data[:_HOOKS_AT] + struct.pack("=2f", math.nan, math.nan) + data[_HOOKS_AT:])


def migrated_piece(format2: bytes) -> bytes:
    """The fields of a `Piece`, under their present names."""
    fields = dict(msgspec.msgpack.decode(format2))
    if sentence := fields.pop("cut", ""):
        fields["split_reason"] = _SPLIT_REASONS.get(sentence, sentence)
    return msgspec.msgpack.encode(fields)


def migrated_decision(format2: bytes) -> bytes:
    """Nothing is kept. The fields guided a rectification that is finished, or named a rival with no probability."""
    unseal(format2, "decision")
    return seal(msgspec.msgpack.encode({}))


def repacked_fragment(format1: bytes) -> bytes:
    from engine.model.records import Fragment  # These load numpy, which `status` does not need.
    from engine.store.encodings import pack_fragment

    (count, has_confidence, *values), numbers = _split_format1(format1)
    series = zip(("timestamp", "x", "y", "confidence"), numbers.reshape(3 + has_confidence, count), strict=False)
    fields: dict[str, Any] = dict(zip(_FORMAT1_FRAGMENT_FIELDS.split(), values, strict=True))
    fields.update(series)
    return pack_fragment(Fragment(**fields))


def repacked_trajectory(format1: bytes) -> bytes:
    from engine.model.records import Trajectory
    from engine.store.encodings import pack_trajectory

    fields, numbers = _split_format1(format1)
    x, y = numbers.reshape(2, -1)
    return pack_trajectory(Trajectory(x=x, y=y, **fields))


def _split_format1(data: bytes) -> tuple[Any, "Floats"]:
    """Format 1 has four bytes of length, a header in MessagePack, padding to eight bytes, and doubles."""
    import numpy as np

    size = int.from_bytes(data[:4], "little")
    return msgspec.msgpack.decode(data[4 : 4 + size]), np.frombuffer(data, "<f8", offset=(size + 11) // 8 * 8)


def _unless_damaged(convert: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A value that cannot be decoded stays as it is. `check` then finds it, and it holds up nothing else."""

    def tried(value: Any) -> Any:
        try:
            return convert(value)
        except (ValueError, TypeError, msgspec.DecodeError, DamageError):
            return value

    return tried


SQL_FUNCTIONS = {"sealed": _unless_damaged(seal)} | {
    convert.__name__: _unless_damaged(convert)
    for convert in (
        migrated_settings,
        migrated_piece,
        migrated_decision,
        migrated_evidence,
        repacked_fragment,
        repacked_trajectory,
    )
}
