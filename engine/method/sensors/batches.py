"""Cleaned fragments as the columns of a batch, so that one call of a kernel serves them all."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.method.sensors.cleaning import Usable, usable_of
from engine.model.records import Floats, Fragment, Ints
from engine.model.settings import Settings

_BATCH_SAMPLES = 16_000
"""A batch ends after so many samples, so that its columns stay in the processor's cache."""


class Cleaned(NamedTuple):
    fragment: Fragment
    settings: Settings
    usable: Usable


def cleaned(fragment: Fragment, settings: Settings) -> Cleaned:
    """Raises `UnusableFragmentError`, with the reason, if the fragment is rejected."""
    return Cleaned(fragment, settings, usable_of(fragment, settings.min_confidence))


class Columns(NamedTuple):
    """The samples of several fragments, one after another."""

    starts: Ints
    """Fragment n has the rows from starts[n] up to starts[n + 1]."""
    t: Floats
    x: Floats
    y: Floats


class Batch(NamedTuple):
    """Nothing that is made of a fragment depends on the others in its batch."""

    items: Sequence[Cleaned]
    columns: Columns
    """Their usable samples, uncorrected."""

    @classmethod
    def of(cls, items: Sequence[Cleaned]) -> "Batch":
        """There must be at least one."""
        t, x, y, _ = zip(*(one.usable.samples for one in items), strict=True)
        starts = np.cumsum([0, *map(len, t)])
        return cls(items, Columns(starts, np.concatenate(t), np.concatenate(x), np.concatenate(y)))


def in_batches(items: Iterable[Cleaned]) -> Iterator[Batch]:
    waiting, samples = [], 0
    for one in items:
        waiting.append(one)
        samples += len(one.usable.samples.t)
        if samples >= _BATCH_SAMPLES:
            yield Batch.of(waiting)
            waiting, samples = [], 0
    if waiting:
        yield Batch.of(waiting)
