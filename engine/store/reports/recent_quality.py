"""A segment's latest quality beside its usual one, as the alert `quality` and the road screen compare them."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from engine.protocol.status import Quality
from engine.store.reports.days.outages import OutageBreak
from engine.store.sql import Database
from engine.store.tables.results.quality import quality_between, tallied_quality
from engine.store.tables.results.tallies import read_tallies


class RecentQuality(NamedTuple):
    quality: Quality
    usual: Quality
    """That of all the segment's earlier traffic."""
    outage_breaks: int
    """How many of the breaks are at an outage."""


def recent_quality(db: Database, segment: int, since: float, at_outages: Iterable[OutageBreak]) -> RecentQuality:
    recent = quality_between(db, segment, since, math.inf)
    breaks = sum(one.segment == segment and one.time >= since for one in at_outages)
    return RecentQuality(recent.with_breaks(breaks), tallied_quality(read_tallies(db)[segment]).without(recent), breaks)
