"""The steps that take a batch, for one fragment. Both raise `UnusableFragmentError` if it is rejected."""

from engine.method.sensors.batches import Batch, cleaned
from engine.method.sensors.calibration import gathering
from engine.method.tracklets import prepare as preparing
from engine.method.tracklets.piece import Context


def prepare(fragment, settings, context=None):
    return preparing.prepare(Batch.of([cleaned(fragment, settings)]), [context or Context()])[0]


def gather(fragment, settings):
    return gathering.gather(Batch.of([cleaned(fragment, settings)]))[0]
