"""How vehicles move while unseen. The numbers are those of freeway traffic, in feet and seconds."""

from typing import NamedTuple


class Motion(NamedTuple):
    wave_speed: float = 18.8
    """How fast a change of speed travels upstream through dense traffic."""
    agility: float = 6.27
    """Density of a vehicle's random acceleration, ft²/s³, when nothing is known of the traffic around it."""
    standing_agility: float = 0.286
    following_agility: float = 0.997
    """The same, about what its neighbours do: in a standing queue, and in moving traffic."""
    unrest: float = 6.6
    """How much the neighbours' disagreement and acceleration add to that."""
    relaxation: float = 3.46
    """The rate, per second, at which a vehicle in a jam takes on its neighbours' speed."""
    free_speed: float = 59.6
    """The speed at which neighbours have half their influence."""
    far_lag: float = 6.21
    """The wave's travel time at which a neighbour has half its influence."""
    independent: float = 0.03
    """The share of gaps in which a vehicle ignores its neighbours."""
    tails: float = 5.17
    """Degrees of freedom of Student's t for all errors."""
    sway: float = 0.8
    sway_growth: float = 0.25
    """Lateral error between two ends in one lane, and its growth in variance per second."""
    lane_changes: float = 0.006
    """Per second."""
    collision: float = 2.5
    """Nats for each second that a path spends inside a seen vehicle."""
    size_weight: float = 1.0
    local_price: float = 8.0
    local_margin: float = 3.5
    master_margin: float = 4.0
    rounds: float = 2.0
    p0: float = 0.458
    p1: float = 0.22
    p2: float = 0.232
    p3: float = 1.48
    p4: float = 4.9
    p5: float = 0.268
    p6: float = 73.3
    p7: float = 0.0978
    p8: float = 0.111
    p9: float = 1.31
    p10: float = 1.0
    p11: float = 1.0
    p12: float = 1.0
    p13: float = 1.0
