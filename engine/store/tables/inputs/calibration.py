"""Calibration's evidence, and what each epoch has been measured to show. All of it is derived from the fragments."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import msgspec

from engine.protocol.estimates import Estimates
from engine.store.checksums import contents, seal, unseal
from engine.store.sql import Database, get_meta, insert_rows, select, set_meta


def newest_estimates(db: Database) -> Estimates:
    return msgspec.convert(get_meta(db, "estimates", {}), Estimates)


def save_newest_estimates(db: Database, estimates: Estimates) -> None:
    set_meta(db, "estimates", msgspec.to_builtins(estimates))


def estimates_between(db: Database, since: float, until: float) -> list[Estimates]:
    """Those of each epoch whose newest stamp lies between the two times, in order."""
    rows = db.execute("SELECT estimates FROM epochs WHERE time BETWEEN ? AND ? ORDER BY time", (since, until))
    return [_estimates(blob) for (blob,) in rows]


def estimates_up_to(db: Database, epoch: int) -> tuple[int, Estimates] | None:
    """The latest epoch up to this one that has estimates, and those."""
    query = "SELECT epoch, estimates FROM epochs WHERE epoch <= ? AND estimates NOT NULL ORDER BY epoch DESC LIMIT 1"
    row = db.execute(query, (epoch,)).fetchone()
    return (row[0], _estimates(row[1])) if row else None


def save_estimates(db: Database, epoch: int, estimates: Estimates) -> None:
    blob = seal(msgspec.msgpack.encode(estimates))
    db.execute("UPDATE epochs SET time = ?, estimates = ? WHERE epoch = ?", (estimates.time, blob, epoch))


def _estimates(blob: bytes) -> Estimates:
    return msgspec.msgpack.decode(data, type=Estimates) if (data := contents(blob)) else Estimates()


def put_evidence(db: Database, evidence: Mapping[int, tuple[int, bytes] | None]) -> set[int]:
    """Give each fragment this epoch and evidence, or none. Returns the epochs whose evidence has changed."""
    growth: Counter[int] = Counter()
    gone, added = [], []
    query = "SELECT fragment, epoch, data FROM evidence WHERE fragment IN (SELECT value FROM json_each(?))"
    known = {row[0]: row[1:] for row in db.execute(query, (json.dumps(list(evidence)),))}
    for fragment, given in evidence.items():
        new = given and (given[0], seal(given[1]))
        old = known.get(fragment)
        if old and old != new:
            growth[old[0]] -= 1
            gone.append((fragment,))
        if new and old != new:
            growth[new[0]] += 1
            added.append((fragment, *new))
    db.executemany("DELETE FROM evidence WHERE fragment = ?", gone)
    insert_rows(db, "INSERT INTO evidence {}", added)
    query = """INSERT INTO epochs (epoch, fragments) VALUES (?1, ?2)
               ON CONFLICT (epoch) DO UPDATE SET fragments = fragments + ?2"""
    db.executemany(query, growth.items())
    return set(growth)


def forget_evidence(db: Database, fragments: Iterable[int]) -> None:
    """As `put_evidence` with none, but nothing is to be measured again."""
    emptied = [(epoch,) for epoch in put_evidence(db, dict.fromkeys(fragments))]
    db.executemany("DELETE FROM epochs WHERE epoch = ? AND NOT fragments", emptied)


def load_evidence(db: Database, epoch: int) -> dict[int, bytes]:
    """By fragment."""
    rows = db.execute("SELECT fragment, data FROM evidence WHERE epoch = ?", (epoch,))
    return {fragment: unseal(blob, "fragment's evidence") for fragment, blob in rows}


def epoch_counts(db: Database, epochs: range) -> dict[int, int]:
    """How many fragments each of `epochs` holds, if any."""
    query = "SELECT epoch, fragments FROM epochs WHERE epoch >= ? AND epoch < ? AND fragments"
    return dict(db.execute(query, (epochs.start, epochs.stop)))


def load_measurement(db: Database, epoch: int) -> bytes:
    """Empty if there is none."""
    row = db.execute("SELECT measurement FROM epochs WHERE epoch = ? AND measurement NOT NULL", (epoch,)).fetchone()
    return unseal(row[0], "measurement") if row else b""


class StaleEpoch(NamedTuple):
    epoch: int
    stale: int
    """How often it has been made stale since it was last measured."""
    for_rerun: int
    """The latest of those times that a re-run waits for, or 0."""


def make_epochs_stale(db: Database, epochs: Iterable[int], *, for_rerun: bool) -> None:
    query = "UPDATE epochs SET stale = stale + 1, for_rerun = iif(?, stale + 1, for_rerun) WHERE epoch = ?"
    db.executemany(query, [(for_rerun, epoch) for epoch in epochs])


def stale_epochs(db: Database, limit: int) -> list[StaleEpoch]:
    """The oldest ones."""
    query = "SELECT epoch, stale, for_rerun FROM epochs INDEXED BY epochs_stale WHERE stale ORDER BY epoch LIMIT ?"
    return list(select(db, StaleEpoch, query, limit))


def rerun_awaits_epochs(db: Database) -> bool:
    return db.execute("SELECT 1 FROM epochs INDEXED BY epochs_stale WHERE stale AND for_rerun").fetchone() is not None


def save_measurement(db: Database, measured: StaleEpoch, measurement: bytes, method: int) -> None:
    """The epoch stays stale if it was made so again meanwhile. One that holds no fragment any more is removed."""
    db.execute(
        """UPDATE epochs SET measurement = ?1, method = ?2, stale = iif(stale = ?3, 0, stale),
               for_rerun = iif(for_rerun <= ?3, 0, for_rerun) WHERE epoch = ?4""",
        (seal(measurement), method, measured.stale, measured.epoch),
    )
    db.execute("DELETE FROM epochs WHERE epoch = ? AND NOT fragments AND NOT stale", (measured.epoch,))
