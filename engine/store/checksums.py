"""The checksum that every stored blob carries. To *seal* a blob is to append its CRC-32."""

import zlib

from engine.model.errors import StitchboardError

SEALED_NAMES = ("measurement", "estimates", "data", "sketch", "cells", "value")
"""A BLOB column of such a name holds sealed blobs, which `check` tests. Other blobs are keys and hashes."""
_SIZE = 4


class DamageError(StitchboardError):
    """Something in the store is not as it was written."""

    def __str__(self) -> str:
        return f"{super().__str__()}; see `stitchboard check`"


def seal(data: bytes) -> bytes:
    """`data`, followed by its CRC-32."""
    return data + zlib.crc32(data).to_bytes(_SIZE, "little")


def has_valid_checksum(blob: object) -> bool:
    return isinstance(blob, bytes) and blob[-_SIZE:] == zlib.crc32(memoryview(blob)[:-_SIZE]).to_bytes(_SIZE, "little")


def unseal(blob: bytes, kind: str) -> bytes:
    """The inverse of `seal`. `kind` says what the blob holds, for the error."""
    if not has_valid_checksum(blob):
        raise DamageError(f"a stored {kind} is damaged")
    return blob[:-_SIZE]


def contents(blob: bytes) -> bytes:
    """As `unseal`, for a blob that can be done without: a damaged one is empty."""
    return blob[:-_SIZE] if has_valid_checksum(blob) else b""
