"""Writes any table as CSV or Parquet, and says in Parquet's metadata what it holds."""

import contextlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from engine.io.output_files import TABLE_FORMATS, atomic_file, output_format
from engine.model.columns import TABLE_COLUMNS
from engine.model.settings.model import Settings, settings_id
from engine.model.text import as_text

_BUFFER_BYTES, _VALUES_AT_ONCE = 4 << 20, 1 << 16
_KEY = "stitchboard"
_WITH_STATISTICS = ["timestamp", "x_position", "direction"]
"""A reader can skip row groups by the least and greatest value of these."""


def metadata_of(
    schema: pa.Schema, settings: Sequence[Settings] = (), units: Mapping[str, str] | None = None
) -> dict[str, str]:
    """The version, the units and the `settings` that made the table, or else those that its schema names."""
    facts = {"settings": None, "settings_by_id": {}} | json.loads((schema.metadata or {}).get(_KEY.encode(), b"{}"))
    known = {column.name: column.unit for column in TABLE_COLUMNS} | dict(units or {})
    facts["version"] = version("stitchboard")
    facts["units"] = {name: known[name] for name in schema.names if known.get(name)}
    if settings:
        facts["settings"] = settings[0].to_dict()
        facts["settings_by_id"] = {settings_id(one): one.to_dict() for one in settings}
    return {_KEY: json.dumps(facts)}


@contextlib.contextmanager
def parquet_writer(file: BinaryIO, schema: pa.Schema) -> Iterator[pq.ParquetWriter]:
    # Each write to a Python file waits for the GIL, so they are made few.
    buffered = pa.BufferedOutputStream(pa.PythonFile(file, "w"), _BUFFER_BYTES)
    try:
        with pq.ParquetWriter(
            buffered,
            schema,
            compression="zstd",  # It packs repeated numbers as small as a dictionary does, and in less time.
            use_dictionary=[field.name for field in schema if _is_text(field.type)],
            write_statistics=_WITH_STATISTICS,
            write_batch_size=_VALUES_AT_ONCE,
            write_page_checksum=True,
            store_schema=False,
        ) as writer:
            yield writer
    finally:
        buffered.detach()


def write_table(path: Path, parts: Iterable[pa.Table], units: Mapping[str, str] | None = None) -> int:
    """Writes one part or more, whole or not at all. Returns the number of rows."""
    count, writer = 0, None
    with atomic_file(path) as file, contextlib.ExitStack() as stack:
        for part in parts:
            if output_format(path, TABLE_FORMATS) == ".parquet":
                if not writer:
                    writer = stack.enter_context(parquet_writer(file, part.schema))
                    writer.add_key_value_metadata(metadata_of(part.schema, units=units))
                writer.write_table(part)
            else:
                file.write(b"" if file.tell() else f"{','.join(map(as_text, part.column_names))}\n".encode())
                harmless = with_texts_changed(part, as_text)  # So that no spreadsheet runs a text as a formula.
                pyarrow.csv.write_csv(harmless, file, pyarrow.csv.WriteOptions(include_header=False))
            count += len(part)
    return count


def _is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_dictionary(kind))


def with_texts_changed(table: pa.Table, change: Callable[[str], str]) -> pa.Table:
    """Each distinct text is changed only once."""
    for index, field in enumerate(table.schema):
        if _is_text(field.type):
            texts = table.column(index).combine_chunks().dictionary_encode()
            changed = pa.array(map(change, texts.dictionary.to_pylist()), pa.string())
            table = table.set_column(index, field.name, pa.DictionaryArray.from_arrays(texts.indices, changed))
    return table
