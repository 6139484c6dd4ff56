"""The limits on input, which docs/formats.md lists. Every limit is far above real use."""

MIB = 1 << 20
MAX_DOCUMENT = 64 * MIB
MAX_VALUES = 8_000_000
"""Values in a JSON document. A list or an object counts as four, for the memory that it takes."""
MAX_DEPTH = 64
MAX_SAMPLES = 1_000_000
MAX_TEXT = 1024
"""Characters in an id or a node's name."""
MAX_LABELS = 100_000
"""Values in a field that is passed through, such as `flags`."""
MAX_FAILURES = 20_000
"""Unusable documents or lines in a row, after which a file is given up."""
MAX_LINE = 4 * MIB
MAX_TAG = 8 * MIB
"""One tag or comment in XML."""
MAX_COLUMNS = 2000
MAX_ROWS = 50_000_000
MAX_EXPANSION = 200
FREE_EXPANSION = 256 * MIB
MAX_PACKING = 3
"""Layers of gzip, zstd and zip around a file."""
MAX_MEMBERS = 100_000
MAX_SETTINGS = MIB
MAX_LINE_FILE = 16 * MIB
"""A road's centre line."""
MAX_SHEET_ROWS = 1 << 20
MAX_WORKBOOK_PART = 64 * MIB
"""What is held in memory whole, such as a workbook's shared text. Sheets stream."""
MAX_WORKBOOK_TAGS = 250_000
"""XML tags in a workbook's styles, or in one row. Shared text may have 20 times as many."""


class Unreadable(Exception):
    """A file cannot be read, or read further. The message is the cause; the file's name is added later.

    `flag` is the one that would settle it, such as `--units`.
    """

    def __init__(self, cause: str, flag: str | None = None) -> None:
        super().__init__(cause)
        self.flag = flag


class Undetermined(Unreadable):
    """What there is so far can be read in two ways. More rows may decide between them."""


def check_unpacked(unpacked: int, packed: int) -> None:
    """Refuse a small file that unpacks to a huge one."""
    if unpacked > max(FREE_EXPANSION, MAX_EXPANSION * packed):
        raise Unreadable(
            f"it unpacks to more than the limit, which is {FREE_EXPANSION // MIB} MiB or {MAX_EXPANSION} times its "
            "size; if you trust it, unpack it yourself"
        )
