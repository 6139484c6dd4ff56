"""What calibration does to one fragment."""

import msgspec

from engine.model import Samples


class Adjustment(msgspec.Struct, frozen=True, omit_defaults=True):
    late_s: float = 0.0
    """How late the clock of the fragment's node is."""
    direction: int = 0
    """For a fragment that neither states nor shows its direction, that of the traffic at its place."""

    def apply(self, samples: Samples) -> Samples:
        """The corrected samples, one for each that is given, in the same order."""
        return samples._replace(t=samples.t - self.late_s) if self.late_s else samples
