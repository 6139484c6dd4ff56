"""Events as a person wants them: repeats together, and without the ids and offsets that the detail has."""

import re
import textwrap
from collections.abc import Iterable

from msgspec.structs import replace

from engine.model.text import plural, without_figures
from engine.protocol.status import Event

_PLURAL_VERBS = {"is": "are", "has": "have", "was": "were", "does": "do"}


def event_text(event: Event) -> str:
    """All that it says."""
    return f"{event.text} ({event.who})" if event.who else event.text


def grouped(events: Iterable[Event]) -> list[tuple[Event, str]]:
    """For each group of repeats, its newest event and its words. Both `events` and the result have the newest first."""
    groups: dict[tuple[str, ...], Event] = {}
    for event in events:
        key = (event.level, event.origin, without_figures(event.cause)) if event.cause else (event_text(event),)
        newest = groups.get(key) or replace(event, count=0)
        groups[key] = replace(newest, count=newest.count + (event.count if event.cause else 1))
    return [(event, _words(event)) for event in groups.values()]


def _words(event: Event) -> str:
    if not event.cause:
        return event_text(event) + f" ({event.count} times)" * (event.count > 1)
    if not event.count:
        return f"{event.origin}: {event.cause}"
    fragments = f"{event.origin}: {plural(event.count, 'fragment')}"
    if not (sentence := re.fullmatch(r"it (\w+s)\b(.*)", event.cause)):
        return f"{fragments}{' ' if event.cause.startswith('rejected') else ': '}{event.cause}"
    verb, rest = sentence.groups()
    if event.count > 1:
        verb, rest = _PLURAL_VERBS.get(verb, verb[:-1]), re.sub(r"\bits\b", "their", rest)
    return f"{fragments} {verb}{rest}"


def in_lines(text: str, width: int, most: int) -> list[str]:
    """So many lines at most, cut only between words. A word that is longer than a line is the exception."""
    return textwrap.wrap(text, width, max_lines=most, placeholder=" …", break_on_hyphens=False) or [""]
