"""The tables that we know by their column names, and which column plays which role in any other."""

import difflib
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from engine.io.limits import Unreadable
from engine.io.readers.documents.fields import CLASSES
from engine.io.readers.documents.measurements import SIZES
from engine.io.readers.options import FEET, PER_SECOND, UNIT_WORDS, ReadOptions
from engine.model.columns import READ_BACK
from engine.model.text import printable

PASSED_THROUGH = (
    "fine_vehicle_class",
    "configuration_id",
    "local_fragment_id",
    "flags",
    "road_segment_ids",
    *READ_BACK,
)
"""Columns of our own output that become the document's fields of the same name."""
NGSIM_COLUMNS = [
    *("Vehicle_ID", "Frame_ID", "Total_Frames", "Global_Time", "Local_X", "Local_Y", "Global_X", "Global_Y"),
    *("v_Length", "v_Width", "v_Class", "v_Vel", "v_Acc", "Lane_ID"),
]
_ARTERIAL = ["O_Zone", "D_Zone", "Int_ID", "Section_ID", "Direction", "Movement"]
_NEIGHBOURS = ["Preceding", "Following", "Space_Headway", "Time_Headway"]
NGSIM_HEADERS = {
    18: NGSIM_COLUMNS + _NEIGHBOURS,
    24: NGSIM_COLUMNS + _ARTERIAL + _NEIGHBOURS,
    25: NGSIM_COLUMNS + _ARTERIAL + _NEIGHBOURS + ["Location"],
}
"""For files without a header, by their number of columns."""

_COMMON = {
    "id": "id vehicleid trackid objectid fragmentid trajectoryid vehid carid vehicle track",
    "time": "timestamp time t datetime",
    "date": "date",
    "frame": "frame frameid framenumber frameno",
    "x": "xposition x positionx posx xpos",
    "y": "yposition y positiony posy ypos",
    "length": "length vehiclelength",
    "width": "width vehiclewidth",
    "height": "height vehicleheight",
    "direction": "direction",
    "class": "coarsevehicleclass class vehicleclass objectclass vehicletype",
    "node": "computenodeid node",
    "confidence": "detectionconfidence confidence",
    "clip": "clip clipid clipname clipno video videoid videoname videofile recording recordingid sequence sequenceid "
    "sequencename scene sceneid file filename camera cameraid",
}
_RARE = {
    "id": "trackerid trackingid trkid objid targetid agentid actorid trajid tid vehicleno vehiclenumber trackno uuid",
    "time": "simtime simulationtime globaltime unixtime epoch epochtime utctime gpstime timeutc timestamputc ts",
    "frame": "framenum frameidx frameindex",
    "x": "xloc locx locationx xlocation xcoord coordx xcoordinate worldx xworld globalx mapx utmx xutm easting east",
    "y": "yloc locy locationy ylocation ycoord coordy ycoordinate worldy yworld globaly mapy utmy yutm northing north",
}
"""Looked for only when a role that is needed has none of the common names."""
_DEGREES = {
    "x": "longitude lon lng long longitudedeg londeg gpslon gpslongitude",
    "y": "latitude lat latitudedeg latdeg gpslat gpslatitude",
}


@dataclass(frozen=True, kw_only=True)
class Layout:
    name: str
    signature: str
    """Column names that all must be there. Like those below, they are in lower case and without punctuation."""
    names: Mapping[str, str] = field(default_factory=dict)
    """The names that a role's column may have, best first, where they are not the common ones."""
    length_unit: str | None = "ft"
    time_unit: str = "s"
    """For when the times themselves do not tell."""
    fps: float | None = None
    no_time: float = math.nan
    """The time that stands for none."""
    anchor: Literal["rear", "front", "centre", "corner"] = "rear"
    """The point of the vehicle that x and y give. `corner` is the one of least x and y."""
    our_directions: bool = False
    """True if its direction column uses our codes, 1 and -1."""
    classes: Mapping[int, int] | None = None
    """Our class code for each of its own, if they differ."""
    reuse_gap: float = 300.0
    """An id that is absent for this many seconds returns as another fragment."""


NGSIM = Layout(
    name="NGSIM",
    signature="localx localy",
    names={
        "id": "vehicleid id vehid",
        "time": "globaltime time timestamp",
        "x": "localy",
        "y": "localx",
        "length": "vlength vlen vehiclelength length",
        "width": "vwidth vwid vehiclewidth width",
        "class": "vclass vehicleclass",
        "node": "location",
        "visit": "totalframes",
    },
    time_unit="ms",
    fps=10,
    anchor="front",
    classes={1: CLASSES["motorcycle"], 2: CLASSES["sedan"], 3: CLASSES["truck"]},
    reuse_gap=30,
)
_TRACKER = Layout(
    name="I-24 tracker rows",
    signature="vehrearx vehcentery",
    names={"id": "objectid id", "x": "vehrearx", "y": "vehcentery"},
    fps=30,
    no_time=-1,
    our_directions=True,
)
_I24 = Layout(
    name="I-24 samples",
    signature="xposition yposition",
    names={name: name.replace("_", "") for name in PASSED_THROUGH},
    our_directions=True,
)
HIGHD = Layout(
    name="highD",
    signature="frame id x y width height",
    names={"length": "width", "width": "height", "height": "", "direction": "xvelocity"},
    length_unit="m",
    fps=25,
    anchor="corner",
)
SUMO_NAME = "SUMO floating car data"
_SUMO, _PLAIN_SUMO = (
    Layout(
        name=SUMO_NAME,
        signature=signature,
        names={"time": "timesteptime time", "class": f"{prefix}type", "bearing": f"{prefix}angle"}
        | {role: prefix + role for role in ("id", "x", "y", "lane")},
        length_unit="m",
        anchor="front",
    )
    for prefix, signature in (
        ("vehicle", "timesteptime vehicleid vehiclex vehicley"),
        ("", "time id x y angle pos lane slope"),
    )
)
CENTRES = Layout(
    name="table of centres",
    signature="",
    names={"x": "xcenter xcentre centerx centrex", "y": "ycenter ycentre centery centrey"},
    length_unit=None,
    anchor="centre",
)
OTHER = Layout(name="table", signature="", length_unit=None)
_SIDE_FILES = ({"initialframe", "finalframe", "numframes"}, {"framerate", "locationid", "numvehicles"})


class TablePlan(NamedTuple):
    """How to read one table."""

    layout: Layout
    header: Sequence[str]
    columns: dict[str, int]
    """The index of each role's column."""
    units: dict[str, str]
    """The unit that the header states, for those roles that it does. x without one has that of the other lengths."""
    constants: dict[str, tuple[str, str | None]]
    """The name and value of each role that is not in the file, but in the name of a folder around it."""

    @property
    def own_columns(self) -> dict[str, int]:
        """The columns that are in the file, without those from folder names."""
        return {role: index for role, index in self.columns.items() if role not in self.constants}

    def title(self, role: str) -> str:
        """The name of the role's column, for a message."""
        index = self.columns[role]
        name = self.header[index] if index < len(self.header) else self.constants[role][0]
        return printable(name.strip(), 40) or f"column {index + 1}"


def simplified(title: str) -> tuple[str, str | None]:
    """A column's name in lower case and without punctuation, and the unit that ends it, as in `X (m)` or `t_ms`."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", title[:200]).lower())
    unit = UNIT_WORDS.get(words[-1]) if len(words) > 1 and "/" not in title else None
    if unit:
        del words[-2 if len(words) > 2 and words[-2] == "in" else -1 :]
    return "".join(words), unit


def is_side_file(header: Sequence[str]) -> bool:
    """Whether this is one of the two tables that highD keeps beside its tracks."""
    names = {simplified(title)[0] for title in header}
    return any(signature <= names for signature in _SIDE_FILES)


def degree_axis(title: str) -> str | None:
    """`x` for a column of longitudes, `y` for one of latitudes."""
    return next((role for role, names in _DEGREES.items() if simplified(title)[0] in names.split()), None)


def position_columns(header: Sequence[str]) -> tuple[int, int, bool] | None:
    """The columns of x and y in a table of points, and whether they are named as degrees."""
    names = [simplified(title)[0] for title in header]
    for choices in (_COMMON, _RARE, _DEGREES, CENTRES.names, _SUMO.names, {"x": "localx", "y": "localy"}):
        x, y = (_first_of(choices[role], names) for role in "xy")
        if x and y:
            return names.index(x), names.index(y), choices is _DEGREES
    return None


def _first_of(choices: str, names: Sequence[str]) -> str | None:
    return next((name for name in choices.split() if name in names), None)


def plan_for(
    own_header: Sequence[str], options: ReadOptions, folders: Mapping[str, str | None] | None = None
) -> TablePlan:
    """Assign a column to each role. `folders` are the columns in the names of the file's partition folders.

    Raises `Unreadable`, naming the flag that settles it, if a role that is needed has no column.
    """
    own = {simplified(title)[0] for title in own_header}
    beyond = [(title, value) for title, value in (folders or {}).items() if simplified(title)[0] not in own]
    header = [*own_header, *(title for title, _ in beyond)]
    names, units = zip(*map(simplified, header), strict=True) if header else ((), ())
    given = {role: _named(name, header, names) for role, name in options.roles().items()}
    layout = _layout(names, given)
    columns = dict(given)
    degrees_first = [_DEGREES] if getattr(options.road, "degrees", False) else []
    for known in (*degrees_first, {**_COMMON, **layout.names}, _RARE, _DEGREES):
        for role, choices in known.items():
            name = _first_of(choices, names)
            settled = role in columns or (known is _RARE and role in ("time", "frame") and "time" in columns)
            if name and not settled and names.index(name) not in given.values():
                if names.count(name) > 1 and role in ("id", "time", "x", "y"):
                    raise Unreadable(
                        f"two columns are named {name}; give the right one's number, as in --columns {role}=2"
                    )
                if not (known is _RARE and role == "time" and "frame" in columns and (options.fps or layout.fps)):
                    columns[role] = names.index(name)
    if "frame" in given and "time" not in given:
        columns.pop("time", None)
    if missing := [
        role for role in ("id", "time", "x", "y") if not columns.keys() & {role, role == "time" and "frame"}
    ]:
        example = ",".join(f"{role}={'NAME' if any(names) else 'NUMBER'}" for role in missing)
        raise Unreadable(f"cannot tell which column is {' or '.join(missing)}; give --columns {example}{_list(header)}")
    stated = {role: units[i] for role, i in columns.items() if units[i] in (PER_SECOND if role == "time" else FEET)}
    lengths = {stated[role] for role in stated.keys() & {"y", *SIZES}}
    if layout.length_unit is None and len(lengths) == 1:
        stated.setdefault("x", *lengths)
    if layout.name == SUMO_NAME:
        stated.setdefault("time", "s")
    constants = {role: beyond[i - len(own_header)] for role, i in columns.items() if i >= len(own_header)}
    if constants.keys() & {"x", "y"}:
        raise Unreadable("x and y must be columns of the file itself, not names of its folders")
    return TablePlan(layout, own_header, columns, stated, constants)


def _layout(names: Sequence[str], given: Mapping[str, int]) -> Layout:
    """A known layout holds only while the user's --columns agree with its axes."""
    for layout in (NGSIM, _TRACKER, _I24, _SUMO, _PLAIN_SUMO, HIGHD):
        choices = {**_COMMON, **layout.names}
        agrees = all(names[given[role]] in choices[role].split() for role in given.keys() & {"x", "y"})
        if layout is HIGHD and "xvelocity" not in names and (given or {"length", *_COMMON["time"].split()} & {*names}):
            continue
        if agrees and set(layout.signature.split()) <= set(names):
            return layout
    plain = "x" in given or _first_of(_COMMON["x"], names)
    return CENTRES if not plain and _first_of(CENTRES.names["x"], names) else OTHER


def _named(name: str, header: Sequence[str], names: Sequence[str]) -> int:
    titles = [title.strip() for title in header]
    if name in titles:
        return titles.index(name)
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(header):
        return int(name) - 1
    if (simple := simplified(name)[0]) and simple in names:
        return names.index(simple)
    hint = "".join(f"; did you mean {near}?" for near in difflib.get_close_matches(name, titles, 1))
    raise Unreadable(f"--columns names {printable(name, 40)!r}, but there is no such column{hint or _list(header)}")


def _list(header: Sequence[str]) -> str:
    if not any(title.strip() for title in header):
        return f" (there is no header, and the columns are numbered 1 to {len(header)})"
    return f" (the columns are {printable(', '.join(header), 300)})"
