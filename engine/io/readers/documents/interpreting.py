"""Decides how to read a source of documents, from its first few: a file or a collection alike."""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from engine.io.limits import Undetermined, Unreadable
from engine.io.readers.documents.fields import fragment_from_document
from engine.io.readers.documents.measurements import SIZES, size_of, time_unit
from engine.io.readers.documents.series import DocumentSeries
from engine.io.readers.length_units import AS_USUAL, LONGEST_MOTORCYCLE, RawTrack, decide_units
from engine.io.readers.options import FileInfo, Interpretation, ReadOptions, units_in_words
from engine.io.readers.plausibility import FirstFragments
from engine.model.errors import UnusableFragmentError
from engine.model.records import Fragment

FIRST_DOCUMENTS = 50
_FASTEST = 300.0
"""ft/s. Documents have a unit and a clock of their own, so it takes more to doubt them than a table."""
_FEW = 3
"""Fewer documents than this may all be odd ones, so they are no ground for a refusal."""


def interpret_documents(
    documents: Iterable[Mapping[str, Any]],
    options: ReadOptions,
    info: FileInfo,
    *,
    growing: bool = False,
    make: Callable[[Mapping[str, Any], ReadOptions], Fragment] = fragment_from_document,
) -> tuple[ReadOptions, list[str]]:
    """The options with which to read them all, and any warnings. It fills in `info`, and raises `Unreadable`.

    Documents are in feet, unless their sizes rule that out. `make` lets a caller keep the fragments that are made.
    """
    if options.camera:
        raise Unreadable("it holds documents, but --camera is for tables of boxes in pixels")
    documents = list(documents)
    tracks = [RawTrack(np.empty(0), np.empty(0, np.complex128), *_length_and_width(one)) for one in documents]
    units = decide_units(tracks, options, usual="ft")
    is_short = any(track.length < LONGEST_MOTORCYCLE for track in tracks)
    if growing and len(tracks) < _FEW and units.basis == AS_USUAL and is_short:
        raise Undetermined("its first sizes fit both feet and metres; give --units ft or --units m", "--units")
    earlier, info.interpretation = (
        options.interpretation,
        Interpretation(length_unit=units.positions, size_unit=units.sizes),
    )
    options, fragments = replace(options, interpretation=info.interpretation), []
    for document in documents[: 1 if earlier else None]:
        with contextlib.suppress(UnusableFragmentError):
            fragments.append(make(document, options))
            if len(fragments) == 1:
                lengths = "degrees" if getattr(options.road, "degrees", False) else units.positions
                stamps = DocumentSeries(document, ["timestamp"]).take_finite("timestamp", [])
                info.units = units_in_words(lengths, time_unit(stamps, options))
    first = FirstFragments(fragments)
    info.unit_basis, info.point, info.rate = units.basis, options.given_point or "rear", first.rate
    return options, [] if earlier else first.check(options, least=_FEW, fastest=_FASTEST)


def _length_and_width(document: Mapping[str, Any]) -> tuple[float, float]:
    series = DocumentSeries(document, SIZES[:2])
    return size_of("length", series, [])[0], size_of("width", series, [])[0]
