"""Traffic on roads of known shape, as tables of map positions."""

import numpy as np

ORIGIN = 512_000 + 4_100_000j
SHAPES = {
    "askew": [(300, 0)],
    "quarter turn": [(100, 0), (160, 90), (100, 0)],
    "hairpin": [(150, 0), (130, 180), (150, 0)],
    "S": [(60, 0), (200, 120), (200, -120), (60, 0)],
    "loop under itself": [(200, 0), (280, 270), (200, 0)],
}
"""Stretches of so many metres that turn left by so many degrees."""


class Road:
    def __init__(self, shape, heading=25):
        turns = np.concatenate([np.full(10 * metres, degrees / metres / 10) for metres, degrees in SHAPES[shape]])
        self.tangents = np.exp(1j * np.radians(heading + np.cumsum(turns)))
        self.points = ORIGIN + np.cumsum(self.tangents) / 10
        self.along = np.arange(len(turns)) / 10

    def at(self, along, left=0.0):
        return np.interp(along, self.along, self.points) + 1j * left * np.interp(along, self.along, self.tangents)

    def traffic(self, count=12, lanes=(-3, -6.6, 3, 6.6), noise=0.1, rate=10, hidden=(0, 0), changers=0, seed=0):
        """{id: (t, along, left, position)}. Those left of the line drive against it. None is seen in `hidden`."""
        rng, fragments = np.random.default_rng(seed), {}
        for number in range(count):
            lane = lanes[number % len(lanes)]
            along = np.arange(0, self.along[-1], (18 + abs(lane)) / rate)[:: -1 if lane > 0 else 1]
            t = 1.5 * number + np.arange(len(along)) / rate
            change = np.clip((t - t[0] - rng.uniform(1, 8)) / 4, 0, 1) * (number < changers)
            left = lane + np.sign(lane) * 3.6 * change
            seen = self.at(along, left) + noise * (rng.normal(size=len(t)) + 1j * rng.normal(size=len(t)))
            for part, rows in (("a", along >= hidden[1]), ("b", along < hidden[0])):
                if rows.any():
                    fragments[f"{number}{part}"] = t[rows], along[rows], left[rows], seen[rows]
        return fragments


def table(fragments, header="id,time (s),x (m),y (m)", convert=lambda point: point):
    lines = [header]
    for name, (t, _, _, positions) in fragments.items():
        lines += [f"{name},{a:.2f},{b.real:.8f},{b.imag:.8f}" for a, b in zip(t, convert(positions), strict=True)]
    return "\n".join(lines) + "\n"


def in_degrees(points):
    """Around 60° north, where a degree is 55,800 m of longitude and 111,412 m of latitude."""
    north = (points - ORIGIN).imag / 111_412
    return 10 + (points - ORIGIN).real / (55_800 * np.cos(np.radians(60 + north)) / 0.5) + 1j * (60 + north)
