"""The `evaluate` command: measures results, against a truth or without one."""

from pathlib import Path
from typing import Annotated

import msgspec
import typer

from console.commands import options, scene_options
from console.reports.warnings import warn
from engine.io.input_files import STDIN
from engine.model.errors import SettingError


def evaluate(
    results: Annotated[
        list[Path],
        typer.Argument(metavar="RESULT...", help="Trajectories or raw fragments. Several are shown side by side."),
    ],
    truth: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The true vehicles. Adds lost and followed vehicles, and errors of motion."),
    ] = None,
    key: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The key from `simulate` or `degrade`. Adds whole and mixed vehicles."),
    ] = None,
    iou: Annotated[float, typer.Option(metavar="SHARE", help="The least IoU at which two footprints match.")] = 0.3,
    rate: Annotated[
        float,
        typer.Option(metavar="HZ", help="Frames a second in which footprints are compared. Fewer need less memory."),
    ] = 5,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    config: options.Config = None,
    assignments: options.Assignments = None,
    columns: options.Columns = None,
    units: options.Units = None,
    fps: options.Fps = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    dates: options.Dates = None,
) -> None:
    """Measure results: feasibility, overlaps, breaks and motion, and with a truth how well they follow it."""
    from console.reports.evaluation import show_reports
    from engine.lab.evaluation.answer_key import read_key
    from engine.lab.evaluation.result_scan import USUAL_LENGTH, USUAL_WIDTH, ResultScan
    from engine.lab.evaluation.side_by_side import compare

    if not 0 < iou <= 1:
        raise SettingError(f"--iou must be above 0 and at most 1, not {iou:g}")
    if not 0.01 <= rate <= 100:
        raise SettingError(f"--rate must be from 0.01 to 100, not {rate:g}")
    if [*results, truth].count(Path(STDIN)) > 1:
        raise SettingError("standard input can be read only once")
    settings = options.settings_from(config, None, assignments, None)
    reading = options.read_options_from(columns, units, fps, encoding, decimal, dates)

    def scan(path: Path, *, may_be_empty: bool) -> ResultScan:
        found = ResultScan(
            str(path), scene_options.read_trajectories(path, reading, may_be_empty=may_be_empty), settings, rate
        )
        if unsized := found.faults["unsized"]:
            warn(f"{path}: {unsized:,} have no size, and are taken as {USUAL_LENGTH:g} by {USUAL_WIDTH:g} ft")
        return found

    origins = read_key(key) if key else None
    true = scan(truth, may_be_empty=False) if truth else None
    scans = [scan(path, may_be_empty=True) for path in results]
    reports = compare(scans, true, origins, iou)
    measured = reports[-len(results) :]
    for found, report in zip(scans, measured, strict=True):
        if report.tracking and not report.tracking.true_positives:
            warn(f"{report.name}: nothing matches the truth; do they share a clock, units and coordinates?")
        if origins is not None and not any(name in origins for chain in found.chains for name in chain):
            warn(f"{report.name}: none of its fragment ids is in {key}")
    if as_json:
        document = {"iou": iou, "rate": rate, "truth": reports[0] if truth else None, "results": measured}
        print(msgspec.json.format(msgspec.json.encode(document)).decode())
    else:
        show_reports(reports, has_truth=truth is not None, matching=f"footprint IoU {iou:g}, {rate:g} frames a second")
