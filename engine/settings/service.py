"""Settings of the running engine. None of them changes a trajectory."""

from dataclasses import dataclass

from engine.settings.fields import setting


@dataclass(frozen=True, kw_only=True)
class ServiceSettings:
    time_zone: str = setting("UTC", "name", "The zone, such as America/Chicago, in which days begin and clocks read.")
