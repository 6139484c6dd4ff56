"""The calibrations of all the epochs of a file."""

import bisect
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from engine.method.sensors.calibration.adjustment import Adjustment
from engine.method.sensors.calibration.calibration import Calibration
from engine.method.sensors.calibration.evidence import epoch_of, sources_of
from engine.method.sensors.calibration.findings import along_the_road, estimates_of
from engine.method.sensors.calibration.measurement import Measurement, measure
from engine.method.sensors.calibration.wrong_dates import Calibrated, estimates_around, stray_nodes
from engine.protocol.estimates import ClockEstimate, Estimates

_SKIPPED_FRAGMENTS = 2
"""This many of a node's first and last fragments are skipped, since their timestamps may be gross outliers."""


class History:
    def __init__(self, measurements: Mapping[int, Measurement]) -> None:
        """`measurements` has one for each epoch that holds evidence."""
        self.calibrations = {k: Calibration(measurements.get(k - 1), measurements[k]) for k in sorted(measurements)}
        self._epochs = list(self.calibrations)
        self.estimates: dict[int, Estimates] = {}
        previous = None
        for epoch, calibration in self.calibrations.items():
            previous = self.estimates[epoch] = estimates_of(calibration, epoch, previous)
        if strays := stray_nodes(self.newest()):
            self.calibrations = {k: Calibration(measurements.get(k - 1), measurements[k], strays) for k in self._epochs}

    @classmethod
    def of(cls, evidence: Iterable[bytes]) -> "History":
        """From the evidence of distinct fragments."""
        held = defaultdict(list)
        for one in evidence:
            held[epoch_of(one)].append(one)
        counts = {epoch: len(own) for epoch, own in held.items()}
        return cls(
            {epoch: measure(epoch, [one for k in sources_of(epoch, counts) for one in held[k]]) for epoch in held}
        )

    def adjustment(self, evidence: bytes) -> Adjustment:
        return self.calibrations[epoch_of(evidence)].adjustment(evidence)

    def newest(self) -> Estimates:
        """The estimates at the file's end, together with any clock that could not be corrected earlier in the file."""
        newest = self._at_end(reversed(self._epochs))
        if any(not clock.correctable for clock in newest.clocks):
            return newest
        lost: dict[str, ClockEstimate] = {}
        for candidates in ([self._at_end(self._epochs)], self.estimates.values()):
            lost = lost or {clock.node: clock for one in candidates for clock in one.clocks if not clock.correctable}
        return replace(newest, clocks=along_the_road(({one.node: one for one in newest.clocks} | lost).values()))

    def _at_end(self, epochs: Iterable[int]) -> Estimates:
        """The estimates at that end of the file from which `epochs` run."""
        stamps: dict[str, float] = {}
        passed: Counter[str] = Counter()
        for epoch in epochs:
            for node, view in self.calibrations[epoch].measured.nodes.items():
                if view.fragments and passed[node] <= _SKIPPED_FRAGMENTS:
                    stamps[node] = view.newest
                    passed[node] += view.fragments
        return estimates_around(stamps, self._at)

    def _at(self, epoch: int) -> Calibrated | None:
        if not (index := bisect.bisect(self._epochs, epoch)):
            return None
        return Calibrated(self.calibrations[self._epochs[index - 1]], self.estimates[self._epochs[index - 1]])
