"""The table of samples, with each one's lane, leader, gap, headway and time to collision."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from engine.analysis.path_sources import is_our_table, table_batches
from engine.io.writers.table_files import write_table
from engine.model.records import Floats
from engine.views.following.incidents import Progress
from engine.views.following.leaders import find_leaders
from engine.views.following.vehicles import Vehicles

_UNITS = {"gap": "ft", "headway": "s", "ttc": "s"}
_BATCH = 1 << 16
_LEAST_SPEED = 0.01
"""ft/s. A time is not worked out from a speed that is only rounding error."""


def write_enriched(path: Path, vehicles: Vehicles, source: Path, progress: Progress) -> int:
    """`vehicles` are those of `source`. A table of our own keeps all its columns. Returns the number of rows."""
    find_leaders(vehicles, progress(vehicles.windows(), "finding leaders"))
    ids = pa.array([name.encode("utf-8", "backslashreplace") for name in vehicles.ids], pa.string())
    tables = table_batches(source) if is_our_table(source) else _plain_tables(vehicles, ids)

    def enriched() -> Iterator[pa.Table]:
        row, shown = 0, iter(progress(range(vehicles.first_rows[-1] // _BATCH), "writing"))
        for table in tables:
            added = _added_columns(vehicles.rows(row, row + len(table)), ids)
            table = table.drop_columns([name for name in added if name in table.column_names])
            for name, values in added.items():
                table = table.append_column(name, values)
            yield table
            for _ in range((row % _BATCH + len(table)) // _BATCH):
                next(shown, None)
            row += len(table)
        next(shown, None)

    return write_table(path, enriched(), _UNITS)


def _plain_tables(vehicles: Vehicles, ids: pa.Array) -> Iterator[pa.Table]:
    first_rows = np.array(vehicles.first_rows)
    for first in range(0, first_rows[-1], _BATCH):
        samples = vehicles.rows(first, first + _BATCH)
        numbers = first_rows.searchsorted(first + np.arange(len(samples)), "right") - 1
        yield pa.table(
            {
                "_id": ids.take(numbers),
                "timestamp": samples["t"],
                "x_position": samples["x"],
                "y_position": samples["y"],
                "speed": _rounded(samples["speed"]),
                "imputed": samples["imputed"],
                "length": vehicles.lengths[numbers],
                "width": vehicles.widths[numbers],
                "direction": vehicles.directions[numbers].astype(np.int32),
            }
        )


def _added_columns(samples: np.ndarray, ids: pa.Array) -> dict[str, pa.Array]:
    def seconds(feet: Floats, speed: Floats) -> pa.Array:
        return _rounded(feet.clip(0) / np.where(speed > _LEAST_SPEED, speed, np.nan))

    return {
        "lane": pa.array(samples["lane"].astype(np.int32)),
        "leader_id": ids.take(pa.array(samples["leader"], mask=samples["leader"] < 0)),
        "gap": _rounded(samples["gap"]),
        "headway": seconds(samples["spacing"], samples["speed"]),
        "ttc": seconds(samples["gap"], samples["closing"]),
    }


def _rounded(values: Floats) -> pa.Array:
    return pa.array(values.astype(np.float64).round(4), from_pandas=True)
