"""Settings as the store keeps them."""

import functools
import json
import math

from engine.model.settings import Settings
from engine.model.settings.model import SPECS, STAGES
from engine.model.settings.timeline import Rule, settings_for
from engine.store.sql import Database, get_meta, select, set_meta

_SERVICE = [name for name in SPECS if STAGES[name] == "service"]


def save_settings(db: Database, settings: Settings) -> int:
    """The number under which the store keeps those of `settings` that shape a trajectory."""
    text = json.dumps({name: value for name, value in settings.to_dict().items() if name not in _SERVICE})
    db.execute("INSERT INTO settings (json) SELECT ?1 WHERE ?1 NOT IN (SELECT json FROM settings)", (text,))
    return int(db.execute("SELECT min(id) FROM settings WHERE json = ?", (text,)).fetchone()[0])


def load_settings(db: Database, number: int) -> Settings:
    return _decoded(db.execute("SELECT json FROM settings WHERE id = ?", (number,)).fetchone()[0])


def all_settings(db: Database) -> list[Settings]:
    return [load_settings(db, number) for (number,) in db.execute("SELECT id FROM settings ORDER BY id").fetchall()]


def save_general_settings(db: Database, settings: Settings) -> None:
    set_meta(db, "settings", settings.to_dict())
    set_meta(db, "settings_version", get_meta(db, "settings_version", 0) + 1)


def general_settings(db: Database) -> Settings:
    """The present settings of the engine itself, and of every segment that has none of its own."""
    return _decoded(json.dumps(get_meta(db, "settings", {})))


def load_rules(db: Database, segment: int) -> list[Rule]:
    query = "SELECT since, until, through, settings FROM rules WHERE segment = ? ORDER BY id"
    return list(select(db, Rule, query, segment))


def add_rule(db: Database, segment: int, rule: Rule, rerun: int | None) -> None:
    query = "INSERT INTO rules (segment, since, until, through, settings, rerun) VALUES (?, ?, ?, ?, ?, ?)"
    db.execute(query, (segment, rule.since, rule.until, rule.through, rule.settings, rerun))
    _forget_hidden_rules(db, segment)


def extend_rule(db: Database, segment: int, rerun: int, through: float) -> None:
    db.execute("UPDATE rules SET through = ? WHERE segment = ? AND rerun = ?", (through, segment, rerun))


def retract_rule(db: Database, segment: int, rerun: int, through: float) -> None:
    """Take a re-run's rule back for the fragments that end up to a time, and delete it once it covers nothing."""
    own = segment, rerun, through
    db.execute("DELETE FROM rules WHERE segment = ? AND rerun = ? AND through <= ?", own)
    query = "UPDATE rules SET since = max(since, ?) WHERE segment = ? AND rerun = ?"
    db.execute(query, (math.nextafter(through, math.inf), segment, rerun))


def _forget_hidden_rules(db: Database, segment: int) -> None:
    """A rule is hidden by a later one that covers its time. What a re-run hides is kept, for its undoing."""
    db.execute(
        """DELETE FROM rules AS old WHERE segment = ? AND EXISTS (
               SELECT 1 FROM rules AS new WHERE new.segment = old.segment AND new.id > old.id
               AND new.since <= old.since AND new.until >= old.until AND new.rerun IS NULL)""",
        (segment,),
    )


def settings_in_force(db: Database, segment: str | None = None, time: float | None = None) -> Settings:
    """The settings of a segment at an event time, by default its present ones."""
    general = general_settings(db)
    row = db.execute("SELECT id, settings FROM segments WHERE name = ?", (segment,)).fetchone()
    if row is None:
        return general
    segment_id, present = row
    number = present if time is None else settings_for(load_rules(db, segment_id), time, time)
    return load_settings(db, number).updated({name: getattr(general, name) for name in _SERVICE})


@functools.lru_cache(maxsize=256)
def _decoded(text: str) -> Settings:
    return Settings(**json.loads(text))
