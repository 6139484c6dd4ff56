"""Where a vehicle goes after its track ends, judged by the seen vehicles in its lane.

In dense traffic each driver repeats what the one ahead did a moment earlier (Newell's model), so speed is constant
along lines that run upstream at the wave speed. The nearest seen vehicle each way along such a line tells how fast
the hidden one is moving, even in the middle of a blind spot.
"""

import math

import numpy as np

from engine.association.blind import is_blind
from engine.association.layout import FRAME, Records
from engine.association.motion import Motion
from engine.association.traffic import LANE, Traffic, frame_at, points_near
from engine.compiled import kernel
from engine.model import Bools, Floats

STEP = np.dtype([(name, np.float64) for name in ("s", "v", "var_s", "cov_sv", "var_v", "keep", "visible")])
"""A forecast, every FRAME seconds from the end. `keep` is the share of a speed error that outlasts the step, and
`visible` counts the seconds so far in which the cameras could have found the vehicle again."""
_LONGEST_LAG = 16
_SEEN_LAG = 7


@kernel
def forecast(
    traffic: Traffic, blind: Bools, motion: Motion, end: Records, lanes: Floats, patience: float, steps: Records
) -> int:
    """Fill a step for each y in `lanes`, but stop after `patience` visible seconds or past the road's end.

    Returns how many steps it filled.
    """
    s, v, pss, psv, pvv = end["s"], end["v"], end["var_s"], end["cov_sv"], end["var_v"]
    visible = pull = speed = acceleration = unrest = 0.0
    for n in range(len(lanes)):
        time = end["t"] + n * FRAME
        hidden = is_blind(traffic, blind, time, s) or is_blind(traffic, blind, time, s - min(math.sqrt(pss), 30.0))
        if n % 2 == 0:
            reach = _LONGEST_LAG if hidden else _SEEN_LAG
            pull, speed, acceleration, unrest = _neighbours(
                traffic, motion, time + FRAME, s + v * FRAME, lanes[n], v, reach
            )
        else:
            speed += acceleration * FRAME
        keep = math.exp(-(pull**motion.p9) * motion.relaxation * FRAME)
        step = steps[n]
        step["s"], step["v"], step["var_s"], step["cov_sv"], step["var_v"] = s, v, pss, psv, pvv
        step["keep"], step["visible"] = keep, visible
        if visible > patience or (s - 3 * math.sqrt(pss) > traffic.downstream and n > 2):
            return n + 1

        moving = min(max(speed, v) / 12, 1.0)
        following = motion.standing_agility + moving * motion.following_agility + unrest
        agility = pull * following + (1 - pull) ** 2 * motion.p4 * (motion.p5 + moving) / (1 + (v / motion.p6) ** 2)
        faster = max(speed + (v + min(pull * motion.p3, 1.0) * acceleration * FRAME - speed) * keep, 0.0)
        s, v = s + (v + faster) / 2 * FRAME, faster
        lever = FRAME * (1 + keep) / 2
        pss += lever * (2 * psv + lever * pvv) + agility * FRAME**3 / 3
        psv = keep * (psv + lever * pvv) + agility * FRAME**2 / 2
        pvv = keep * keep * pvv + agility * FRAME
        if not hidden and s < traffic.downstream:
            visible += FRAME
    return len(lanes)


@kernel
def _neighbours(
    traffic: Traffic, motion: Motion, time: float, s: float, y: float, v: float, reach: int
) -> tuple[float, float, float, float]:
    """How strongly (0 to 1) the lane's traffic rules a vehicle here; its speed and acceleration; how unsteady it is."""
    total = speed = square = acceleration = 0.0
    doubt = 1.0
    frame = frame_at(time)
    s += v * (frame * FRAME - time)
    for side in (1, -1):  # ahead and earlier, then behind and later
        for lag in range(1, reach + 1):
            centre, found = s + side * lag * motion.wave_speed, False
            span = (motion.wave_speed + v) * 0.6 + 8
            low, high = points_near(traffic, frame - side * lag * round(1 / FRAME), centre - span, centre + span)
            for k in range(low, high):
                point = traffic.points[k]
                if abs(point["y"] - y) > LANE:
                    continue
                early = (point["s"] - centre) / (motion.wave_speed + point["v"])  # seconds since it crossed the line
                if abs(early) > 0.55 or lag + side * early < 0.6:
                    continue
                trust = traffic.heads[point["track"]]["trust"]
                weight = trust / (lag + side * early + motion.p0) * (1.0 if side > 0 else motion.p1)
                its_speed = max(point["v"] - point["a"] * early, 0.0)
                total, speed, square = total + weight, speed + weight * its_speed, square + weight * its_speed**2
                acceleration += weight * point["a"]
                doubt *= 1 - trust / (1 + motion.p8) / (1 + (lag / motion.far_lag) ** 2)
                found = found or trust > 0.5
            if found:
                break
    if total == 0:
        return 0.0, v, 0.0, 0.0
    speed, acceleration = speed / total, acceleration / total
    pull = (1 - doubt) / (1 + (speed / motion.free_speed) ** 2)
    return (
        pull,
        speed,
        acceleration,
        motion.unrest * max(square / total - speed**2, 0.0)
        + motion.p2 * acceleration**2
        + motion.p7 * min(speed, 12.0) / total,
    )


@kernel
def coast(motion: Motion, end: Records, gap: float) -> tuple[float, float, float, float, float]:
    """s, speed and their covariance `gap` seconds on, for a vehicle that accelerates at random."""
    agility, span = motion.agility, abs(gap)
    pss = end["var_s"] + gap * (2 * end["cov_sv"] + gap * (end["var_v"] + agility * span / 3))
    psv = end["cov_sv"] + gap * (end["var_v"] + agility * span / 2)
    return end["s"] + end["v"] * gap, end["v"], pss, psv, end["var_v"] + agility * span


@kernel
def bridge_path(steps: Records, last: int, extra: float, start: Records, path: Floats) -> None:
    """The forecast's s at steps 0..last, given that the vehicle is at `start` `extra` seconds after step `last`."""
    final = steps[last]
    ds, dv = start["s"] - start["v"] * extra - final["s"], start["v"] - final["v"]
    pss, psv, pvv = final["var_s"] + start["var_s"], final["cov_sv"], final["var_v"] + start["var_v"]
    det = pss * pvv - psv * psv
    pull_s, pull_v = (pvv * ds - psv * dv) / det, (pss * dv - psv * ds) / det
    for n in range(last, -1, -1):
        step = steps[n]
        path[n] = step["s"] + step["var_s"] * pull_s + step["cov_sv"] * pull_v
        if n:
            keep = steps[n - 1]["keep"]
            pull_v = keep * pull_v + FRAME * (1 + keep) / 2 * pull_s
