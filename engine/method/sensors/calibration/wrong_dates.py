"""Finds the nodes whose clocks are too far off to align at all, such as by an hour or a year.

No single epoch shows this, since such a node's fragments lie in other epochs than its neighbours'. So each node's
newest timestamp is compared. That depends on the order of arrival, so it moves no sample: it only raises the
alert and the flag `clock`.
"""

import statistics
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

from msgspec.structs import replace

from engine.method.sensors.calibration.calibration import Calibration, StrayNode
from engine.method.sensors.calibration.evidence import epoch_at
from engine.method.sensors.calibration.findings import along_the_road
from engine.method.sensors.calibration.lining_up import MOST_LATE
from engine.protocol.estimates import ClockEstimate, Estimates

APART_S = 600.0
"""Even in the thinnest traffic, the nodes of one road all see a vehicle within this time."""
_BUSY = 30
"""If one node has this many fragments in an epoch, its neighbours cannot really have none."""


class Calibrated(NamedTuple):
    calibration: Calibration
    estimates: Estimates


Lookup: TypeAlias = Callable[[int], Calibrated | None]
"""Gives the latest measured epoch up to the one that is asked for."""


def estimates_around(stamps: Mapping[str, float], at: Lookup) -> Estimates:
    """The estimates at the time that most nodes' `stamps` show, with the nodes whose stamps are nowhere near it."""
    if not stamps:
        return Estimates()
    usual = statistics.median_low(stamps.values())
    found = (_wrong_date(node, stamps, usual, at) for node in stamps if node and abs(stamps[node] - usual) > MOST_LATE)
    apart = {clock.node: clock for clock in found if clock}
    if not (present := at(epoch_at(statistics.median_high(t for node, t in stamps.items() if node not in apart)))):
        return Estimates(clocks=along_the_road(apart.values()))
    # A node that fails to line up only with one of those is not to blame.
    failed = (one.nodes for one in present.calibration.hand_offs if one.late_s is None)
    suspects = {node for pair in failed if not apart.keys() & pair for node in pair}
    rest = [c for c in present.estimates.clocks if c.node not in apart and (c.correctable or c.node in suspects)]
    return replace(present.estimates, clocks=along_the_road([*rest, *apart.values()]))


def stray_nodes(estimates: Estimates) -> tuple[StrayNode, ...]:
    """The nodes to which `estimates_around` gave a wrong date."""
    wrong = (clock for clock in estimates.clocks if not clock.correctable and clock.late_s is not None)
    return tuple(StrayNode(clock.node, clock.from_ft, clock.to_ft) for clock in wrong)


def _wrong_date(node: str, stamps: Mapping[str, float], usual: float, at: Lookup) -> ClockEstimate | None:
    stamp = stamps[node]
    own, common, between = (at(epoch_at(time)) for time in (stamp, usual, (stamp + usual) / 2))
    if not own or node in own.calibration.clocks or not (view := own.calibration.measured.nodes.get(node)):
        return None
    if not any(one and _fails(node, one.calibration) for one in (own, common)):
        company = (other for other, seen in own.calibration.measured.nodes.items() if seen.fragments)
        alone = all(abs(stamps.get(other, stamp) - stamp) <= MOST_LATE for other in company)
        if not alone or (abs(stamp - usual) < APART_S and view.fragments < _BUSY):
            return None
        if _seen(node, common, usual) and _seen(node, between, (stamp + usual) / 2):
            return None  # It has only gone on for longer than the others.
    clock = ClockEstimate(node=node, late_s=round(stamp - usual), from_ft=view.from_ft, to_ft=view.to_ft)
    return replace(clock, far_off=True, correctable=False)


def _fails(node: str, calibration: Calibration) -> bool:
    return node not in calibration.clocks and any(node in one.nodes for one in calibration.hand_offs)


def _seen(node: str, epoch: Calibrated | None, time: float) -> bool:
    view = epoch.calibration.measured.nodes.get(node) if epoch else None
    return view is not None and abs(view.newest - time) < APART_S
