"""Shows a window each long vehicle whole: its parts are moved back to its rear, and get its length."""

import numpy as np

from engine.association.linking.long_vehicles import LONG, Parts, part_offsets
from engine.association.traffic.index import Traffic, copied, position_at
from engine.model import Floats, Ints
from engine.runtime.kernels import kernel


def made_whole(seen: Traffic, chain_of: Ints) -> Traffic:
    """The traffic `seen`, given the chain of each track so far. If it is another, it needs indexing again."""
    heads = seen.heads
    long = np.zeros(len(heads), bool)
    long[chain_of[heads["length"] >= LONG]] = True
    tracks = np.flatnonzero((long & (np.bincount(chain_of, minlength=len(heads)) > 1))[chain_of])
    tracks = tracks[np.lexsort((heads["start"]["t"][tracks], chain_of[tracks]))]
    first = np.flatnonzero(np.diff(chain_of[tracks], prepend=-1, append=-1))
    if not len(tracks):
        return seen
    miss, variance = _misses(seen, tracks)
    concurrent = heads["start"]["t"][tracks] < heads["end"]["t"][np.roll(tracks, 1)]
    offset, whole = part_offsets(
        Parts(first, heads["length"][tracks], heads["width"][tracks], miss, variance, concurrent)
    )
    length = np.repeat(whole, np.diff(first))
    if not (in_parts := np.isfinite(length)).any():
        return seen
    heads = copied(heads)
    heads["length"][tracks[in_parts]] = length[in_parts]
    for place in (heads["origin"], heads["start"]["s"], heads["end"]["s"]):
        place[tracks] -= offset
    return seen._replace(heads=heads)


@kernel
def _misses(traffic: Traffic, tracks: Ints) -> tuple[Floats, Floats]:
    """`Parts.miss` and `Parts.variance`."""
    miss, variance = np.zeros(len(tracks)), np.ones(len(tracks))
    for k in range(1, len(tracks)):
        end, start = traffic.heads[tracks[k - 1]]["end"], traffic.heads[tracks[k]]["start"]
        gap = max(start["t"] - end["t"], 0.0)
        s = end["s"] + (end["v"] + start["v"]) / 2 * gap if gap else position_at(traffic, tracks[k - 1], start["t"])[0]
        # Driving at the mean of two speeds errs by their mean error, and by a Brownian bridge's gap³ / 12.
        speeds = (end["var_v"] + start["var_v"]) / 4 + traffic.fitted[0]["acceleration_noise"] * gap / 12
        miss[k], variance[k] = start["s"] - s, end["var_s"] + start["var_s"] + speeds * gap * gap
    return miss, variance
