"""Settings of the running engine. None of them changes a trajectory."""

from dataclasses import dataclass

from engine.model.days import recording_minutes
from engine.model.settings.fields import setting
from engine.model.times import is_zone


def _known_zone(name: str) -> str | None:
    return None if is_zone(name) else "the name of a time zone, such as America/Chicago"


def _hours(text: str) -> str | None:
    try:
        recording_minutes(text)
    except ValueError:
        return "hours such as 06:00-10:00, or several with commas between them"
    return None


@dataclass(frozen=True, kw_only=True)
class ServiceSettings:
    time_zone: str = setting(
        "UTC", "name", "The zone, such as America/Chicago, in which days begin and clocks read.", check=_known_zone
    )
    max_wait: float = setting(
        60.0,
        "s",
        "How long a late or silent node holds its master. Raising it delays `final`, and leaves less to repair.",
        low=0,
        high=86400,
    )
    silent_after: float = setting(
        60.0,
        "s",
        "How long a segment may deliver nothing before it counts as silent. Raising it gives fewer, later alerts.",
        low=1,
        high=86400,
    )
    recording_hours: str = setting(
        "",
        "hours",
        "When the cameras record, such as 06:00-10:00; empty for always. Silence at other times is no fault.",
        check=_hours,
    )
    close_after: float = setting(
        900.0,
        "s",
        "How long a day that is over must have no input before it is complete. Raising it gives fewer revisions.",
        low=0,
        high=604800,
    )
    retention_days: int = setting(
        0,
        "days",
        "How many days the store keeps, the newest included; 0 keeps all. Raising it costs disk.",
        low=0,
        high=36500,
    )
