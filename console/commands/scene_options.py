"""What `simulate`, `degrade` and `evaluate` share: options, reading, writing and progress."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sized
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from console.reports.warnings import warn
from engine.io.readers.options import ReadOptions
from engine.lab.simulation.damage import DAMAGE_SPECS, FAULTS
from engine.model.errors import InputError, SettingError
from engine.model.text import printable

if TYPE_CHECKING:
    from engine.io.readers.documents.fields import Result
    from engine.lab.simulation.sampling import SimulatedFragment
    from engine.model.records import Problem

_T = TypeVar("_T")
_TRACKER = "The tracker"
_PROBLEMS_SHOWN = 10

Seed = Annotated[int, typer.Option(metavar="N", min=0, help="The same seed gives the same files.")]
KeyFile = Annotated[
    Path | None, typer.Option("--key", metavar="FILE", help="Also write whose each fragment is (.json).")
]


class FaultsChoice(StrEnum):
    none = "none"
    tracker = "tracker"
    all = "all"


def _changes(faults: str, since: str) -> str:
    values = {name: getattr(FAULTS[faults], name) for name in DAMAGE_SPECS}
    return ", ".join(f"{name}={value:g}" for name, value in values.items() if value != getattr(FAULTS[since], name))


Faults = Annotated[
    FaultsChoice,
    typer.Option(
        help=f"What --damage starts from. tracker has a deployed one's mistakes: {_changes('tracker', 'none')}. "
        f"all adds {_changes('all', 'tracker')}.",
        rich_help_panel=_TRACKER,
    ),
]
Damages = Annotated[
    list[str] | None,
    typer.Option(
        "--damage",
        metavar="NAME=VALUE",
        help="Repeatable. With their defaults:\n\n"
        + "\n\n".join(f"{name}={spec.default:g} ({spec.unit}): {spec.doc}" for name, spec in DAMAGE_SPECS.items()),
        rich_help_panel=_TRACKER,
    ),
]
Masks = Annotated[
    list[str] | None,
    typer.Option(
        "--mask", metavar="X:X", help="Road that is never seen, in feet. Repeatable.", rich_help_panel=_TRACKER
    ),
]
Outages = Annotated[
    list[str] | None,
    typer.Option(
        "--outage",
        metavar="X:X:S:S",
        help="Road that is unseen between two times, in seconds from the start. Repeatable.",
        rich_help_panel=_TRACKER,
    ),
]
Clocks = Annotated[
    list[str] | None,
    typer.Option(
        "--clock",
        metavar="NODE:S[:S]",
        help="A node's number, the seconds that its clock adds, and the time at which it jumps to that. Repeatable.",
        rich_help_panel=_TRACKER,
    ),
]
Cameras = Annotated[
    list[str] | None,
    typer.Option(
        "--camera",
        metavar="X:DX:DY[:S:S]",
        help="A place, the feet that its camera adds to x and y, and the times between which it drifts. Repeatable.",
        rich_help_panel=_TRACKER,
    ),
]


def check_outputs(out: Path | None, key: Path | None, truth: Path | None = None, inputs: Iterable[Path] = ()) -> None:
    from engine.io.output_files import FRAGMENT_FORMATS, check_output

    inputs, given = list(inputs), [path for path in (out, key, truth) if path]
    if len({path.resolve() for path in given}) < len(given):
        raise SettingError("each output needs a file of its own")
    for path in given:
        check_output(path, inputs, (".json",) if path is key else FRAGMENT_FORMATS)


def counted(items: Iterable[_T], label: str) -> Iterator[_T]:
    """Passes `items` on, and shows their running count, or a bar if their number is known, on a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    total = len(items) if isinstance(items, Sized) else None
    text = "{task.percentage:3.0f}% {task.description}" if total else "{task.completed:,.0f} {task.description}"
    columns = BarColumn(20), TextColumn(text, markup=False), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(printable(label), total=total)
        for item in items:
            yield item
            progress.advance(task)


def keyed(sightings: Iterable["SimulatedFragment"], key: Path | None) -> Iterator["SimulatedFragment"]:
    """Passes `sightings` on, with their running count, and writes their key if one is wanted."""
    from engine.lab.evaluation.answer_key import writing_key

    return counted(writing_key(key, sightings) if key else sightings, "fragments")


@contextlib.contextmanager
def told_problems(path: Path) -> Iterator[Callable[["Problem"], None]]:
    """Gives what takes the problems of a file or folder. The first few go to standard error, and then their count."""
    problems = 0

    def tell(problem: "Problem") -> None:
        nonlocal problems
        if (problems := problems + 1) <= _PROBLEMS_SHOWN:
            warn(problem, "note" if problem.kind == "note" else "warning")

    yield tell
    if problems > _PROBLEMS_SHOWN:
        warn(f"{path}: {problems - _PROBLEMS_SHOWN:,} more problems; `stitchboard inspect` lists them")


def read_trajectories(path: Path, options: ReadOptions, *, may_be_empty: bool = False) -> Iterator["Result"]:
    """The clean trajectories of a file or folder."""
    from engine.lab.evaluation.loading import read_clean

    usable = 0
    with told_problems(path) as tell:
        for trajectory in counted(read_clean(path, options, tell), f"read from {path}"):
            usable += 1
            yield trajectory
    if not usable and not may_be_empty:
        raise InputError(f"{printable(path)}: it holds no usable trajectory")
