"""Which column of a table plays which role."""

import difflib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from engine.io.limits import Unreadable
from engine.io.readers.documents.measurements import SIZES
from engine.io.readers.options import PIXELS, ReadOptions
from engine.io.readers.tables.layouts import BOXES, SUMO_NAME, Layout, layout_of
from engine.io.readers.tables.names import (
    BOX_NAMES,
    COMMON,
    DEGREE_NAMES,
    RARE,
    degree_axis,
    first_of,
    holding,
    simplified,
)
from engine.model.text import printable
from engine.model.units import FEET, PER_SECOND

NEEDS_CAMERA = "give --camera FILE, with four or more points that are known in the picture and on the ground"
_EDGES = ("left", "top", "right", "bottom")


class TablePlan(NamedTuple):
    """How to read one table."""

    layout: Layout
    header: Sequence[str]
    columns: dict[str, int]
    """The index of each role's column."""
    units: dict[str, str]
    """The unit that the header states, for those roles that it does. x without one has that of y."""
    constants: dict[str, tuple[str, str | None]]
    """The name and value of each role that is not in the file, but in the name of a folder around it."""

    @property
    def own_columns(self) -> dict[str, int]:
        """The columns that are in the file, without those from folder names."""
        return {role: index for role, index in self.columns.items() if role not in self.constants}

    @property
    def unused(self) -> tuple[str, ...]:
        """The titles of the columns that have no role."""
        used = set(self.columns.values())
        return tuple(
            printable(title.strip(), 40) for n, title in enumerate(self.header) if n not in used and title.strip()
        )

    def title(self, role: str) -> str:
        """The name of the role's column, for a message."""
        index = self.columns[role]
        name = self.header[index] if index < len(self.header) else self.constants[role][0]
        return printable(name.strip(), 40) or f"column {index + 1}"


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
    layout = BOXES if options.camera else layout_of(names, given)
    columns = _by_names(names, given, layout, options)
    boxes = {role: names.index(name) for role, known in BOX_NAMES.items() if (name := first_of(known, names))} | given
    if options.camera:
        columns = _with_boxes(columns, boxes, given)
    _by_parts_of_names(columns, header, in_pixels=bool(options.camera))
    if "frame" in given and "time" not in given:
        columns.pop("time", None)
    in_pixels = units[columns["x"]] == PIXELS if "x" in columns else {"left", "top"} <= boxes.keys()
    if in_pixels and not options.camera and columns.keys() & {"id", "frame", "time"}:
        raise Unreadable(f"its positions are in pixels; {NEEDS_CAMERA}", "--camera")
    _check_complete(columns, header)
    stated = {
        role: unit for role, i in columns.items() if (unit := units[i]) in (PER_SECOND if role == "time" else FEET)
    }
    if len(lengths := {stated[role] for role in stated.keys() & {"y", *SIZES}}) == 1:
        stated.setdefault("x", *lengths)
    if layout.name == SUMO_NAME:
        stated = {"time": "s", "x": "m"} | stated
    constants = {role: beyond[i - len(own_header)] for role, i in columns.items() if i >= len(own_header)}
    if constants.keys() & {"x", "y"}:
        raise Unreadable("x and y must be columns of the file itself, not names of its folders")
    return TablePlan(layout, own_header, columns, stated, constants)


def _by_names(names: Sequence[str], given: Mapping[str, int], layout: Layout, options: ReadOptions) -> dict[str, int]:
    columns = {role: index for role, index in given.items() if role not in _EDGES}
    degrees_first = [DEGREE_NAMES] if getattr(options.road, "degrees", False) else []
    beside = {"longitude": DEGREE_NAMES["x"], "latitude": DEGREE_NAMES["y"]}  # They tell the unit of x and y.
    for known in (*degrees_first, {**COMMON, **layout.names}, RARE, DEGREE_NAMES, beside):
        for role, choices in known.items():
            name = first_of(choices, names)
            if not name or role in columns or names.index(name) in (columns if known is beside else given).values():
                continue
            if names.count(name) > 1 and role in ("id", "time", "x", "y"):
                cause = f"two columns are named {name}; give the right one's number, as in --columns {role}=2"
                raise Unreadable(cause, "--columns")
            columns[role] = names.index(name)
    return columns


def _by_parts_of_names(columns: dict[str, int], header: Sequence[str], *, in_pixels: bool) -> None:
    """Add the roles that exactly one title holds with a prefix or a suffix. Of several sizes, any will do."""
    clock = () if columns.keys() & {"time", "frame"} else ("time", "frame")
    for role in ("id", *clock, *(() if in_pixels else ("x", "y", *SIZES))):
        exact = f"{COMMON[role]} {RARE.get(role, '')}"
        if role == "id":  # On their own, these words are in the titles of everything about a vehicle.
            exact = " ".join(name for name in exact.split() if name not in ("id", "vehicle", "track"))
        found = holding(exact, header, columns.values())
        if role in SIZES:
            found = [n for n in found if not holding("track trajectory frame bbox bb box video", [header[n]])][:1]
        elif role in "xy":
            found = [n for n in found if not holding("bbox bb box", [header[n]])]
            found = found or [n for n, title in enumerate(header) if degree_axis(title) == role]
        if role not in columns and len(found) == 1:
            columns[role] = found[0]


def _with_boxes(columns: dict[str, int], boxes: dict[str, int], given: Mapping[str, int]) -> dict[str, int]:
    """The roles for a table in pixels. x and y are a box's corner or centre, or else a point on the ground."""
    kept = {role: index for role, index in columns.items() if role not in (*SIZES, "longitude", "latitude")}
    for axis, near, far, extent in (("x", "left", "right", "width"), ("y", "top", "bottom", "height")):
        start = given.get(axis, boxes.get(near, columns.get(axis, boxes.get(axis))))
        if start is not None:
            kept[axis] = start
        if far in boxes and extent not in given:
            kept[far] = boxes[far]
        elif extent in boxes:
            kept[f"box_{extent}"] = boxes[extent]
    return kept


def _check_complete(columns: Mapping[str, int], header: Sequence[str]) -> None:
    present = {*columns, *(["time"] if "frame" in columns else [])}
    if missing := [role for role in ("id", "time", "x", "y") if role not in present]:
        example = ",".join(f"{role}={'NAME' if any(map(str.strip, header)) else 'NUMBER'}" for role in missing)
        cause = f"cannot tell which column is {' or '.join(missing)}; give --columns {example}{_list(header)}"
        raise Unreadable(cause, "--columns")


def _named(name: str, header: Sequence[str], names: Sequence[str]) -> int:
    titles = [title.strip() for title in header]
    if name in titles:
        return titles.index(name)
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(header):
        return int(name) - 1
    if (simple := simplified(name)[0]) and simple in names:
        return names.index(simple)
    hint = "".join(f"; did you mean {near}?" for near in difflib.get_close_matches(name, titles, 1))
    cause = f"--columns names {printable(name, 40)!r}, but there is no such column{hint or _list(header)}"
    raise Unreadable(cause, "--columns")


def _list(header: Sequence[str]) -> str:
    if not any(title.strip() for title in header):
        return f" (there is no header, and the columns are numbered 1 to {len(header)})"
    return f" (the columns are {printable(', '.join(header), 300)})"
