"""A file's summary, problems and diagram, gathered as it is read, in a few bytes for each fragment."""

import itertools
import math
import os
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from engine.io.input_files import input_files
from engine.io.output_files import check_output
from engine.io.own_results import holds_own_results, without_own_results
from engine.io.readers.centre_line import CentreLine
from engine.io.readers.neighbours import nearest_files
from engine.io.readers.options import FileInfo, ReadOptions
from engine.io.readers.recordings import Recordings
from engine.io.readers.roads.finding import with_road
from engine.model.errors import InputError
from engine.model.map_frame import MapFrame, unpack_frame
from engine.model.records import Bools, Fragment, Problem
from engine.model.settings import Settings
from engine.views.inspection.findings import Finding, LineFacts, PathFacts, ReconstructionFacts, RoadMap, Summary
from engine.views.inspection.path_sample import MOST_POINTS, PathSample
from engine.views.inspection.scanning import ScannedChunk, read_chunks
from engine.views.inspection.verdict import verdict

MOST_FINDINGS = 2000
"""The most findings of each kind that are listed. All are counted."""
_MAP_POINTS = 8000
_LONG_ROAD, _WHOLE = 1000.0, 0.7
"""Tracks are taken for finished if most cross this share of a road of so many feet, which no one camera sees."""


class FileScan:
    """The scan of a file, or of all the files in a folder."""

    def __init__(self, path: Path, most_points: int = MOST_POINTS) -> None:
        self.path = path
        self.files: list[Path] = []
        self.path_sample = PathSample(most_points)
        self.findings: list[Finding] = []
        self.share: float | None = None
        """How much has been read, if that can be known."""
        self._options = ReadOptions()
        self._frame: MapFrame | None = None
        self._recordings = Recordings()
        self._size = 0
        self._infos: dict[Path, FileInfo] = {}
        self._keys = np.empty(0, np.uint64)
        self._counts: Counter[str] = Counter()
        self._kinds: Counter[str] = Counter()
        self._segments: Counter[str] = Counter()
        self._speeds, self._durations, self._lengths = array("f"), array("f"), array("f")
        self._distances = array("f")
        self._own_results = False
        self._times = self._places = (math.inf, -math.inf)

    def read(
        self, options: ReadOptions, settings: Settings, workers: int | None, *, keep: bool = False
    ) -> Iterator[tuple[list[PathFacts], list[Fragment]]]:
        """Reads on, and yields what is new: the entries and, with `keep`, the fragments."""
        self.files, notes = without_own_results(input_files([self.path], options.files().values()))
        for note in notes:
            self.note(note)
        self._own_results = any(map(holds_own_results, self.files[:1]))
        self._options = options = with_road(replace(options, time_zone=settings.time_zone), self.files)
        sizes = [os.path.getsize(file) if file.is_file() else 0 for file in self.files]
        self._size = sum(sizes)
        for index, (file, before) in enumerate(zip(self.files, itertools.accumulate(sizes, initial=0), strict=False)):
            others = nearest_files(self.files, index)
            try:
                for chunk in read_chunks(file, options, settings, workers, keep=keep, others=others):
                    self._infos.setdefault(file, chunk.info)
                    self.share = min((before + chunk.info.bytes_read) / self._size, 1) if self._size else None
                    yield self._add(chunk)
            except InputError as error:
                if len(self.files) == 1:
                    raise
                self.note(Problem("warning", "", "", str(error)))
        self._recordings.check()

    def road_map(self) -> RoadMap | None:
        """None unless fragments have been measured along a line."""
        if not (self._frame and (curve := self._frame.curve)):
            return None
        _, x, y, _ = self.path_sample.points(_MAP_POINTS)
        line = curve.at(np.linspace(0, curve.length, _MAP_POINTS // 10))[0]
        return RoadMap(
            *([(p.real, p.imag) for p in (points - line[0]).tolist()] for points in (line, curve.place(x, y)))
        )

    @property
    def inputs(self) -> list[Path | str]:
        """Its files, and those that a flag such as `--road` names."""
        return [*self.files, *self._options.files().values()]

    def check_line_target(self, path: Path) -> None:
        from engine.io.readers.roads.line_files import LINE_FORMATS

        check_output(path, self.files, LINE_FORMATS)

    def save_line(self, path: Path) -> None:
        from engine.io.readers.roads.line_files import write_line

        assert isinstance(self._options.road, CentreLine)
        self.check_line_target(path)
        write_line(path, self._options.road)

    def _line_facts(self) -> LineFacts | None:
        if not (self._frame and self._frame.curve and isinstance(line := self._options.road, CentreLine)):
            return None
        return LineFacts(
            line.name, round(self._frame.curve.length, 1), (line.x[0], line.y[0]), (line.x[-1], line.y[-1])
        )

    def _add(self, chunk: ScannedChunk) -> tuple[list[PathFacts], list[Fragment]]:
        for problem in chunk.problems:
            self.note(problem)
        self._frame = unpack_frame(chunk.road) if chunk.road else self._frame
        self._recordings.update(chunk.recordings)
        new = self._first_seen(chunk.keys)
        entries = list(itertools.compress(chunk.entries, new))
        self._counts["duplicates"] += len(new) - len(entries)
        self.path_sample.add(chunk.paths.select(new), entries)
        self._times = (min(self._times[0], chunk.span[0]), max(self._times[1], chunk.span[1]))
        for entry in entries:
            self._counts["eastbound" if entry.direction > 0 else "westbound"] += 1
            self._counts["samples"] += entry.samples
            self._places = (min(self._places[0], entry.box.x0), max(self._places[1], entry.box.x1))
            self._speeds.append(entry.speed)
            self._durations.append(entry.box.t1 - entry.box.t0)
            self._distances.append(entry.box.x1 - entry.box.x0)
            self._lengths.append(entry.length)
            self._segments[entry.segment] += 1  # Last, since `summary` may run meanwhile, and goes by it.
        return entries, list(itertools.compress(chunk.fragments, new))

    def _first_seen(self, keys: list[int]) -> Bools:
        unique, first = np.unique(np.array(keys, np.uint64), return_index=True)
        at = np.searchsorted(self._keys, unique)
        unknown = at == np.searchsorted(self._keys, unique, "right")
        self._keys = np.insert(self._keys, at[unknown], unique[unknown])
        return np.isin(np.arange(len(keys)), first[unknown])

    def note(self, problem: Problem) -> None:
        source = "" if problem.source == str(self.path) else problem.source
        place = ", ".join(filter(None, (source, problem.place, problem.id and f"id {problem.id}")))
        finding = Finding(problem.kind, place, problem.cause)
        if problem.kind in ("note", "warning") and not problem.place and finding in self.findings:
            return  # Each section of a large file may say the same.
        self._counts["skipped_rows"] += problem.rows if problem.kind == "skipped" else 0
        self._kinds[problem.kind] += 1
        if self._kinds[problem.kind] <= MOST_FINDINGS:
            self.findings.append(finding)

    def summary(self, outcome: ReconstructionFacts | None = None) -> Summary:
        infos, counts, found = list(self._infos.values()), self._counts, bool(self._segments)
        road = self._places[1] - self._places[0]
        summary = Summary(
            file=str(self.path),
            finished=self._own_results or (road > _LONG_ROAD and (_median(self._distances) or 0) > _WHOLE * road),
            bytes=self._size or None,
            format="; ".join(dict.fromkeys(info.format for info in infos if info.format)),
            units="; ".join(dict.fromkeys(info.units for info in infos if info.units)),
            unit_basis="; ".join(dict.fromkeys(info.unit_basis for info in infos if info.unit_basis)),
            point="; ".join(dict.fromkeys(info.point for info in infos if info.point)),
            camera=next((info.camera for info in infos if info.camera), ""),
            unused_columns=list(dict.fromkeys(name for info in infos for name in info.unused_columns)),
            rate_hz=_median(array("f", [info.rate for info in infos if info.rate])),
            fragments=self._segments.total(),
            rejected=self._kinds["rejected"],
            duplicates=counts["duplicates"],
            skipped_rows=counts["skipped_rows"],
            samples=counts["samples"],
            eastbound=counts["eastbound"],
            westbound=counts["westbound"],
            segments={road.segment: self._segments[road.segment] for road in self.path_sample.roads() if road.segment},
            first_timestamp=self._times[0] if found else None,
            last_timestamp=self._times[1] if found else None,
            duration_s=round(self._times[1] - self._times[0], 6) if found else 0.0,
            x_min=self._places[0] if found else None,
            x_max=self._places[1] if found else None,
            median_speed=_median(self._speeds),
            median_fragment_s=_median(self._durations),
            median_length=_median(self._lengths),
            problem_count=self._kinds.total(),
            centre_line=self._line_facts(),
        )
        summary.verdict = verdict(summary, self.findings, outcome)
        return summary


def _median(values: "array[float]") -> float | None:
    numbers = np.frombuffer(values.tobytes(), np.float32)
    numbers = numbers[np.isfinite(numbers)]
    return round(float(np.median(numbers)), 3) if len(numbers) else None
