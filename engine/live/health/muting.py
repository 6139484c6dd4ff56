"""The orders `mute` and `unmute`."""

from engine.live.core.core import Core
from engine.live.health.alerts import alert_kinds
from engine.model.errors import SettingError
from engine.model.text import printable, span_text
from engine.protocol import calls
from engine.protocol.status import Mute
from engine.store.tables.operations.mutes import mutes_in_force, save_mutes


def mute(core: Core, order: calls.Mute, who: str) -> str:
    _check(order.kind)
    now, note = core.journal.now, printable(order.note, 200)
    new = Mute(order.kind, printable(order.subject, 200), now + order.seconds, note, who)
    others = [one for one in mutes_in_force(core.db, now) if (one.kind, one.subject) != (new.kind, new.subject)]
    save_mutes(core.db, [*others, new])
    return _logged(core, f"muted {new} for {span_text(order.seconds)}{f': {note}' if note else ''}", who)


def unmute(core: Core, order: calls.Unmute, who: str) -> str:
    if order.kind:
        _check(order.kind)
    mutes = mutes_in_force(core.db, core.journal.now)
    ended = [one for one in mutes if order.kind in ("", one.kind) and order.subject in ("", one.subject)]
    if not ended:
        return "nothing of that kind is muted" if order.kind else "nothing is muted"
    save_mutes(core.db, [one for one in mutes if one not in ended])
    return _logged(core, f"unmuted {', '.join(map(str, ended))}", who)


def _check(kind: str) -> None:
    if kind not in (kinds := sorted([*alert_kinds(), "day"])):
        raise SettingError(f"there is no alert {printable(kind, 40)!r}; the kinds are {', '.join(kinds)}")


def _logged(core: Core, text: str, who: str) -> str:
    core.journal.write("action", text, who=who)
    return text
