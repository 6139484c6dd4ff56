"""What there is to tell about a file. These are plain values, and need no numpy."""

from typing import Literal

from msgspec import Struct

from engine.protocol.pictures import Box


class LineFacts(Struct, frozen=True):
    """The centre line that `--road` gave or found."""

    source: str
    """Its file, or `auto`."""
    length_ft: float
    start: tuple[float, float]
    end: tuple[float, float]
    """On the map, in the data's own coordinates."""


class RoadMap(Struct, frozen=True):
    """Points in feet east and north of the line's start."""

    line: list[tuple[float, float]]
    traffic: list[tuple[float, float]]


class Summary(Struct, kw_only=True):
    """Its fields are those of `inspect --json`."""

    file: str
    verdict: str = ""
    """What the file is, whether it is usable, and what is most wrong with it."""
    finished: bool = False
    """Whether it holds finished trajectories: our own, or tracks most of which cross all of a long road."""
    bytes: int | None = None
    format: str = ""
    units: str = ""
    """The file's own. All figures here are in feet and seconds."""
    unit_basis: str = ""
    point: str = ""
    camera: str = ""
    unused_columns: list[str] = []
    """These four are as in `FileInfo`."""
    rate_hz: float | None = None
    fragments: int = 0
    """Usable ones, each counted once."""
    rejected: int = 0
    duplicates: int = 0
    skipped_rows: int = 0
    samples: int = 0
    eastbound: int = 0
    westbound: int = 0
    segments: dict[str, int] = {}
    """The fragments in each, in order of x."""
    first_timestamp: float | None = None
    last_timestamp: float | None = None
    duration_s: float = 0.0
    x_min: float | None = None
    x_max: float | None = None
    median_speed: float | None = None
    """Over the fragments, of each one's unsigned speed from end to end."""
    median_fragment_s: float | None = None
    median_length: float | None = None
    problem_count: int = 0
    centre_line: LineFacts | None = None


class Finding(Struct, frozen=True):
    """A problem with the file, or a fragment that was dropped, trimmed or split."""

    kind: Literal["warning", "note", "skipped", "rejected", "dropped", "trimmed", "split"]
    place: str
    cause: str

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}" if self.place else self.cause


class PathFacts(Struct, frozen=True, gc=False):
    """A fragment or a trajectory, as a row of a table."""

    id: str
    segment: str
    direction: int
    box: Box
    y: float
    speed: float
    """NaN if it has a single sample."""
    length: float
    samples: int
    fragments: int = 1
    residual: float = 0.0
    outliers: int = 0
    flags: str = ""


class ReconstructionFacts(Struct, frozen=True):
    """What came of reconstructing a file."""

    trajectories: list[PathFacts]
    findings: list[Finding]
    """The fragments that were dropped, trimmed or split."""
    warnings: list[str]
    """Signs that the file was misread, and corrections that do not fit it."""
    used: int
    """How many fragments the trajectories are made from."""
    residual: float
    outlier_share: float
    unused_share: float
    """The share of the fragments' samples that is in no trajectory."""
    longest_unused: tuple[str, float] | None
    """The id and the seconds of the longest track that is in none."""


class FileUpdate(Struct, kw_only=True):
    """How an open file stands, with what is new since it was last asked."""

    doing: str
    """Empty when it is idle."""
    share: float | None
    summary: Summary
    fragments: list[PathFacts]
    findings: list[Finding]
    outcome: ReconstructionFacts | None = None
    done: str = ""
    """What the last job has to say of its success."""
    failure: str = ""
    flag: str = ""
    """The reading flag that would mend the failure."""
    first_rows: list[str] = []
    """With a `flag`, the start of the file."""
