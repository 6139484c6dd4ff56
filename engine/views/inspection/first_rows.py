"""The start of a file that cannot be read without a flag, so that the user can tell what the flag should say."""

from pathlib import Path

from engine.io.limits import Unreadable
from engine.io.readers.options import FileInfo
from engine.io.readers.streams import Unpacker, open_stream

_ROWS, _BYTES = 6, 16_384


def first_rows(path: Path) -> list[str]:
    """None for a format that has no rows to show."""
    try:
        with open_stream(path, FileInfo()) as packed:
            stream = Unpacker(FileInfo(), None).unwrapped(packed)
            if stream.kind == "parquet":
                import pyarrow.parquet

                batch = next(pyarrow.parquet.ParquetFile(path).iter_batches(_ROWS - 1))
                return [",".join(map(str, row)) for row in (batch.schema.names, *map(dict.values, batch.to_pylist()))]
            text = stream.head[:_BYTES].decode(errors="replace") if stream.kind in ("text", "json", "xml") else ""
    except (OSError, ValueError, StopIteration, Unreadable):
        return []
    return [line.expandtabs(4) for line in text.splitlines() if line.strip()][:_ROWS]
