"""The tables that we know by their column names."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from engine.io.readers.options import Point
from engine.io.readers.tables.names import COMMON, simplified
from engine.model.columns import READ_BACK
from engine.model.records import CLASSES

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
MOT_COLUMNS = ["frame", "id", "bb_left", "bb_top", "bb_width", "bb_height"]
"""The first of MOTChallenge's columns. Up to four more follow, whose meaning varies."""
SUMO_TYPES = {
    "trailer": (16.5, "semi"),
    "coach": (14.0, "bus"),
    "bus": (12.0, "bus"),
    "truck": (7.1, "truck"),
    "delivery": (6.5, "van"),
    "emergency": (6.5, "van"),
    "motorcycle": (2.2, "motorcycle"),
    "moped": (2.1, "motorcycle"),
}
"""SUMO's default length in metres, and our class, for the vehicle classes after which types are commonly named."""


@dataclass(frozen=True, kw_only=True)
class Layout:
    name: str
    signature: str
    """Column names that all must be there. Like those below, they are in lower case and without punctuation."""
    names: Mapping[str, str] = field(default_factory=dict)
    """The names that a role's column may have, best first, where they are not the common ones."""
    length_unit: str | None = "ft"
    """Unless the sizes rule it out. None if the table must state it, or its data determine it."""
    time_unit: str = "s"
    """For when the times themselves do not tell."""
    fps: float | None = None
    no_time: float = math.nan
    """The time that stands for none."""
    point: Point = "rear"
    """The point of the vehicle that x and y give, unless x's title names another."""
    from_corner: bool = False
    """True if x and y are the least corner of the vehicle's footprint, from which `point` is worked out."""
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
    point="front",
    classes={1: CLASSES["motorcycle"], 2: CLASSES["sedan"], 3: CLASSES["truck"]},
    reuse_gap=30,
)
_NGSIM_ONLY = {"globaltime", "totalframes", "vclass", "spaceheadway"}
_LIKE_NGSIM = replace(NGSIM, name="table with NGSIM's names", length_unit=None, fps=None)
_LOCAL = replace(_LIKE_NGSIM, name="table of local positions", point="rear", time_unit="s", classes=None, reuse_gap=300)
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
    signature="frame id x y width height xvelocity",
    names={"length": "width", "width": "height", "height": "", "direction": "xvelocity", "x_velocity": "xvelocity"},
    length_unit="m",
    fps=25,
    point="centre",
    from_corner=True,
)
_FOOTPRINTS = replace(
    HIGHD, name="table of footprints", signature="frame id x y width height", length_unit=None, fps=None
)
SUMO_NAME = "SUMO floating car data"
_SUMO, _PLAIN_SUMO = (
    Layout(
        name=SUMO_NAME,
        signature=signature,
        names={"time": "timesteptime time", "class": f"{prefix}type", "bearing": f"{prefix}angle"}
        | {role: prefix + role for role in ("id", "x", "y", "lane", "edge")},
        length_unit="m",
        point="front",
    )
    for prefix, signature in (
        ("vehicle", "timesteptime vehicleid vehiclex vehicley"),
        ("", "time id x y angle pos lane slope"),
    )
)
BOXES = Layout(name="boxes in pixels", signature="", length_unit=None)
OTHER = Layout(name="table", signature="", names={"x_velocity": "xvelocity"}, length_unit=None)
_SIDE_FILES = ({"initialframe", "finalframe", "numframes"}, {"framerate", "locationid", "numvehicles"})


def is_side_file(header: Sequence[str]) -> bool:
    """Whether this is one of the two tables that highD keeps beside its tracks."""
    names = {simplified(title)[0] for title in header}
    return any(signature <= names for signature in _SIDE_FILES)


def is_local(layout: Layout) -> bool:
    """Whether its columns are Local_X and Local_Y, as NGSIM's are."""
    return layout.signature == NGSIM.signature


def layout_of(names: Sequence[str], given: Mapping[str, int]) -> Layout:
    """A known layout holds only while the user's --columns agree with its axes.

    Names that many tables use bring neither a unit nor a rate with them.
    """
    for layout in (NGSIM, _TRACKER, _I24, _SUMO, _PLAIN_SUMO, HIGHD, _FOOTPRINTS):
        choices = {**COMMON, **layout.names}
        agrees = all(names[given[role]] in choices[role].split() for role in given.keys() & {"x", "y"})
        if layout is _FOOTPRINTS and (given or {"length", *COMMON["time"].split()} & {*names}):
            continue
        if not (agrees and set(layout.signature.split()) <= set(names)):
            continue
        if layout is NGSIM and not _NGSIM_ONLY & {*names}:
            return _LIKE_NGSIM if {"vehicleid", "frameid"} <= {*names} else _LOCAL
        return layout
    return OTHER
