"""What the engine asks of a source.

    source.start(saved_positions, wake)
    while job := source.take():          # after each `wake`, as far as there is room
        delivery = job.read()            # anywhere, as often as needed: in a worker, or again after a failure
        ...                              # one transaction for its fragments, problems and positions
        source.saved(job, delivery.positions)

Jobs may be read side by side, but their deliveries are saved in the order in which they were taken, and none is
left out. Apart from `recall`, no method of a source waits for a disk or a server: it has a thread for that.
"""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol, TypeAlias

from engine.model.records import Fragment, Problem

Positions: TypeAlias = Mapping[str, bytes | None]
"""How far the source has been read, as changes to a table of opaque values. None removes the entry."""
Arrival: TypeAlias = Literal["edited", "inserted", "found"]
"""How a document came. One that was `found`, by reading the whole collection, may be either of the others."""


class FileVersion(NamedTuple):
    """Which file a delivery is from. Its lineage lasts through renaming and rewriting, its edition while it grows."""

    lineage: str
    edition: str
    rewritten: bool
    """Whether there was an earlier edition. A fragment supersedes those of it with its id at overlapping times."""
    table: bool
    """Whether its fragments are made of rows, so that a copy of the file may hold more or less of one."""
    complete: frozenset[bytes] | None = None
    """The keys of all that the edition holds, once it is read whole. Other fragments of it were misread from a part."""


@dataclass(slots=True, kw_only=True)
class Delivery:
    """A bounded amount of input, to be saved in one transaction."""

    origin: str = ""
    """The file or collection, safe to display."""
    fragments: list[Fragment] = field(default_factory=list)
    problems: dict[bytes, Problem] = field(default_factory=dict)
    """By identity. One that the store already has was only read again: it is neither counted nor logged twice."""
    documents: dict[str, bytes | None] = field(default_factory=dict)
    """The key of the fragment that each MongoDB document, or each track of a table, now holds, or None if it is
    unusable. Any other fragment that it held before is superseded, and one that it holds again comes back. A name
    from a file begins with its edition."""
    arrivals: dict[str, Arrival] = field(default_factory=dict)
    """By document; `edited` where it is left out. A collection may be emptied and its ids used again, so a document
    that is not known to be edited supersedes only a fragment of its own time."""
    file: FileVersion | None = None
    reread: bool = False
    """The source looked again of its own accord, so fragments that the store has do not count as duplicates."""
    appended: bool = False
    """Whether each fragment has new rows, although its earlier ones are read again."""
    positions: dict[str, bytes | None] = field(default_factory=dict)

    def report(self, problem: Problem, *identity: object) -> None:
        """Add a problem, which is the same as any other with an equal `identity`."""
        self.problems[hashlib.sha256(ascii(identity).encode()).digest()[:16]] = problem


class SourceJob(Protocol):
    """Input that is yet to be parsed. It can be pickled, and reading it changes nothing."""

    @property
    def size(self) -> int:
        """About how many bytes of input it stands for."""

    def read(self) -> Delivery:
        """Parse the input. Whatever is wrong with it becomes a problem, not an exception."""

    def abandon(self, cause: str) -> Delivery:
        """What to save instead when `read` keeps killing its worker: a problem, and a position past the input."""


class SourceState(NamedTuple):
    """How a source is doing, in words that are safe to display."""

    name: str
    """The folder, or the server and collection. It never holds a password."""
    doing: str
    """Such as `watching`, `polling`, `catching up, 212 files to go` or `reconnecting`."""
    lost: str = ""
    """Why it cannot be read at present. Empty while it can."""
    withheld: bool = False
    """Whether it holds input that cannot be offered yet, such as the rows of a vehicle that is still in view."""
    unreadable: str = ""
    """Which data files cannot be read, and why. Empty if there are none."""


class Source(Protocol):
    def start(self, positions: Mapping[str, bytes], wake: Callable[[], None]) -> None:
        """Go on from `positions`. `wake` is called, from any thread, when a job, a note or a new state is ready."""

    def take(self) -> SourceJob | None:
        """The next job, if one is ready. While catching up, jobs come roughly in order of event time."""

    def saved(self, job: SourceJob, positions: Positions) -> None:
        """The job's delivery, which had these `positions`, is committed."""

    def read_once_more(self) -> None:
        """Look at the source afresh and take unfinished files as they are. `backlog` holds until that is saved."""

    def recall(self, origins: Sequence[str]) -> Iterator[Fragment]:
        """What is still there of the deliveries with these origins. It moves no position, and may wait and raise."""

    @property
    def backlog(self) -> bool:
        """Whether there is, or may be, input that is not saved yet. A lost source has only what it fetched before."""

    @property
    def state(self) -> SourceState: ...

    def notes(self) -> list[str]:
        """What has happened since the last call that an operator should hear of, such as a rescan and its cause."""

    def close(self) -> None:
        """Stop promptly. Jobs that were not saved come again after the next start."""
