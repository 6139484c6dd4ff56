"""Bytes to text, for files from any system."""

import codecs

LEGACY = "it is not UTF-8, so its accented letters were read as Windows-1252; if they are wrong, give --encoding"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes show: by a byte-order mark, or by the zeros of UTF-16."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2], head[1:200:2]
    for letters, zeros, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if 0 not in letters and zeros.count(0) > max(1, 0.7 * len(zeros)):
            return encoding
    return None


def is_utf8(data: bytes) -> bool:
    """Whether `data` is UTF-8, but for a character that its end may cut."""
    try:
        return data.isascii() or codecs.getincrementaldecoder("utf-8")().decode(data) is not None
    except UnicodeDecodeError:
        return False


def to_text(data: bytes) -> str:
    """UTF-8, in which any byte that is not is read as Windows-1252."""
    return data.decode("utf-8", "stitchboard-cp1252")


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("stitchboard-cp1252", _as_cp1252)
