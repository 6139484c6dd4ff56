"""What the user can tell a reader, and what a reader tells about a file."""

import difflib
import math
import os
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from engine.model.errors import SettingError
from engine.model.text import printable
from engine.model.times import is_zone
from engine.model.units import FEET, PER_SECOND

if TYPE_CHECKING:
    from engine.io.readers.camera import Camera
    from engine.io.readers.centre_line import CentreLine

AUTO, NO_ROAD = "auto", "none"
PIXELS = "px"
ROLES = (
    *("id", "time", "frame", "date", "x", "y", "length", "width", "height"),
    *("direction", "class", "node", "confidence", "clip", "left", "top", "right", "bottom"),
)
Point: TypeAlias = Literal["rear", "centre", "front"]
POINTS: dict[str, Point] = {"rear": "rear", "centre": "centre", "center": "centre", "front": "front"}
UNIT_NAMES = {
    "ft": "feet",
    "m": "metres",
    "km": "kilometres",
    "cm": "centimetres",
    "mm": "millimetres",
    "mi": "miles",
    "yd": "yards",
    "in": "inches",
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
    "min": "minutes",
    "h": "hours",
}
UNIT_WORDS = {
    **{
        spelling: unit
        for unit, name in UNIT_NAMES.items()
        for word in (name, name.replace("metre", "meter"))
        for spelling in (unit, word, word.removesuffix("s"))
    },
    "foot": "ft",
    "inch": "in",
    "sec": "s",
    "secs": "s",
    "msec": "ms",
    "millis": "ms",
    "µs": "us",
    "μs": "us",
    "mins": "min",
    "hr": "h",
    "hrs": "h",
}
_ROLE_WORDS = {
    **{role: role for role in ROLES},
    "_id": "id",
    "t": "time",
    "timestamp": "time",
    "x_position": "x",
    "y_position": "y",
    **dict.fromkeys(("longitude", "lon"), "x"),
    **dict.fromkeys(("latitude", "lat"), "y"),
    "coarse_vehicle_class": "class",
    "compute_node_id": "node",
    "detection_confidence": "confidence",
}

HELP = {
    "columns": f"A table's columns, as ROLE=NAME,... (a name, or a number from 1). Roles: {', '.join(ROLES)}.",
    "units": "The input's units: of length (ft, m, km, cm...), of time (s, ms, us, ns, min, h), or both, as in m,ms.",
    "fps": "Frames a second, for a table that counts frames.",
    "encoding": "The text encoding of input that is neither UTF-8 nor UTF-16, such as cp1252.",
    "decimal": "A table's decimal mark: point or comma.",
    "dates": "The order of a table's dates: dmy, mdy or ymd.",
    "road": "For positions on a map: the road's centre line as CSV or GeoJSON, auto to find it from the traffic, or "
    "none if x runs along the road.",
    "point": "The point of the vehicle that x and y give: rear, centre or front.",
    "camera": "For boxes in pixels: a CSV of four or more known points, with the columns u, v and x, y or lat, lon.",
}
"""One line for each field of `ReadOptions` that has a flag, which has the same name."""


def units_in_words(length: str, time: str) -> str:
    """Such as `feet, milliseconds` for `ft` and `ms`. Other text, such as `dates`, is kept as it is."""
    return ", ".join(UNIT_NAMES.get(unit, unit) for unit in (length, time))


@dataclass(frozen=True, kw_only=True)
class Interpretation:
    """What was stated or determined about one input, in plain values that msgspec can store.

    A reader leaves it in `FileInfo`. Given back in `ReadOptions`, it reads a later part of that input in the same way.
    """

    length_unit: str = "ft"
    size_unit: str = "ft"
    time_unit: str | None = None
    """That of a table's time column, if it holds numbers."""
    fps: float | None = None
    frame_zero: float | None = None
    """The time of frame 0, where stamps anchor the frames."""
    decimal: str | None = None
    dates: str | None = None
    local_map: bool = False
    """Whether Local_X and Local_Y are the axes of a map, and not across and along the road as in NGSIM."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settles what is ambiguous in a file. Each field takes its flag's text (see `HELP`); None means to detect it."""

    columns: str | None = None
    units: str | None = None
    fps: float | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    road: "str | os.PathLike[str] | CentreLine | None" = None
    point: str | None = None
    camera: "str | os.PathLike[str] | Camera | None" = None
    time_zone: str = "UTC"
    """That of dates which name none. The commands take it from the setting of this name."""
    interpretation: Interpretation | None = None
    """That of an earlier part of the same input. It has no flag."""

    def __post_init__(self) -> None:
        self.roles()
        self.unit(FEET)
        self.unit(PER_SECOND)
        if self.fps is not None and not (math.isfinite(self.fps) and 1e-3 <= self.fps <= 1e6):
            raise SettingError(f"--fps must be a number from 0.001 to 1,000,000, not {self.fps:g}")
        if self.decimal not in (None, "point", "comma", ".", ","):
            raise SettingError(f"--decimal must be point or comma, not {printable(self.decimal, 40)!r}")
        if self.dates not in (None, "dmy", "mdy", "ymd"):
            raise SettingError(f"--dates must be dmy, mdy or ymd, not {printable(self.dates, 40)!r}")
        if self.point is not None and self.point not in POINTS:
            raise SettingError(f"--point must be rear, centre or front, not {printable(self.point, 40)!r}")
        if not is_zone(self.time_zone):
            raise SettingError(f"time_zone must be such as America/Chicago, not {printable(self.time_zone, 40)!r}")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, ValueError):
                raise SettingError(f"--encoding {printable(self.encoding, 40)!r} is not a text encoding") from None

    @property
    def on_map(self) -> bool:
        return self.road not in (None, NO_ROAD)

    @property
    def given_point(self) -> Point | None:
        return POINTS.get(self.point or "")

    def flags(self) -> str:
        """As on a command line. Empty if none is given."""
        given = ((name, getattr(self, name)) for name in HELP)
        return " ".join(f"--{name} {value}" for name, value in given if value is not None)

    def files(self) -> dict[str, str]:
        """By flag, the files that flags such as `--road` name."""
        named = {field.name: getattr(self, field.name) for field in fields(self) if "PathLike" in str(field.type)}
        return {name: str(path) for name, path in named.items() if path and os.path.isfile(str(path))}

    def roles(self) -> dict[str, str]:
        """The column that `columns` names for each role."""
        roles = {}
        for pair in filter(str.strip, (self.columns or "").split(",")):
            role, equals, name = (part.strip() for part in pair.partition("="))
            if not (equals and name):
                raise SettingError(f"--columns takes ROLE=NAME,..., as in id=car,time=t, not {printable(pair, 60)!r}")
            if role.lower() not in _ROLE_WORDS:
                (nearest,) = difflib.get_close_matches(role.lower(), ROLES, 1, 0)
                raise SettingError(
                    f"--columns has no role {printable(role, 40)!r}; did you mean {nearest}? "
                    f"It takes ROLE=NAME, and the roles are {', '.join(ROLES)}"
                )
            roles[_ROLE_WORDS[role.lower()]] = name
        return roles

    def unit(self, among: dict[str, float]) -> str | None:
        """The one of `among` (`FEET` or `PER_SECOND`) that `units` names."""
        units = {UNIT_WORDS.get(word) for word in (self.units or "").lower().replace(",", " ").split()}
        if None in units or len(units & among.keys()) > 1:
            raise SettingError(
                f"--units takes one of {', '.join(FEET)}, and one of {', '.join(PER_SECOND)}, as in m,ms, "
                f"not {printable(self.units, 40)!r}"
            )
        return next((unit for unit in among if unit in units), None)


class ReadAs(NamedTuple):
    """How an input was read, for a summary. The fields are those of `FileInfo`."""

    format: str
    units: str
    unit_basis: str
    point: str
    camera: str
    unused_columns: tuple[str, ...]


@dataclass(slots=True)
class FileInfo:
    """What a reader took a file to be, and how far it has come. The reader fills it in as it goes."""

    format: str = ""
    """Such as `I-24 documents, JSON array, gzip`."""
    units: str = ""
    """The file's own units, such as `feet, seconds`. Fragments are always in feet and seconds."""
    unit_basis: str = ""
    """How the unit of length is known, such as `by the vehicles' sizes`."""
    point: str = ""
    """The point of the vehicle that the file's positions were taken for."""
    camera: str = ""
    """How well the points of `--camera` fit."""
    unused_columns: tuple[str, ...] = ()
    interpretation: Interpretation | None = None
    """Set before the first fragment is given. Until it can be, reading raises `UndeterminedError`."""
    rate: float | None = None
    """Samples a second: the median over the first fragments."""
    size: int | None = None
    """Bytes on disk; None for a pipe."""
    bytes_read: int = 0
    """How much of `size` has been read."""
    offset: int = 0
    """Where `read_from` can go on without missing or repeating anything yielded so far."""

    @property
    def read_as(self) -> ReadAs:
        return ReadAs(self.format, self.units, self.unit_basis, self.point, self.camera, self.unused_columns)
