"""What `run` shows: progress and problems on standard error, and then a summary."""

from collections import Counter
from pathlib import Path
from typing import Any, Self

import msgspec
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from console.reports.warnings import warn
from console.wording.file_facts import reading_facts
from engine.batch.report import Observer, Phase, Report
from engine.model.records import Problem
from engine.model.text import printable

SHOWN = 10
"""Problems of one kind that are spelled out. The rest are counted."""
_BARS: dict[Phase, str] = {
    "read": "Reading",
    "prepare": "Preparing",
    "link": "Linking",
    "rectify": "Rectifying",
    "write": "Writing",
}
_MORE = {"rejected": "rejected fragments", "skipped": "reports of skipped rows", "warning": "warnings", "note": "notes"}


class RunDisplay(Observer):
    """The bars appear only on a terminal, and vanish when the job ends."""

    def __init__(self) -> None:
        console = Console(stderr=True, soft_wrap=True)
        self._progress = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            console=console,
            transient=True,
            refresh_per_second=4,
            disable=not console.is_interactive,
        )
        self._bars = {phase: self._progress.add_task(name, start=False, total=1) for phase, name in _BARS.items()}
        self._problems: Counter[tuple[str, bool]] = Counter()
        """Warnings about single fragments are counted apart, so that they cannot hide one about the whole input."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._progress.live.is_started:
            self._progress.stop()
        for (kind, _of_one), count in self._problems.items():
            if count > SHOWN:
                warn(f"and {count - SHOWN:,} more {_MORE[kind]}; `stitchboard inspect` lists a file's problems")

    def compiling(self, news: str) -> None:
        warn(news, "note")

    def problem(self, problem: Problem) -> None:
        group = problem.kind, problem.kind == "warning" and bool(problem.id or problem.place)
        self._problems[group] += 1
        if self._problems[group] <= SHOWN:
            warn(problem, {"note": "note", "rejected": "warning: rejected"}.get(problem.kind, "warning"))

    def progress(self, phase: Phase, done: int, total: int | None) -> None:
        self._progress.start()
        bar = self._bars[phase]
        self._progress.start_task(bar)
        self._progress.tasks[bar].total = total  # `update` cannot make a total unknown.
        self._progress.update(bar, completed=done)


def summary_fields(report: Report, seconds: float) -> dict[str, Any]:
    return {
        "fragments": {
            "received": report.received,
            "used": report.used,
            "dropped": report.dropped.total(),
            "rejected": report.rejected,
            "duplicate": report.duplicate,
        },
        "read_as": [read._asdict() for read in report.read_as],
        "skipped_rows": report.skipped_rows,
        "cuts": report.cuts,
        "dropped": report.dropped,
        "trimmed": report.trimmed,
        "unused_share": round(report.unused_share, 6),
        "longest_unused": report.longest_unused and report.longest_unused._asdict(),
        "trajectories": report.trajectories,
        "flagged": report.flagged,
        "calibration": msgspec.to_builtins(report.estimates),
        "traffic_s": round(report.traffic_s, 3),
        "elapsed_s": round(seconds, 3),
        "times_real_time": round(report.traffic_s / seconds, 2),
        "stage_s": {stage: round(spent, 3) for stage, spent in report.stage_s.items()},
    }


def _by_reason(name: str, counts: Counter[str]) -> list[tuple[str, int, str]]:
    rows = [("    of them", count, reason) for reason, count in counts.most_common()]
    return [(name, counts.total(), ""), *rows] if rows else []


def summary_lines(report: Report, seconds: float, out: Path) -> list[str]:
    rows = [
        ("Fragments in", report.received, ""),
        ("  used", report.used, ""),
        ("  dropped", report.dropped.total(), ""),
        *(("    of them", count, reason) for reason, count in report.dropped.most_common()),
        ("  rejected", report.rejected, ""),
        *([("  duplicate", report.duplicate, "")] if report.duplicate else []),
        *_by_reason("Splits", report.cuts),
        *_by_reason("Parts trimmed", report.trimmed),
        *([("Rows skipped", report.skipped_rows, "")] if report.skipped_rows else []),
        ("Trajectories out", report.trajectories, f"in {out}"),
        *(("  flagged", count, flag) for flag, count in report.flagged.most_common()),
    ]
    width = max(len(f"{count:,}") for _, count, _ in rows)
    lines = [f"{name:<17} {count:>{width},}  {printable(remark)}".rstrip() for name, count, remark in rows]
    if longest := report.longest_unused:
        share = f"{report.unused_share:.1%}" if report.unused_share >= 0.001 else "under 0.1%"
        track = f"{printable(longest.id, 40)} ({longest.seconds:,.1f} s)"
        lines.append(f"In no trajectory: {share} of the samples; longest: {track}")
    said = dict.fromkeys(fact for read in report.read_as[:SHOWN] for fact in reading_facts(read))
    lines += [f"{label.capitalize()}: {printable(text)}" for label, text in said]
    if report.estimates.applied:
        lines += [f"Corrected: {fault}" for fault in report.estimates.faults if fault.correctable]
    pace = f"{report.traffic_s / seconds:,.1f} times real time"
    return [*lines, f"{report.traffic_s:,.0f} s of traffic in {seconds:,.1f} s: {pace}"]
