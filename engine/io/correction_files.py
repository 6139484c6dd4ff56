"""The log of corrections as a file: a JSON array with one entry a line."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import msgspec

from engine.io.output_files import atomic_file, check_output
from engine.model.errors import InputError
from engine.model.text import printable
from engine.protocol.corrections import Correction

MOST_BYTES = 256 << 20
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"


def read_corrections(path: Path) -> list[Correction]:
    """Raises `InputError`, with the place and the cause, unless the whole file is valid."""
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
        if len(data) > MOST_BYTES:
            raise ValueError(f"it has over {MOST_BYTES >> 20} MiB")
        log = msgspec.json.decode(data.removeprefix(_BYTE_ORDER_MARK), type=list[Correction])
        _check(log)
    except OSError as error:
        raise InputError(f"{printable(path)}: {error.strerror}") from None
    except (ValueError, RecursionError, msgspec.MsgspecError) as error:
        advice = "`stitchboard corrections --out` and `inspect` write such files"
        raise InputError(f"{printable(path)} is not a file of corrections: {printable(error, 200)}; {advice}") from None
    return sorted(log, key=lambda one: one.number)


def _check(log: list[Correction]) -> None:
    for number, count in Counter(one.number for one in log).most_common(1):
        if count > 1:
            raise ValueError(f"{count} entries have the number {number}")
    for one in log:
        if any(span.times[0] >= span.times[1] for span in (*one.first, *one.second, *one.left)):
            raise ValueError(f"in correction {one.number} a span ends before it begins")
        valid = {
            "drop": bool(one.first) and not one.second,
            "split": bool(one.second),
            "join": all(one.sides),
        }
        if not valid[one.kind]:
            raise ValueError(f"correction {one.number} does not have the spans that a {one.kind} needs")


def check_target(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Raises if corrections cannot be written there."""
    check_output(path, inputs, (".json",))


def write_corrections(path: Path, log: Sequence[Correction]) -> None:
    with atomic_file(path) as file:
        file.write(b"[\n" + b",\n".join(map(msgspec.json.encode, log)) + b"\n]\n" if log else b"[]\n")
