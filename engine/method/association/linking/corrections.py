"""What the operator's joins and splits ask of one window."""

from collections import defaultdict

import numpy as np

from engine.method.association.linking.groups import Groups, join_all, roots
from engine.method.tracklets.piece import Edit, Piece
from engine.method.tracklets.tracklet import Tracklet
from engine.model.records import Bools, Ints

_OPPOSITE = {"before": "after", "after": "before"}


class Corrections:
    def __init__(self, edited: dict[int, Tracklet]) -> None:
        self._edits: dict[int, tuple[Edit, ...]] = {i: Piece.from_bytes(own.piece).edits for i, own in edited.items()}
        self.joined = [i for i, edits in self._edits.items() if any(edit.kind == "join" for edit in edits)]
        """These tracklets stay open as long as they can, since their partners may be yet to come."""
        self.after_split = {i for i, edits in self._edits.items() if any(edit.kind == "after" for edit in edits)}

    def join(self, groups: Groups, is_open: Bools) -> None:
        """Put the tracklets of each join in one group, but for those in a chain that is closed."""
        together = defaultdict(list)
        for i in self.joined:
            for edit in self._edits[i]:
                if edit.kind == "join":
                    together[edit.number].append(i)
        for _, tracklets in sorted(together.items()):
            tracklets = np.array(tracklets)[is_open[roots(groups)[tracklets]]].tolist()
            for other in tracklets[1:]:
                pair = roots(groups)[[tracklets[0], other]]
                if not groups.settled[pair].all():
                    join_all(groups, pair[:1], pair[1:])

    def split(self, parent: Ints, fresh: Bools, in_order: Ints) -> None:
        """Take its parent from each tracklet `in_order` that would put both sides of a split in one chain.

        The costs forbid the direct link. This is for a way round it, through a third tracklet.
        """
        if not self._edits:
            return
        first: dict[int, int] = {}

        def first_of(tracklet: int) -> int:
            while tracklet not in first and parent[tracklet] >= 0:
                tracklet = int(parent[tracklet])
            return first.get(tracklet, tracklet)

        sides: defaultdict[int, set[tuple[int, str]]] = defaultdict(set)
        for i in [*(i for i in self._edits if not fresh[i]), *in_order.tolist()]:
            own = {(edit.number, edit.kind) for edit in self._edits.get(i, ()) if edit.kind in _OPPOSITE}
            if fresh[i] and any((number, _OPPOSITE[kind]) in sides[first_of(i)] for number, kind in own):
                parent[i] = -1
            first[i] = first_of(i)
            sides[first[i]] |= own
