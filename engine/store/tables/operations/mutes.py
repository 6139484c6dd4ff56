"""The alerts that operators have muted."""

import msgspec

from engine.protocol.status import Mute
from engine.store.sql import Database, get_meta, set_meta


def mutes_in_force(db: Database, now: float) -> list[Mute]:
    return [mute for mute in msgspec.convert(get_meta(db, "mutes", []), list[Mute]) if mute.until > now]


def save_mutes(db: Database, mutes: list[Mute]) -> None:
    set_meta(db, "mutes", msgspec.to_builtins(mutes))
