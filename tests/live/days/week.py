"""Thin traffic on a road of three nodes, for days on end."""

from engine.live.core.days import Feed
from engine.store.reports.days.calendar import Calendar
from tests.live.rig import BRIEF, SHORT_LINKS, car

DAY = 86400
FIRST, SECOND, THIRD = "2023-11-15", "2023-11-16", "2023-11-17"
SETTINGS = BRIEF | SHORT_LINKS | {"calibrate": "off"}
NODES = ("n1", "n2", "n3")


def traffic(day=0, seconds=range(0, 180, 3), *, dead=(), during=(60, 120)):
    """A vehicle passes the nodes at each of `seconds`. The `dead` ones report nothing `during` that time."""
    return [
        car(f"{node}-{day}-{second}", day * DAY + second + 4.1 * n, node=node, x=246.0 * n)
        for second in seconds
        for n, node in enumerate(NODES)
        if not (node in dead and during[0] <= second + 4.1 * n < during[1])
    ]


def play(rig, fragments):
    rig.deliver(fragments)
    rig.settle()


def tend(rig, after=0.0, **feed):
    rig.now += after
    with rig.core.step(rig.now):
        rig.core.days.tend(Feed(**feed))


def close(rig, day=None):
    with rig.core.step(rig.now):
        rig.core.days.request_closing(day, "tester")
    tend(rig)


def summary(rig, day=FIRST):
    return Calendar(rig.db, rig.now).summary(day)


def states(rig):
    calendar = Calendar(rig.db, rig.now)
    return {day: calendar.state(day) for day in calendar.rows}
