"""How much input is too much. Every limit is far above real use."""

MIB = 1 << 20
MAX_DOCUMENT = 64 * MIB
MAX_DEPTH = 64
MAX_SAMPLES = 1_000_000
MAX_TEXT = 1024
"""Characters in an id or a node's name."""
MAX_LABELS = 100_000
"""Values in a field that is passed through, such as `flags`."""
MAX_LINE = MIB
MAX_COLUMNS = 2000
MAX_ROWS = 200_000_000
MAX_EXPANSION = 200
FREE_EXPANSION = 256 * MIB
"""A packed file may unpack to `FREE_EXPANSION` bytes, or to `MAX_EXPANSION` times its size if that is more."""
MAX_PACKING = 3
"""Layers of gzip, zstd and zip around a file."""
MAX_MEMBERS = 100_000
MAX_SETTINGS_FILE = MIB
