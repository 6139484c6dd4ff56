"""Bytes to text, by charset_normalizer."""

import math

import charset_normalizer

LEGACY = "cp1252"
LEGACY_WARNING = (
    "it is not UTF-8, so its accented letters were read as Windows-1252; if they are wrong, give --encoding"
)
_CANDIDATES = ["utf_8", "utf_16", "utf_32", LEGACY]
"""With a free choice, the library picks code pages such as cp775 for tables that are mostly digits."""
_UTF16_WITHOUT_MARK = ["utf_16_le", "utf_16_be"]
"""Nearly any bytes are valid in these, so they are candidates only if the first character has a zero byte."""


def encoding_of(data: bytes) -> str:
    """Python's name for the encoding of `data`, which must not end in the middle of a character."""
    matches = charset_normalizer.from_bytes(
        data,
        cp_isolation=_CANDIDATES + (_UTF16_WITHOUT_MARK if 0 in data[:2] else []),
        threshold=math.inf,  # Ids and numbers are not prose, so no candidate is dropped for looking like noise.
        preemptive_behaviour=False,
    )
    ranked = [match.encoding for match in matches] or [LEGACY]
    # The library ranks "Ã„Ã–Ãœ" above "ÄÖÜ", but text in a code page is hardly ever valid UTF-8 by chance.
    return "utf_8" if ranked[0] == LEGACY and "utf_8" in ranked else ranked[0]


def to_text(data: bytes) -> str:
    """The text, without a byte-order mark."""
    return data.decode(encoding_of(data), "replace").removeprefix("\ufeff")
