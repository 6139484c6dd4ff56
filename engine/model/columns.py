"""Every field of the output, declared once.

JSON documents, MongoDB documents, CSV, Parquet and the readers of our own results all derive from `COLUMNS`. To add an
output, append it to `COLUMNS` and to docs/formats.md. If it needs new data, give `Trajectory` a field with a default,
since stored trajectories lack it, and fill it in `method/assembly/assemble.py`.
"""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from engine.model import kinematics
from engine.model.map_frame import unpack_frame
from engine.model.records import Trajectory


@dataclass(frozen=True)
class Column:
    """One field of a trajectory's document, or one column of the table that has a row for each sample."""

    name: str
    type: Literal["float64", "int32", "bool", "string", "list"]
    """A table holds a `list` as JSON text on the trajectory's first row. Other values are repeated on every row."""
    unit: str
    meaning: str
    get: Callable[[Trajectory], Any]
    _: KW_ONLY
    per_sample: bool = False
    """True if `get` returns an array with one value for each sample. It may return None if they are all unknown."""
    nullable: bool = False
    """True if the value may be unknown, which Parquet's schema must say. A list is always nullable."""
    only_in: Literal["documents", "tables"] | None = None
    present: Callable[[Trajectory], bool] | None = None
    """If given, only trajectories for which it is true have the field. A table follows its first trajectory."""
    read_back: bool = False
    """True if `read_results` keeps the field, in `Result.fields`, besides those that any fragment has."""

    def value(self, trajectory: Trajectory) -> Any:
        """The value in Python's own types, with None for a number that is unknown. A series stays an array."""
        value = self.get(trajectory)
        if value is None or self.per_sample or self.type in ("string", "list"):
            return value
        if self.type == "float64":
            return finite_or_none(value)
        return bool(value) if self.type == "bool" else int(value)


def finite_or_none(value: float) -> float | None:
    """JSON has no NaN, so an unknown number is written as null."""
    return float(value) if math.isfinite(value) else None


def _map_column(name: str, unit: str) -> Column:
    """A coordinate that exists only if the input was on a map (`--road`)."""
    return Column(
        name,
        "float64",
        unit,
        "Rear centre in the input's own coordinates",
        lambda t: t.map_position.get(name),
        per_sample=True,
        present=lambda t: bool(t.road) and name in unpack_frame(t.road).names,
    )


def _links(trajectory: Trajectory) -> list[dict[str, Any]]:
    return [
        {
            "kind": link.kind,
            "from_id": link.from_id,
            "to_id": link.to_id,
            "gap_s": finite_or_none(link.gap_s),
            "cost": finite_or_none(link.cost),
            "confidence": finite_or_none(link.confidence),
        }
        for link in trajectory.links
    ]


# In the order of a table's columns. Programs may rely on that order, so a new column goes at the end.
# fmt: off
COLUMNS = (
    Column("_id", "string", "", "The first fragment's id, made unique",
           lambda t: t.id),
    Column("timestamp", "float64", "s", "Time on the grid that all vehicles share",
           lambda t: t.timestamp, per_sample=True),
    Column("x_position", "float64", "ft", "Rear centre, along the road",
           lambda t: t.x, per_sample=True),
    Column("y_position", "float64", "ft", "Rear centre, across the road",
           lambda t: t.y, per_sample=True),
    Column("speed", "float64", "ft/s", "Speed along the direction of travel",
           kinematics.speed, per_sample=True, only_in="tables"),
    Column("acceleration", "float64", "ft/s²", "Acceleration along the direction of travel",
           kinematics.acceleration, per_sample=True, only_in="tables"),
    Column("heading", "float64", "rad", "Angle from straight ahead, positive towards greater y",
           kinematics.heading, per_sample=True, only_in="tables"),
    Column("imputed", "bool", "", "Whether the sample lies in a stretch that no camera saw",
           kinematics.is_imputed, per_sample=True, only_in="tables"),
    Column("imputed", "list", "s", "First and last time of each stretch that no camera saw",
           lambda t: [[float(first), float(last)] for first, last in t.imputed], only_in="documents", read_back=True),
    _map_column("map_x", "as the input"),
    _map_column("map_y", "as the input"),
    _map_column("longitude", "degrees"),
    _map_column("latitude", "degrees"),
    Column("length", "float64", "ft", "Median length of the fragments",
           lambda t: t.length, nullable=True),
    Column("width", "float64", "ft", "Median width of the fragments",
           lambda t: t.width, nullable=True),
    Column("height", "float64", "ft", "Median height of the fragments",
           lambda t: t.height, nullable=True),
    Column("direction", "int32", "", "1 where x grows, -1 where it falls",
           lambda t: t.direction),
    Column("coarse_vehicle_class", "int32", "", "Most common coarse class of the fragments, or -1",
           lambda t: t.coarse_class),
    Column("fine_vehicle_class", "int32", "", "Most common fine class of the fragments, or -1",
           lambda t: t.fine_class),
    Column("compute_node_id", "string", "", "The tracker's node, passed on from the input",
           lambda t: t.node, nullable=True),
    Column("configuration_id", "string", "", "The tracker's configuration, passed on from the input",
           lambda t: t.configuration_id, nullable=True),
    Column("first_timestamp", "float64", "s", "Time of the first sample",
           lambda t: t.first_timestamp),
    Column("last_timestamp", "float64", "s", "Time of the last sample",
           lambda t: t.last_timestamp),
    Column("starting_x", "float64", "ft", "x of the first sample",
           lambda t: t.x[0]),
    Column("ending_x", "float64", "ft", "x of the last sample",
           lambda t: t.x[-1]),
    Column("x_score", "float64", "ft", "Mean absolute distance in x from the observed samples",
           lambda t: t.x_score, nullable=True, read_back=True),
    Column("y_score", "float64", "ft", "Mean absolute distance in y from the observed samples",
           lambda t: t.y_score, nullable=True, read_back=True),
    Column("final", "bool", "", "False while more fragments may still join it",
           lambda t: t.final),
    Column("samples", "int32", "", "Number of observed samples",
           lambda t: t.samples),
    Column("outliers", "int32", "", "Number of observed samples that were outliers",
           lambda t: t.outliers),
    Column("fragment_ids", "list", "", "The input ids in time order",
           lambda t: t.fragment_ids, read_back=True),
    Column("merged_ids", "list", "", "The input ids by segment, in groups that overlapped in time",
           lambda t: t.merged_ids),
    Column("local_fragment_id", "list", "", "The tracker's own ids, passed on from the input",
           lambda t: t.local_fragment_ids),
    Column("flags", "list", "", "The tracker's flags, passed on from the input",
           lambda t: t.flags),
    Column("road_segment_ids", "list", "", "The tracker's road segments, passed on from the input",
           lambda t: t.road_segment_ids),
    Column("segments", "list", "", "The segments that the vehicle passed",
           lambda t: t.segments),
    Column("links", "list", "", "How each fragment was joined, with the cost and confidence",
           _links),
    Column("quality_flags", "list", "", "Our own warnings about the trajectory",
           lambda t: t.quality_flags, read_back=True),
    Column("pieces", "list", "", "Id and time span of each part of a split fragment that it holds",
           lambda t: t.pieces, read_back=True),
    Column("calibration", "list", "", "The clock and position corrections applied to each fragment",
           lambda t: t.calibration),
    Column("corrected", "bool", "", "Whether an operator's correction has shaped it",
           lambda t: t.corrected),
    Column("flagged", "bool", "", "Whether any of its quality flags is a warning",
           lambda t: t.flagged, only_in="tables"),
    Column("x_sigma", "float64", "ft", "Standard deviation of the error of `x_position`",
           lambda t: t.x_sigma, per_sample=True, nullable=True, read_back=True),
    Column("y_sigma", "float64", "ft", "Standard deviation of the error of `y_position`",
           lambda t: t.y_sigma, per_sample=True, nullable=True, read_back=True),
    Column("speed_sigma", "float64", "ft/s", "Standard deviation of the error of the speed",
           lambda t: t.speed_sigma, per_sample=True, nullable=True, read_back=True),
    Column("settings_id", "string", "", "Digest of the settings that made it; of each in turn, joined by `+`",
           lambda t: t.settings_id, nullable=True),
)
# fmt: on

DOCUMENT_FIELDS = tuple(column for column in COLUMNS if column.only_in != "tables")
TABLE_COLUMNS = tuple(column for column in COLUMNS if column.only_in != "documents")
READ_BACK = {column.name: column for column in COLUMNS if column.read_back}
DOCUMENT_SERIES = frozenset(column.name for column in DOCUMENT_FIELDS if column.per_sample)
"""The names of a document's fields that hold one value for each sample."""


def columns_of(trajectory: Trajectory | None, among: tuple[Column, ...]) -> list[Column]:
    """The columns that this trajectory has. With None, those that every trajectory has."""
    return [column for column in among if not column.present or (trajectory and column.present(trajectory))]
