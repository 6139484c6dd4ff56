"""Which settings are in force for one segment at each event time."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Rule(NamedTuple):
    """Settings for the fragments that overlap the time from `since` to `until`."""

    since: float
    until: float
    through: float
    """The last end that it applies to. A re-run moves this along, and leaves it there if it is cancelled."""
    settings: int
    """Their number in the store."""

    @classmethod
    def after(cls, time: float, settings: int) -> "Rule":
        """The rule for every fragment that ends later than `time`."""
        return cls(math.nextafter(time, math.inf), math.inf, math.inf, settings)


def settings_for(rules: Sequence[Rule], start: float, end: float) -> int:
    """The settings of a fragment: those of the last rule that applies, or else of the first."""
    for rule in reversed(rules):
        if rule.since <= end <= rule.through and start <= rule.until:
            return rule.settings
    return rules[0].settings
