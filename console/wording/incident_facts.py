"""Incidents in words, for the command, the screen and the day's report alike."""

from collections import Counter
from collections.abc import Iterable
from datetime import tzinfo

from engine.model.text import plural, printable
from engine.model.times import clock
from engine.protocol.incidents import INCIDENT_KINDS, Incident

INCIDENT_COLUMNS = ("time", "kind", "way", "x ft", "what", "trajectory")
_WORDS = {
    "stopped": ("stopped vehicle", "stopped vehicles", "for {:,.0f} s"),
    "hard_braking": ("hard braking", "hard brakings", "{:.0f} ft/s²"),
    "near_miss": ("near miss", "near misses", "ttc {:.1f} s"),
    "wrong_way": ("wrong-way driver", "wrong-way drivers", "for {:,.0f} ft"),
    "reversing": ("reversing vehicle", "reversing vehicles", "for {:,.0f} ft"),
}


def incident_cells(one: Incident, zone: tzinfo) -> tuple[str, ...]:
    """One for each of `INCIDENT_COLUMNS`."""
    way, what = "eb" if one.direction > 0 else "wb", _WORDS[one.kind][2].format(one.value)
    return clock(one.time, zone), one.kind.replace("_", " "), way, f"{one.x:,.0f}", what, printable(one.trajectory, 60)


def incident_counts(incidents: Iterable[Incident]) -> str:
    counts = Counter(one.kind for one in incidents)
    return (
        ", ".join(plural(counts[kind], *_WORDS[kind][:2]) for kind in INCIDENT_KINDS if counts[kind]) or "no incident"
    )
