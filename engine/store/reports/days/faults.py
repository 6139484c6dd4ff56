"""Joins the calibration estimates of single minutes into faults, each with its start and its end."""

from collections.abc import Iterable, Sequence

from engine.model.days import Period
from engine.protocol.days import Fault
from engine.protocol.estimates import ClockEstimate, Estimates
from engine.store.reports.days.outages import Node, node_at

_PAUSE_S = 300.0
"""A fault that comes back within this time is the same one."""
_EPOCH_S = 60.0


def find_faults(history: Iterable[Estimates], nodes: Sequence[Node], period: Period) -> list[Fault]:
    """`history` is in order of time, and so is the result. A fault has the words of its last estimate."""
    faults: list[Fault] = []
    for estimates in history:
        time = min(estimates.time or period[0], period[1])
        for found in estimates.faults:
            is_clock = isinstance(found, ClockEstimate)
            fault = Fault(
                kind="clock" if is_clock else "camera",
                node=found.node
                if isinstance(found, ClockEstimate)
                else node_at(nodes, found.from_ft, found.to_ft).name,
                start=min(max(time - _EPOCH_S if found.since is None else found.since, period[0]), time),
                end=time,
                from_ft=found.from_ft,
                to_ft=found.to_ft,
                direction=0 if isinstance(found, ClockEstimate) else found.direction,
                corrected=estimates.severity(found) == "warning",
                text=estimates.sentence(found),
            )
            if earlier := next((one for one in reversed(faults) if _continues(one, fault)), None):
                faults.remove(earlier)
                fault.start = min(fault.start, earlier.start)
                if fault.corrected and not earlier.corrected:
                    fault.corrected, fault.text = False, f"{found}; not corrected at first"
            faults.append(fault)
    return sorted(faults, key=lambda fault: fault.start)


def _continues(earlier: Fault, later: Fault) -> bool:
    if earlier.kind != later.kind or later.start > earlier.end + _PAUSE_S:
        return False
    if later.kind == "clock":
        return earlier.node == later.node
    return (
        earlier.direction * later.direction >= 0 and earlier.from_ft <= later.to_ft and later.from_ft <= earlier.to_ft
    )
