"""From a table's rows to one document a fragment, in our axes, reference point, units and clock."""

import collections
import contextlib
import math
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from engine.formats.documents.fields import SIZES, class_of, direction_of
from engine.formats.documents.values import median
from engine.formats.options import FEET, ReadOptions, units_in_words
from engine.formats.tables.cells import CellReader, parse_number
from engine.formats.tables.clock import read_clock
from engine.formats.tables.layouts import NGSIM, PASSED_THROUGH, TablePlan
from engine.formats.tables.rows import Remarks, Rows
from engine.model import Bools, Floats, Ints

_USUAL_LENGTH = 15.0
_CLEAR_MOTION = 10.0
"""Feet that a vehicle must move for that to overrule a table's direction."""
_NGSIM_SOUTHBOUND = 4


class Grouping:
    """Sorts the usable rows by vehicle and time, and cuts them into fragments. Tells `remarks` what it skips."""

    def __init__(self, rows: Rows, plan: TablePlan, options: ReadOptions, reader: CellReader, remarks: Remarks) -> None:
        self._rows, self._plan, self._options, self._remarks = rows, plan, options, remarks
        self._mark = reader.mark or "."
        ids, x, y = rows.take("id"), rows.take("x"), rows.take("y")
        nodes = rows.take("node") if "node" in plan.columns else None
        track = self._tracks(ids, nodes)
        clock = read_clock(rows, track, x, plan, options, reader.dates, remarks)
        self.units = units_in_words(self._unit("x"), clock.unit)
        usable = self._usable({"id": ids, clock.role: clock.seconds, "x": x, "y": y})
        self._order = _sorted(usable, track, clock.seconds, x, y)
        self._t, track = clock.seconds[self._order], track[self._order]
        cuts = (track[1:] != track[:-1]) | (np.diff(self._t) > plan.layout.reuse_gap)
        starts = np.flatnonzero(np.concatenate([[len(self._t) > 0], cuts]))
        self._spans = [slice(a, b) for a, b in zip(starts, [*starts[1:], len(self._t)], strict=False)]
        self._fields: dict[str, list[Any]] = {"_id": rows.labels("id", ids[self._order][starts])}
        if nodes is not None:
            self._fields["compute_node_id"] = rows.labels("node", nodes[self._order][starts])
        del ids, nodes, track, clock  # a table may be large
        self._x, self._y = self._in_feet("x", x), self._in_feet("y", y)

    def __len__(self) -> int:
        return len(self._spans)

    def documents(self) -> Iterator[dict[str, Any]]:
        """In order of their ends."""
        columns, fields = self._plan.columns, self._fields
        for role in columns.keys() & SIZES:
            sizes = self._in_feet(role, self._rows.take(role))
            fields[role] = [median(sizes[span]) for span in self._spans]
        for role in columns.keys() & {"direction", "class", *PASSED_THROUGH}:
            values = self._rows.take(role)[self._order]
            usual = np.array([_most_common(values[span]) for span in self._spans])
            fields[role] = usual.tolist() if role.endswith("_score") else self._rows.labels(role, usual)
        confidence = self._rows.take("confidence")[self._order] if "confidence" in columns else None
        ends = [
            (self._t[span.stop - 1], str(fields["_id"][n]), self._x[span.start]) for n, span in enumerate(self._spans)
        ]
        seen: collections.Counter[Any] = collections.Counter()
        for index in sorted(range(len(ends)), key=ends.__getitem__):
            span = self._spans[index]
            document = {name: values[index] for name, values in fields.items() if values[index] is not None}
            seen[name := document["_id"]] += 1
            document["_id"] = name if seen[name] == 1 else f"{name}#{seen[name]}"
            if confidence is not None and not np.isnan(confidence[span]).all():
                document["detection_confidence"] = confidence[span]
            yield self._converted(document, span)

    def _tracks(self, ids: Floats, nodes: Floats | None) -> Floats:
        """A number for each row that tells vehicles apart: by id, by node and, in NGSIM, by `Total_Frames`."""
        track = ids
        for part in (nodes, self._rows.take("visit") if "visit" in self._plan.columns else None):
            if part is not None:
                codes = np.fmax(part, -1).clip(max=1e6)
                codes += track * (codes.max() + 2)
                track = codes
        return track

    def _usable(self, needed: dict[str, Floats]) -> Bools:
        usable = np.ones(self._rows.count, bool)
        for role, values in needed.items():
            if len(lacking := np.flatnonzero(usable & ~np.isfinite(values))):
                self._remarks.skip(f"no usable {self._plan.title(role)}", self._rows.line(lacking[0]), len(lacking))
                usable[lacking] = False
        return usable

    def _unit(self, role: str) -> str:
        units = self._plan.units
        return self._options.unit(FEET) or units.get(role) or units.get("x") or self._plan.layout.length_unit or "ft"

    def _in_feet(self, role: str, column: Floats) -> Floats:
        values = column[self._order]
        values *= FEET[self._unit(role)]
        return values

    def _converted(self, document: dict[str, Any], span: slice) -> dict[str, Any]:
        layout, x, y = self._plan.layout, self._x[span], self._y[span]
        for name in document.keys() & PASSED_THROUGH:
            if isinstance(document[name], str) and document[name].startswith(("[", "{")):
                with contextlib.suppress(ValueError, RecursionError):
                    document[name] = msgspec.json.decode(document[name])
        kind = class_of(self._number(document.get("class")))
        document["coarse_vehicle_class"] = kind if layout.classes is None else layout.classes.get(kind, -1)
        direction = self._direction(self._number(document.get("direction")), x.item(-1) - x.item(0))
        length, width = (document.get(name, math.nan) for name in SIZES[:2])
        if layout.anchor == "front":
            x = x - direction * (length if length > 0 else _USUAL_LENGTH)
        elif layout.anchor == "corner":
            x, y = x + (length if direction < 0 and length > 0 else 0), y + (width / 2 if width > 0 else 0)
        return {**document, "timestamp": self._t[span], "x_position": x, "y_position": y, "direction": direction}

    def _direction(self, stated: Any, travel: float) -> int:
        """Other people's codes for a direction vary, so in their tables a clear motion overrules them."""
        layout = self._plan.layout
        if stated is None and layout.anchor == "rear":
            return 0
        if abs(travel) > _CLEAR_MOTION and not layout.our_directions:
            return 1 if travel > 0 else -1
        if layout is NGSIM:
            return -1 if stated == _NGSIM_SOUTHBOUND else 1
        if layout.anchor == "corner":
            speed = stated if isinstance(stated, int | float) else 0
            return -1 if (speed or travel) < 0 else 1
        return direction_of(stated)

    def _number(self, label: Any) -> Any:
        """A label as a number if it is one."""
        return value if isinstance(label, str) and not math.isnan(value := parse_number(label, self._mark)) else label


def _sorted(usable: Bools, track: Floats, t: Floats, x: Floats, y: Floats) -> Ints | slice:
    """The usable rows in an order that does not depend on the table's: by track, time and place."""
    if usable.all() and ((track[1:] > track[:-1]) | ((track[1:] == track[:-1]) & (t[1:] > t[:-1]))).all():
        return slice(None)
    rows = np.flatnonzero(usable)
    track, t = track[rows], t[rows]
    order = np.lexsort((t, track))
    if ((np.diff(t[order]) == 0) & (np.diff(track[order]) == 0)).any():
        order = np.lexsort((y[rows], x[rows], t, track))
    return rows[order]


def _most_common(values: Floats) -> float:
    values = values[values == values]
    if not len(values) or (values == values[0]).all():
        return values.item(0) if len(values) else math.nan
    distinct, first, counts = np.unique(values, return_index=True, return_counts=True)
    return float(distinct[np.lexsort((first, -counts))[0]])
