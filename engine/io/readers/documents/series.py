"""A document's lists of numbers as arrays."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import msgspec
import numpy as np

from engine.io.limits import MAX_SAMPLES
from engine.io.readers.documents.values import number, shown
from engine.model.errors import UnusableFragmentError
from engine.model.records import Bools, Floats, extremes

Bounded: TypeAlias = tuple[Floats, float, float]
"""An array with its least and its greatest value, which are NaN if any value is."""
_pack = msgspec.msgpack.Encoder().encode
_DOUBLE = b"\xcb"
"""MessagePack's mark before each float."""


class DocumentSeries:
    """The series in some fields of a document. Each is to be taken once, and may then be changed.

    A call of numpy costs more than its work on one fragment's samples. So the lists that are as long as the first are
    converted together, as the rows of one array.
    """

    def __init__(self, document: Mapping[str, Any], names: Sequence[str]) -> None:
        self.document = document
        lists = {name: values for name in names if type(values := document.get(name)) is list}
        count = len(next(iter(lists.values()), ()))
        alike = {name: values for name, values in lists.items() if len(values) == count}
        self._converted: dict[str, Bounded] = {}
        if (rows := _rows_of_floats(list(alike.values()))) is not None:
            bounded = zip(rows, rows.min(axis=1).tolist(), rows.max(axis=1).tolist(), strict=True)
            self._converted = dict(zip(alike, bounded, strict=True))

    def take(self, name: str) -> Bounded:
        """As by `floats`."""
        return self._converted.get(name) or (values := floats(name, self.document[name]), *extremes(values))

    def take_finite(self, name: str, warnings: list[str]) -> Floats:
        """With one kind of NaN in place of all that is not finite, so that the samples always hash alike."""
        values, least, most = self.take(name)
        if not -math.inf < least <= most < math.inf:
            finite = np.isfinite(values)
            values[~finite] = np.nan
            if finite.any():
                warnings.append(left_out_warning(name, self.document[name], ~finite, "not a number"))
        return values


def floats(name: str, values: Any) -> Floats:
    """The list in the field `name` as a new array with no negative zero. A few that are no numbers become infinite."""
    if type(values) is np.ndarray and values.dtype == np.float64 and values.ndim == 1 and len(values) <= MAX_SAMPLES:
        return values + 0.0
    if not isinstance(values, list | tuple | np.ndarray):
        raise UnusableFragmentError(f"{name} is {shown(values)}, not a list of numbers")
    if len(values) > MAX_SAMPLES:
        raise UnusableFragmentError(f"{name} has {len(values):,} samples, and the limit is {MAX_SAMPLES:,}")
    if (rows := _rows_of_floats([values])) is not None:
        return rows.ravel()
    if (array := _plain_numbers(values)) is None:
        array, failures = np.full(len(values), np.inf), []
        for index, value in enumerate(values):
            try:
                array[index] = number(value)
            except ValueError:
                failures.append(index)
                if 2 * len(failures) > len(values):
                    raise UnusableFragmentError(
                        f"{name}[{failures[0]}] is {shown(values[failures[0]])}, not a number"
                    ) from None
    return array + 0.0


def _rows_of_floats(lists: list[Any]) -> Floats | None:
    """Lists of one length, if they hold only floats. MessagePack checks the types and copies them in one fast pass."""
    if not lists or not 0 < (count := len(lists[0])) <= MAX_SAMPLES:
        return None
    try:
        packed = _pack(lists)
    except (TypeError, ValueError, OverflowError, RecursionError):
        return None
    header = 1 if count < 16 else 3 if count < 65536 else 5
    shape, first, strides = (len(lists), count), 1 + header, (header + 9 * count, 9)
    if len(packed) != 1 + len(lists) * strides[0]:
        return None
    if np.ndarray(shape, np.uint8, packed, first, strides).tobytes() != _DOUBLE * (len(lists) * count):
        return None
    rows = np.ndarray(shape, ">f8", packed, first + 1, strides).astype(np.float64)
    rows += 0.0
    return rows


def _plain_numbers(values: Any) -> Floats | None:
    """A list that holds only numbers and nulls."""
    if isinstance(values, np.ndarray):
        return values.astype(np.float64) if values.ndim == 1 and values.dtype.kind in "fiu" else None
    try:
        return np.array(values, np.float64) if set(map(type, values)) <= {int, float, type(None)} else None
    except OverflowError:
        return None


def left_out_warning(name: str, values: Any, wrong: Bools, why: str) -> str:
    """The warning that a field's values are left out where `wrong` is true."""
    first, count = int(wrong.argmax()), int(np.count_nonzero(wrong))
    value = values[first].item() if isinstance(values, np.ndarray) else values[first]
    value = int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value
    more = f", like {count - 1:,} more" if count > 1 else ""
    return f"{name}[{first}] is {'null' if value is None else shown(value)}, {why}, and is left out{more}"


def median(values: Floats) -> float:
    """The median of the positive, finite values, or NaN if there are none. Sorts `values` in place."""
    values.sort()
    if len(values) and not (values.item(0) > 0 and values.item(-1) < math.inf):
        values = values[(values > 0) & (values < math.inf)]
    count = len(values)
    return (values.item(count // 2) / 2 + values.item((count - 1) // 2) / 2) if count else math.nan
