"""Shows a window each long vehicle whole: its parts are moved back to its rear, and get its length."""

import numpy as np

from engine.method.association.linking.long_vehicles import Parts, part_offsets
from engine.method.association.traffic.index import Traffic, position_at
from engine.method.association.traffic.moves import move_points
from engine.method.tracklets.packing import SUMMARY
from engine.model.parameters import VEHICLE
from engine.model.records import Floats, Ints
from engine.runtime.kernels import kernel


class WholeVehicles:
    """Takes over the index of the traffic `seen`, of which only the summaries and paths stay as they were."""

    def __init__(self, seen: Traffic) -> None:
        self.traffic = seen._replace(
            summaries=seen.summaries.view(np.uint8).copy().view(SUMMARY)
        )  # Records copy slowly.
        self._seen = seen
        self._long = np.flatnonzero(seen.summaries["length"] >= VEHICLE.long)
        self._members = np.ones(len(seen.summaries), np.int64)
        """The size of each chain, by its root, when it was last looked at. Chains only grow."""

    def update(self, chain_of: Ints) -> None:
        """Bring `traffic` up to date with the chain of each tracklet."""
        seen, summaries = self._seen.summaries, self.traffic.summaries
        members, long = np.bincount(chain_of, minlength=len(summaries)), np.zeros(len(summaries), bool)
        long[chain_of[self._long]] = True
        tracklets = np.flatnonzero((long & (members > self._members))[chain_of])
        self._members = members
        if not len(tracklets):
            return
        tracklets = tracklets[np.lexsort((seen["start"]["t"][tracklets], chain_of[tracklets]))]
        first = np.flatnonzero(np.diff(chain_of[tracklets], prepend=-1, append=-1))
        own, miss, variance = seen.take(tracklets), np.zeros(len(tracklets)), np.ones(len(tracklets))
        _find_misses(self._seen, tracklets, miss, variance)
        concurrent = own["start"]["t"] < np.roll(own["end"]["t"], 1)
        offset, whole = part_offsets(
            Parts(first, own["length"].copy(), own["width"].copy(), miss, variance, concurrent)
        )
        length, old_origins = np.repeat(whole, np.diff(first)), summaries["origin"][tracklets]
        summaries["length"][tracklets] = np.where(np.isfinite(length), length, own["length"])
        summaries["origin"][tracklets] = own["origin"] - offset
        for end in ("start", "end"):
            summaries[end]["s"][tracklets] = own[end]["s"] - offset
        moved = own["origin"] - offset != old_origins
        move_points(self.traffic, tracklets[moved], old_origins[moved])


@kernel
def _find_misses(traffic: Traffic, tracklets: Ints, miss: Floats, variance: Floats) -> None:
    """Fills in `Parts.miss` and `Parts.variance`."""
    for k in range(1, len(tracklets)):
        end, start = traffic.summaries[tracklets[k - 1]]["end"], traffic.summaries[tracklets[k]]["start"]
        gap = max(start["t"] - end["t"], 0.0)
        s = (
            end["s"] + (end["v"] + start["v"]) / 2 * gap
            if gap
            else position_at(traffic, tracklets[k - 1], start["t"])[0]
        )
        # Driving at the mean of two speeds errs by their mean error, and by a Brownian bridge's gap³ / 12.
        speeds = (end["var_v"] + start["var_v"]) / 4 + traffic.fitted[0]["acceleration_noise"] * gap / 12
        miss[k], variance[k] = start["s"] - s, end["var_s"] + start["var_s"] + speeds * gap * gap
