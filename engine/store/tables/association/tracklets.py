"""The tracklets and the association decisions on them.

A field of `Tracklet` or `Decision` that has no column goes into its row's blob under its name, so a new field that has
a default needs no change here.
"""

import itertools
import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from operator import attrgetter, itemgetter
from typing import Any, Generic, NamedTuple, TypeVar, get_type_hints

import msgspec

from engine.method.association.decisions import Decision
from engine.method.tracklets.tracklet import Tracklet
from engine.store.checksums import seal, unseal
from engine.store.sql import Database, insert_rows, select

IS_CONTEXT = """(NOT t.frozen AND EXISTS (
    SELECT 1 FROM tracklets INDEXED BY tracklets_by_fragment WHERE fragment = t.fragment AND frozen))"""
"""SQL for whether the tracklet `t` is a context tracklet, as `upgrade/frozen.py` explains."""
_Record = TypeVar("_Record", Tracklet, Decision)


class _Encoding(Generic[_Record]):
    """Stores a named tuple as some plain columns, and one blob for its other fields."""

    def __init__(self, kind: type[_Record], columns: str) -> None:
        self._kind: type[_Record] = kind
        self.columns: list[str] = [name for name in columns.split() if name in kind._fields]
        others: list[str] = [name for name in kind._fields if name not in self.columns]
        types, defaults = get_type_hints(kind), kind._field_defaults
        specs: Any = [(name, types[name], defaults.get(name, msgspec.NODEFAULT)) for name in others]
        self._blob: Any = msgspec.defstruct("Blob", specs, omit_defaults=True)
        self._decode: Any = msgspec.msgpack.Decoder(self._blob).decode
        self._plain: Any = attrgetter(*self.columns)
        self._others: Any = attrgetter(*others)
        self._in_order: Any = itemgetter(*map([*self.columns, *others].index, kind._fields))
        self._name: str = kind.__name__.lower()

    def values(self, record: _Record) -> tuple[Any, ...]:
        """Those of the columns, and then the blob."""
        return *self._plain(record), seal(_ENCODER.encode(self._blob(*self._others(record))))

    def record(self, values: Sequence[Any]) -> _Record:
        """The inverse of `values`."""
        others: tuple[Any, ...] = msgspec.structs.astuple(self._decode(unseal(values[-1], self._name)))
        return self._kind(*self._in_order((*values[:-1], *others)))


_ENCODER = msgspec.msgpack.Encoder(enc_hook=lambda number: number.item())
_TRACKLET = _Encoding(
    Tracklet,
    "key segment direction start end first_window start_window close_window last_window allowed_lateness piece",
)
_DECISION = _Encoding(Decision, "kind parent cost confidence reason error_probability")
DECISION_COLUMNS = ", ".join([*(f"d.{name}" for name in _DECISION.columns), "d.data AS decision_data"])
"""What `decision_in` needs a query to select from `decisions AS d`, as its last columns."""
DECISION_WIDTH = len(_DECISION.columns) + 1


def decision_in(row: Sequence[Any]) -> Decision | None:
    return None if row[-1] is None else _DECISION.record(row[-DECISION_WIDTH:])


class TrackletRef(NamedTuple):
    """A tracklet and its fragment, by their numbers in the store."""

    tracklet: int
    fragment: int


class TrackletRow(NamedTuple):
    """What the work needs to know of a tracklet, without its summary."""

    tracklet: int
    fragment: int
    key: bytes
    direction: int
    first_window: int
    close_window: int
    last_window: int
    frozen: bool

    @property
    def ref(self) -> TrackletRef:
        return TrackletRef(self.tracklet, self.fragment)


class TrackletState(NamedTuple):
    """A tracklet with what windows have decided about it."""

    ref: TrackletRef
    tracklet: Tracklet
    decision: Decision | None
    held: bool


_ROW = "t.id AS tracklet, t.fragment, t.key, t.direction, first_window, close_window, last_window, t.frozen"
_IN_REACH = """FROM tracklets INDEXED BY tracklets_by_window
               WHERE frozen = 0 AND direction = ?1 AND last_window BETWEEN ?2 AND ?3 + ?4 AND first_window <= ?3"""
_ADD_TRACKLETS = f"INSERT INTO tracklets (id, fragment, name, {', '.join(_TRACKLET.columns)}) {{}}"
_PUT_DECISIONS = f"INSERT OR REPLACE INTO decisions (tracklet, fragment, {', '.join(_DECISION.columns)}, data) {{}}"


def unused_tracklet_numbers(db: Database) -> Iterator[int]:
    query = """SELECT max(coalesce((SELECT seq FROM sqlite_sequence WHERE name = 'tracklets'), 0),
                          coalesce((SELECT max(id) FROM tracklets), 0))"""
    return itertools.count(db.execute(query).fetchone()[0] + 1)


def add_tracklets(db: Database, tracklets: Iterable[tuple[TrackletRef, str, Tracklet]]) -> None:
    """Each comes with its fragment's id. Its number is new, or that of a deleted tracklet which it replaces."""
    rows = [(*ref, name, *_TRACKLET.values(tracklet)) for ref, name, tracklet in tracklets]
    insert_rows(db, _ADD_TRACKLETS, [row[:-1] for row in rows])
    insert_rows(
        db, "INSERT INTO tracklet_data (tracklet, fragment, data) {}", [(row[0], row[1], row[-1]) for row in rows]
    )


def delete_tracklets(db: Database, numbers: Iterable[int]) -> None:
    """Their decisions go too. Their outcomes stay until something is published in their place."""
    rows = [(number,) for number in numbers]
    db.executemany("DELETE FROM tracklets WHERE id = ?", rows)
    for table in ("tracklet_data", "decisions", "held"):
        db.executemany(f"DELETE FROM {table} WHERE tracklet = ?", rows)


def tracklets_of(db: Database, fragment: int) -> list[TrackletRow]:
    return list(select(db, TrackletRow, f"SELECT {_ROW} FROM tracklets AS t WHERE fragment = ?", fragment))


def load_tracklets(db: Database, numbers: Collection[int]) -> Iterator[TrackletState]:
    query = f"""SELECT t.id, t.fragment, {", ".join(f"t.{name}" for name in _TRACKLET.columns)}, tracklet_data.data,
                       held.tracklet IS NOT NULL AS held, {DECISION_COLUMNS}
                FROM json_each(?) AS wanted CROSS JOIN tracklets AS t ON t.id = wanted.value
                CROSS JOIN tracklet_data ON tracklet_data.tracklet = t.id
                LEFT JOIN decisions AS d ON d.tracklet = t.id LEFT JOIN held ON held.tracklet = t.id"""
    for row in db.execute(query, (json.dumps(list(numbers)),)):
        tracklet, held = _TRACKLET.record(row[2 : -DECISION_WIDTH - 1]), row[-DECISION_WIDTH - 1]
        yield TrackletState(TrackletRef(row[0], row[1]), tracklet, decision_in(row), bool(held))


def tracklets_in_reach(db: Database, direction: int, windows: range, reach: int) -> list[int]:
    """The tracklets that these windows see. `reach` is the most windows between any tracklet's first and last."""
    query = f"SELECT json_group_array(id) {_IN_REACH}"  # One row is far quicker than tens of thousands.
    (numbers,) = db.execute(query, (direction, windows[0], windows[-1], reach)).fetchone()
    return list(json.loads(numbers))


def decides_anything(db: Database, direction: int, windows: range, reach: int) -> bool:
    query = f"SELECT 1 {_IN_REACH} AND (start_window BETWEEN ?2 AND ?3 OR close_window BETWEEN ?2 AND ?3)"
    return db.execute(query, (direction, windows[0], windows[-1], reach)).fetchone() is not None


def put_decisions(db: Database, decisions: Iterable[tuple[TrackletRef, Decision]]) -> None:
    insert_rows(db, _PUT_DECISIONS, [(*ref, *_DECISION.values(decision)) for ref, decision in decisions])


def put_held(db: Database, held: Collection[tuple[TrackletRef, bool]]) -> None:
    db.executemany("INSERT INTO held (tracklet, fragment) VALUES (?, ?)", [ref for ref, is_held in held if is_held])
    db.executemany("DELETE FROM held WHERE tracklet = ?", [(ref.tracklet,) for ref, is_held in held if not is_held])


def provisionally_published(db: Database, numbers: Collection[int]) -> set[int]:
    """Those of the tracklets that are in a trajectory which is not final."""
    query = """SELECT tracklet FROM json_each(?) AS wanted CROSS JOIN outcomes ON tracklet = wanted.value
               CROSS JOIN trajectories AS t ON t.id = trajectory WHERE NOT final"""
    return {number for (number,) in db.execute(query, (json.dumps(list(numbers)),))}


def id_claimants(db: Database, name: str) -> Iterator[TrackletRow]:
    """The tracklets with that id. The first owns it."""
    return select(db, TrackletRow, f"SELECT {_ROW} FROM tracklets AS t WHERE name = ? ORDER BY end, key", name)


def id_holders(db: Database, name: str) -> list[TrackletRow]:
    """The tracklet, if there is one, after which the stored trajectory with that id is named."""
    query = (
        f"SELECT {_ROW} FROM trajectories CROSS JOIN tracklets AS t ON t.id = root_tracklet WHERE trajectories.name = ?"
    )
    return list(select(db, TrackletRow, query, name))


def contested_ids(db: Database, numbers: Collection[int]) -> set[str]:
    """The ids that these tracklets share with a tracklet of another fragment."""
    query = """SELECT name FROM json_each(?) AS wanted CROSS JOIN tracklets AS t ON t.id = wanted.value
               WHERE EXISTS (SELECT 1 FROM tracklets WHERE name = t.name AND fragment != t.fragment)"""
    return {name for (name,) in db.execute(query, (json.dumps(list(numbers)),))}
