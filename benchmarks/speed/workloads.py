"""The benchmark's inputs, each made when it is first needed."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import engine
from benchmarks.speed.measuring import stitchboard
from engine.lab.simulation.feed import feed

FILE_SECONDS = 10


@dataclass(frozen=True)
class Workload:
    made: Path
    """The folder for what has to be made."""
    given: Path | None
    """A folder with `raw.json`, and perhaps the same fragments in `feed/`."""
    simulation: str
    """The arguments of `simulate` that stand in if none is given."""

    def raw(self) -> Path:
        """All fragments in one file, in order of their last timestamp."""
        path = (self.given or self.made) / "raw.json"
        if not self.given and not path.exists():
            stitchboard("simulate", *self.simulation.split(), "--out", path)
        return path

    def feed(self, file_seconds: int = FILE_SECONDS) -> Path:
        """A folder with a JSON Lines file for each node and `file_seconds`."""
        if self.given and file_seconds == FILE_SECONDS and (self.given / "feed").is_dir():
            return self.given / "feed"
        folder = self.made / f"feed-{file_seconds}"
        if not folder.exists():
            draft = emptied(self.made / "draft")
            for _ in feed(draft, ((f.timestamp[-1], f) for f in engine.read(self.raw())), file_seconds):
                pass
            draft.rename(folder)
        return folder


def emptied(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def deliver(file: Path, folder: Path) -> None:
    """Make a copy of `file` appear in `folder`, whole."""
    hidden = folder / f".{file.name}"
    shutil.copyfile(file, hidden)
    hidden.rename(folder / file.name)
