"""Sorts a table's rows by vehicle and time, and splits them into fragments."""

import math
import re
from typing import Any

import numpy as np

from engine.io.limits import Undetermined
from engine.io.readers.options import ReadOptions
from engine.io.readers.tables import clips as clipping
from engine.io.readers.tables.clock import Clock, ClockReader
from engine.io.readers.tables.identities import Sorted, misfiled_spans, no_track_ids, shared_ids, visits
from engine.io.readers.tables.layouts import SUMO_NAME
from engine.io.readers.tables.positions import Positions
from engine.io.readers.tables.remarks import Remarks
from engine.io.readers.tables.rows import Rows
from engine.model.records import Bools, Floats, Ints
from engine.model.text import plural, printable

_PERSON = re.compile(r"(?<![a-z])(?:ped|person|walker)|container", re.IGNORECASE)
"""Types of SUMO's that are no vehicles, such as DEFAULT_PEDTYPE."""
_MOST_FEET_A_FRAME = 25.0
"""At ten frames a second or more, no traffic goes further from one to the next."""


class Grouping:
    """The table's usable rows, sorted and divided into fragments.

    `order` holds their indices in the table, `sorted` their values, and `spans` one slice of those for each fragment.
    A *track* is a number that stands for one combination of id, node and clip. Rows that are left out are reported to
    `remarks`.
    """

    def __init__(
        self,
        rows: Rows,
        positions: Positions,
        options: ReadOptions,
        remarks: Remarks,
        *,
        fps: float | None,
        growing: bool,
    ) -> None:
        """`fps` is the rate that the recording's description states."""
        self._rows, self._plan, self._remarks = rows, positions.plan, remarks
        self._ids = rows.take("id")
        self._nodes = rows.take("node") if "node" in self._plan.columns else None
        x, y = positions.x, positions.y
        usable = self._vehicle_rows() & positions.on_ground
        track = _paired(_paired(self._ids, self._nodes), rows.take("visit") if "visit" in self._plan.columns else None)
        clips = self._clips(track, x, y)
        in_clip, streams = _paired(track, clips), self._nodes if clips is None else _paired(clips, self._nodes)
        clock = ClockReader(rows, self._plan, options, remarks, self._ids, in_clip, streams, x, y, fps).read()
        self.clock = clock._replace(seconds=np.empty(0))
        self._skip_lacking(usable, {"id": self._ids, clock.role: clock.seconds, "x": x, "y": y})
        if usable.any():
            positions.decide_unit(in_clip, clock.seconds, growing=growing)
        del in_clip, streams, positions.x, positions.y
        unsorted = Sorted(track, clock.seconds, x, y)
        if clips is not None and usable.any():
            unsorted = self._with_clips(unsorted, clips, usable, clock)
        self.order = _order(usable, unsorted)
        self.sorted = Sorted(*(column[self.order] for column in unsorted))
        del unsorted, track, clock, x, y  # a table may be large
        if len(self.sorted.t):
            self._separate_shared_ids()
        self.spans = visits(self.sorted, self._plan.layout.reuse_gap)
        self._leave_out_misfiled_rows()
        if self.clock.counts_in_ones:
            self._check_seconds()

    def _check_seconds(self) -> None:
        """Raises `Undetermined` unless the vehicles go too far, at each count of the clock, for it to count frames."""
        first = Sorted(*(column[:100_000] for column in self.sorted))
        took = np.diff(first.t) * (np.diff(first.track) == 0)
        speeds = np.abs(np.diff(first.place(slice(None))))[took > 0] / took[took > 0]
        if len(speeds) and np.quantile(speeds, 0.75) < _MOST_FEET_A_FRAME:
            cause = f"{self._plan.title('time')} is in whole numbers, which may count frames or seconds"
            raise Undetermined(f"{cause}; give --fps, or --units s", "--fps")

    def names(self) -> dict[str, list[Any]]:
        """The id and the node of each span, as a document's fields."""
        firsts = self._in_table([span.start for span in self.spans])
        names = {"_id": self._rows.labels("id", self._ids[firsts])}
        if self._nodes is not None:
            names["compute_node_id"] = self._rows.labels("node", self._nodes[firsts])
        return names

    def _in_table(self, rows: Any) -> Any:
        """The indices in the table of these sorted rows."""
        return np.asarray(rows, np.int64) if isinstance(self.order, slice) else self.order[np.asarray(rows, np.int64)]

    def _vehicle_rows(self) -> Bools:
        """A mask of all rows but those whose id says that they have no track, and SUMO's empty steps and people."""
        rows, ids, others = self._rows, self._ids, np.zeros(self._rows.count, bool)
        if self._plan.layout.name == SUMO_NAME:
            others = np.isnan(ids)
            if "lane" in self._plan.columns and not (off_lane := np.isnan(rows.take("lane"))).all():
                others |= off_lane
            elif "edge" in self._plan.columns and not (on_edge := ~np.isnan(rows.take("edge"))).all(where=~others):
                others |= on_edge  # Vehicles have a lane in its place, except in SUMO's mesoscopic model.
            if "class" in self._plan.columns:
                people = [code for code, name in enumerate(rows.words("class")) if _PERSON.search(name)]
                others |= np.isin(rows.column("class"), people)
        elif "fragment_ids" not in self._plan.columns:  # In our own output, every id is a vehicle's.
            for code in no_track_ids(rows.words("id")):
                others |= ids == code
                self._skip_untracked(np.flatnonzero(ids == code), "which means that they have no track")
        ids[others] = np.nan
        return ~others

    def _skip_untracked(self, rows: Ints, why: str) -> None:
        name = printable(self._rows.word("id", self._ids[rows[0]]), 40)
        self._remarks.skip(f"the id {name}, {why}", self._rows.line(rows.min()), len(rows), lost=False)

    def _skip_lacking(self, usable: Bools, needed: dict[str, Floats]) -> None:
        for role, values in needed.items():
            if len(lacking := np.flatnonzero(usable & ~np.isfinite(values))):
                vehicle = self._rows.word("id", self._ids[lacking[0]])
                line = self._rows.line(lacking[0])
                self._remarks.skip(
                    f"no usable {self._plan.title(role)}", line, len(lacking), vehicle, lost=role in self._rows.garbled
                )
                usable[lacking] = False

    def _clips(self, track: Floats, x: Floats, y: Floats) -> Floats | None:
        rows, columns = self._rows, self._plan.columns
        if "clip" in columns and 1 < len(rows.words("clip")) <= max(2, rows.count / clipping.LEAST_ROWS):
            return clipping.in_order_of_name(rows.take("clip"), rows.words("clip"))
        columns.pop("clip", None)
        return clipping.from_row_order(track, rows.column("time" if "time" in columns else "frame"), x, y)

    def _with_clips(self, rows: Sorted, clips: Floats, usable: Bools, clock: Clock) -> Sorted:
        """The rows on one clock, and with a track of its own for each vehicle that an id stands for."""
        column = self._plan.title("clip") if "clip" in self._plan.columns else ""
        which = f"each {column}" if column else f"each of the {clips.max() + 1:,.0f} clips that follow each other in it"
        if clock.relative and "cam" not in column.lower():  # Cameras run side by side.
            shifts = clipping.lay_end_to_end(Sorted(*(values[usable] for values in rows)), clips[usable])
            if any(shifts.values()):
                rows.t[usable] += np.interp(clips[usable], list(shifts), list(shifts.values()))
                added = ", ".join(f"{shift:.10g}" for shift in list(shifts.values())[:6]) + ", ..." * (len(shifts) > 6)
                text = f"the clock starts again in {which}, so they are put one after another by adding {added} s"
                advice = f"; if they were filmed at the same time, give --columns node={column}" if column else ""
                self._remarks.say("note" if column else "warning", text + advice)
        order = _order(usable, rows)
        in_order = Sorted(*(values[order] for values in rows))
        if not clipping.ids_start_again(in_order, clips[order], self._plan.layout.reuse_gap if column else math.inf):
            return rows
        self._remarks.say("note", f"ids start again in {which}, so one that returns is another fragment, as in 7#2")
        return rows._replace(track=_paired(rows.track, clips))

    def _separate_shared_ids(self) -> None:
        def id_at(row: int) -> str:
            return self._rows.word("id", self._ids[self._in_table(row)]) or ""

        shared = list(shared_ids(self.sorted, id_at))
        if not shared:
            return
        track, unused = self.sorted.track.copy(), self.sorted.track.max() + 1
        for span, vehicles in shared:
            track[span] = np.nan
            for own in vehicles:
                track[own], unused = unused, unused + 1
            if len(left := span.start + np.flatnonzero(np.isnan(track[span]))):
                self._skip_untracked(self._in_table(left), "which is in many places and follows no one vehicle")
            if vehicles:
                text = f"the id is in several places at once, so it is read as {len(vehicles):,} fragments"
                self._remarks.warn(text, self._rows.line(self._in_table(span.start)), id_at(span.start))
        if sum(bool(vehicles) for _, vehicles in shared) > 1:
            text = "several ids are in two places at once; if the table holds several clips, give --columns clip=NAME"
            self._remarks.say("warning", f"{text}, or for several cameras node=NAME")
        rows = self.sorted._replace(track=track)
        order = np.arange(len(track))[_order(np.isfinite(track), rows)]
        self.order, self.sorted = self._in_table(order), Sorted(*(column[order] for column in rows))

    def _leave_out_misfiled_rows(self) -> None:
        firsts = self._in_table([span.start for span in self.spans])
        nodes = np.zeros(len(firsts)) if self._nodes is None else self._nodes[firsts]
        ids = [self._rows.word("id", code) or "" for code in self._ids[firsts].tolist()]
        misfiled = dict(misfiled_spans(self.sorted, self.spans, ids, nodes))
        for index, other in misfiled.items():
            span, own = self.spans[index], self.spans[other]
            if self.sorted.track[span.start] == self.sorted.track[own.start]:
                fault = f"its time, {self.sorted.t[span.start]:.13g}, is far from those of the vehicle's other rows"
            else:
                roles = ("node", "visit", "clip") if ids[index] == ids[other] else ("id",)
                titles = [self._plan.title(role) for role in roles if role in self._plan.columns]
                fault = f"its {' or '.join(titles) or 'place'} is not that of the vehicle's other rows"
            text = f"left out {plural(span.stop - span.start, 'gross outlier')}: {fault}"
            self._remarks.warn(text, self._rows.line(firsts[index]), ids[other])
        self.spans = [span for index, span in enumerate(self.spans) if index not in misfiled]


def _paired(track: Floats, part: Floats | None) -> Floats:
    """One number for each pair of a track and a value of `part`."""
    if part is None:
        return track
    codes: Floats = np.fmax(part, -1).clip(max=1e6) + 1
    codes += track * (codes.max() + 1)
    return codes


def _order(usable: Bools, rows: Sorted) -> Ints | slice:
    """The usable rows in an order that does not depend on the table's: by track, time and place."""
    track, t, x, y = rows
    if usable.all() and ((track[1:] > track[:-1]) | ((track[1:] == track[:-1]) & (t[1:] > t[:-1]))).all():
        return slice(None)
    kept = np.flatnonzero(usable)
    track, t = track[kept], t[kept]
    order = np.lexsort((t, track))
    if ((np.diff(t[order]) == 0) & (np.diff(track[order]) == 0)).any():
        order = np.lexsort((y[kept], x[kept], t, track))
    return kept[order]
