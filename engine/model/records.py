"""What goes in and what comes out: fragments, trajectories, and problems with the input.

Units are feet and seconds. x is the rear centre along the road; it grows eastbound (direction 1) and falls
westbound (direction -1).
"""

import hashlib
import math
import struct
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple, Self, TypeAlias, cast

import msgspec
import numpy as np
from numpy.typing import NDArray

from engine.model.map_frame import unpack_frame
from engine.model.units import PER_SECOND, epoch_unit

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""An array with a structured dtype, and one element of it."""
Id: TypeAlias = str | int | float | dict[str, str]
"""An id in the form it came in: a string, a number or `{"$oid": "..."}`."""

RATE = 25
"""Samples a second in a trajectory. Tick n of the grid that all vehicles share is at n / RATE seconds."""
MAX_SPAN = 6 * 3600.0
"""Seconds from a fragment's first sample to its last."""
MAX_TIME = 2.5e11
"""The largest timestamp, in the year 9892: later ones have no calendar date."""
MAX_POSITION = 1e9
EVENT_FLAGS = frozenset({"hard_braking", "reversing"})
"""The quality flags that name a true event on the road, and so are no warning."""
TYPICAL_SIZES = {
    0: (15.0, 6.0, 4.8),  # sedan
    1: (15.5, 6.2, 5.6),  # midsize
    2: (17.5, 6.6, 6.6),  # van
    3: (19.0, 6.6, 6.3),  # pickup
    4: (70.0, 8.5, 13.0),  # semi
    5: (28.0, 8.0, 11.0),  # truck
    6: (7.0, 3.0, 4.5),  # motorcycle
    7: (16.0, 7.0, 5.0),  # trailer
}
"""The length, width and height of each coarse class."""
CLASSES = {
    "sedan": 0,
    "midsize": 1,
    "van": 2,
    "pickup": 3,
    "semi": 4,
    "truck": 5,
    "motorcycle": 6,
    "trailer": 7,
    "car": 0,
    "auto": 0,
    "suv": 1,
    "minivan": 2,
    "truck (other)": 5,
    "bus": 5,
    "motorbike": 6,
}
"""The coarse class that each word stands for."""


PSEUDO_MEASUREMENT = np.dtype([(name, np.float64) for name in ("t", "x", "y", "x_weight", "y_weight")])
"""A place that the traffic around says a vehicle was at, and how many samples that counts for on each axis."""


def extremes(values: Floats) -> tuple[float, float]:
    """The least and the greatest; NaN if any is, or if there are none. On few values it beats `min` and `max`."""
    return (values.item(values.argmin()), values.item(values.argmax())) if len(values) else (math.nan, math.nan)


def id_text(value: Id) -> str:
    """An id as plain text, whichever form it has."""
    return value["$oid"] if isinstance(value, dict) else str(value)


def _epoch_seconds(stamps: Any) -> Floats:
    """From numbers, or from dates of any kind, which are in UTC unless they name a zone."""
    values = np.asarray(stamps)
    if values.dtype.kind in "Mm":
        values = (values - np.zeros(1, values.dtype)) / np.timedelta64(1, "s")
    elif values.dtype.kind in "OU":
        values = np.array([_moment(value) for value in values.tolist()])
    values = np.ascontiguousarray(values, np.float64)
    if values.ndim == 1 and len(values) and (middle := values.item(len(values) // 2)) > MAX_TIME:
        per_second = PER_SECOND[epoch_unit(middle)]
        near = values[np.abs(values / middle - 1) < 1e-3]  # If they are few, that one is a gross outlier.
        if 2 * len(near) > len(values) and np.ptp(near) >= (len(near) - 1) * per_second / 1000:
            values = values / per_second
    return cast(Floats, values)


def _moment(value: Any) -> float:
    if isinstance(value, str) and ":" in value:
        value = datetime.fromisoformat(value)
    if isinstance(value, datetime):
        return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    return math.nan if value is None else float(value)


def _class_code(value: Any) -> int:
    if isinstance(value, str) and not value.strip().isdecimal():
        return CLASSES.get(value.strip().lower(), -1)
    return -1 if value is None or math.isnan(float(value)) else int(value)


@dataclass(slots=True, eq=False, kw_only=True)
class Fragment:
    """One track as the cameras reported it, before cleaning: samples may be unordered, repeated or NaN.

    As in a file, timestamps may be dates or count from 1970 in a finer unit, a size be a series, and a class a word.
    `key` is its identity, 16 bytes hashed from the id and the samples. A fragment with no id is named after it.
    """

    timestamp: Floats
    x: Floats
    y: Floats
    id: Id = ""
    confidence: Floats | None = None
    length: float = math.nan
    width: float = math.nan
    height: float = math.nan
    direction: int = 0
    """1 eastbound, -1 westbound, 0 to take it from the motion."""
    node: str | int | None = None
    coarse_class: int = -1
    fine_class: int = -1
    configuration_id: Any = -1
    local_id: Any = None
    flags: list[Any] = field(default_factory=list)
    road_segment_ids: list[Any] = field(default_factory=list)
    key: bytes = b""
    lengths: Floats | None = None
    widths: Floats | None = None
    """The size at each sample, where the tracker gives one. They show where a track changes vehicle."""
    road: bytes = b""
    """The `MapFrame` in which x and y were measured, packed, if the input was on a map."""

    def __post_init__(self) -> None:
        self.timestamp = _epoch_seconds(self.timestamp)
        if not (type(self.length) is type(self.width) is type(self.height) is float):
            self._take_sizes()
        if not (type(self.coarse_class) is type(self.fine_class) is int):
            self.coarse_class, self.fine_class = _class_code(self.coarse_class), _class_code(self.fine_class)
        if isinstance(self.id, np.generic):
            self.id = self.id.item()
        self.x, self.y = np.ascontiguousarray(self.x, np.float64), np.ascontiguousarray(self.y, np.float64)
        if self.confidence is not None:
            self.confidence = np.ascontiguousarray(self.confidence, np.float64)
        if {series.shape for series in self._series()} != {(len(self.timestamp),)}:
            raise ValueError("timestamp, x, y and confidence must be flat series of one length")
        self.lengths, self.widths = self._size_series(self.lengths), self._size_series(self.widths)
        if not self.key:
            self.key = self._identity()
        if self.id == "":
            self.id = self.key.hex()[:24]

    def _take_sizes(self) -> None:
        """A size may be given as a series, whose median it then is."""
        for name in ("length", "width", "height"):
            each = np.array(getattr(self, name), np.float64, ndmin=1)
            known = each[each > 0]
            setattr(self, name, float(np.median(known)) if len(known) else math.nan)
            if name != "height" and each.shape == self.timestamp.shape and len(known) and np.ptp(known):
                setattr(self, f"{name}s", np.where(each > 0, each, np.nan))

    def _series(self) -> list[Floats]:
        return [self.timestamp, self.x, self.y, *([] if self.confidence is None else [self.confidence])]

    def _size_series(self, sizes: Floats | None) -> Floats | None:
        """To an eighth of a foot, which is finer than any tracker measures and packs well."""
        if sizes is None:
            return None
        if (sizes := np.asarray(sizes, np.float64)).shape != self.timestamp.shape:
            raise ValueError("lengths and widths must have one value for each timestamp")
        least, most = extremes(sizes)
        return np.rint((sizes if 0 < least <= most <= 1e4 else np.clip(sizes, 0, 1e4)) * 8.0) * 0.125

    def _identity(self) -> bytes:
        digest = hashlib.sha256(id_text(self.id).encode("utf-8", "replace") + b"\0")
        digest.update(repr((float(self.length), float(self.width), float(self.height))).encode())
        for series in self._series():
            digest.update(series.data)
        return digest.digest()[:16]

    @property
    def sizes_bytes(self) -> int:
        """How much of the end of `to_bytes` holds `lengths` and `widths`."""
        return 0 if self.lengths is None and self.widths is None else 2 * self.x.nbytes

    def to_bytes(self) -> bytes:
        """A form that is quick to write and to read, as for a scratch file."""
        head = msgspec.msgpack.encode(
            [len(self.timestamp), self.confidence is not None, *(getattr(self, name) for name in _STORED_FIELDS)]
        )
        padding = bytes(-(len(head) + 4) % 8)
        series = self._series()
        if self.sizes_bytes:
            series += [np.full(len(self.x), np.nan) if one is None else one for one in (self.lengths, self.widths)]
        return b"".join([struct.pack("<I", len(head)), head, padding, *[one.data for one in series]])

    @classmethod
    def from_bytes(cls, data: bytes | memoryview) -> Self:
        """The inverse of `to_bytes`. The series are read-only views of `data`, which may lack its `sizes_bytes`."""
        size = int.from_bytes(data[:4], "little")
        count, has_confidence, *values = msgspec.msgpack.decode(data[4 : 4 + size])
        rows = 4 if has_confidence else 3
        series = np.frombuffer(data, np.float64, offset=(size + 11) // 8 * 8).reshape(-1 if count else rows, count)
        fragment = object.__new__(cls)  # Its values have been checked and rounded already.
        for name, value in zip(_STORED_FIELDS, values, strict=True):
            setattr(fragment, name, value)
        fragment.timestamp, fragment.x, fragment.y = series[0], series[1], series[2]
        fragment.confidence = series[3] if has_confidence else None
        fragment.lengths = fragment.widths = None
        if len(series) > rows:
            sizes = (None if math.isnan(one[0]) and np.isnan(one).all() else one for one in series[rows:])
            fragment.lengths, fragment.widths = sizes
        return fragment


_STORED_FIELDS = (
    "key",
    "id",
    "length",
    "width",
    "height",
    "direction",
    "node",
    "coarse_class",
    "fine_class",
    "configuration_id",
    "local_id",
    "flags",
    "road_segment_ids",
    "road",
)


class Samples(NamedTuple):
    """Finite samples in strictly rising time, in the road's own coordinates."""

    t: Floats
    x: Floats
    y: Floats
    confidence: Floats | None

    def part(self, rows: slice) -> "Samples":
        confidence = None if self.confidence is None else self.confidence[rows]
        return Samples(self.t[rows], self.x[rows], self.y[rows], confidence)


class Problem(NamedTuple):
    """Something wrong with the input, or worth knowing about it."""

    kind: Literal["rejected", "skipped", "warning", "note"]
    """`rejected` is one whole fragment; `skipped` is `rows` rows of a table."""
    source: str
    place: str
    cause: str
    id: str | None = None
    rows: int = 0
    lost: bool = False
    """Whether input that was meant to be read is missing from the result: a file, a part of one, a fragment or rows."""
    flag: str | None = None
    """The one that would let a file be read, such as `--units`."""

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.source, self.place, self.id and f"id {self.id}") if part)
        return f"{where}: {self.cause}" if where else self.cause


class Link(msgspec.Struct, frozen=True):
    """Why a fragment is in its trajectory: it continues an earlier one (`link`) or overlaps it in time (`merge`)."""

    kind: Literal["link", "merge"]
    from_id: Id
    to_id: Id
    gap_s: float
    cost: float
    confidence: float


@dataclass(slots=True, eq=False, kw_only=True)
class Trajectory:
    """One vehicle, sampled at every tick of the shared grid from `first_tick` on."""

    id: Id
    first_tick: int
    x: Floats
    y: Floats
    direction: int
    length: float
    width: float
    height: float
    coarse_class: int
    fine_class: int
    node: str | int | None
    configuration_id: Any
    fragment_ids: list[Id]
    merged_ids: list[list[list[Id]]]
    """A list for each segment passed, and in it a list for each group that overlapped in time."""
    local_fragment_ids: list[list[Any]]
    flags: list[Any]
    """The fragments' own flags, in time order."""
    road_segment_ids: list[Any]
    segments: list[str]
    x_score: float
    y_score: float
    """Mean absolute distance from the observed samples."""
    samples: int
    outliers: int
    """How many samples were observed, and how many of them were judged outliers."""
    imputed: list[tuple[float, float]]
    """The first and last time of each stretch that no camera saw."""
    links: list[Link]
    quality_flags: list[str]
    """Our own warnings, `doubtful`, `overlap`, `clock`, `solver_fallback` and `not_rectified`; and the
    true events `hard_braking` and `reversing`."""
    final: bool = True
    pieces: list[dict[str, Any]] = field(default_factory=list)
    """For each stretch of a fragment that it holds only in part: the `id`, and the times `from` and `to`."""
    calibration: list[dict[str, Any]] = field(default_factory=list)
    """For each stretch of a fragment that was corrected: its `id`, `from` and `to`, and `late_s`, `dx` and `dy`."""
    corrected: bool = False
    """Whether an operator's correction has shaped it."""
    road: bytes = b""
    """That of its fragments."""
    x_sigma: Floats | None = None
    y_sigma: Floats | None = None
    speed_sigma: Floats | None = None
    """For each sample, the standard deviation of its error. None if an earlier release made the trajectory."""
    settings_id: str | None = None
    """The digest of its settings; of each in turn, joined by `+`, if they change along it. None likewise."""

    @property
    def timestamp(self) -> Floats:
        return (self.first_tick + np.arange(len(self.x), dtype=np.float64)) / RATE

    @property
    def map_position(self) -> dict[str, Floats]:
        """`map_x` and `map_y`, or `longitude` and `latitude`, in the input's coordinates. Empty without a road."""
        if not self.road:
            return {}
        frame = unpack_frame(self.road)
        return dict(zip(frame.names, frame.on_map(self.x, self.y), strict=True))

    @property
    def flagged(self) -> bool:
        """Whether any of its `quality_flags` is a warning."""
        return not EVENT_FLAGS.issuperset(self.quality_flags)

    @property
    def first_timestamp(self) -> float:
        return self.first_tick / RATE

    @property
    def last_timestamp(self) -> float:
        return (self.first_tick + len(self.x) - 1) / RATE
