"""Prints `evaluate`'s reports as tables and histograms, a column for each file, in ASCII."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter

from rich.console import Console
from rich.table import Table
from rich.text import Text

from engine.lab.evaluation.distributions import Distribution
from engine.lab.evaluation.side_by_side import Evaluation
from engine.model.text import printable

_LABEL_WIDTH = 24
_TRACKING = {
    "Precision": "precision",
    "Recall": "recall",
    "MOTA": "mota",
    "MOTP": "motp",
    "Fgmt/GT": "fgmt_per_gt",
    "Sw/GT": "sw_per_gt",
    "IDF1": "idf1",
    "HOTA": "hota",
}
_FOLLOWING = {
    "Followed vehicles": "followed",
    "Confused, per vehicle": "confused",
    "Phantoms, per vehicle": "phantoms",
    "Wrong and not flagged": "unflagged",
    "Right but flagged": "flagged",
}
_TRUE_MOTION = {
    "Position error (ft)": "position",
    "Speed error (ft/s)": "speed",
    "Accel. error (ft/s^2)": "acceleration",
    "Energy bias": "energy_bias",
    "Brakings kept": "brakings_kept",
    "Brakings invented /100": "brakings_invented",
    "Conflicts kept": "conflicts_kept",
    "Conflicts invented /100": "conflicts_invented",
    "Lane changes kept": "lane_changes_kept",
    "Count error": "count_error",
    "In the error bars, seen": "covered_seen",
    "  imputed": "covered_imputed",
    "Rank of the error bars": "sigma_rank",
}
_COUNTS = {
    "Trajectories": "trajectories",
    "Infeasible": "infeasible",
    "  reversing": "reversing",
    "  over the accel. bound": "over_acceleration",
    "  over the jerk bound": "over_jerk",
    "Off the 25 Hz grid": "off_grid",
    "Overlapping another": "overlapping",
    "Breaks in mid-road": "breaks.count",
}
_MOTION = {"Length (ft)": "length", "Speed (ft/s)": "speed", "Acceleration (ft/s^2)": "acceleration"}


def show_reports(reports: Sequence[Evaluation], *, has_truth: bool, matching: str) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    console.width = max(console.width, _LABEL_WIDTH + 14 * len(reports))
    width = min((console.width - _LABEL_WIDTH) // len(reports) - 2, 36)
    names = ["truth" if has_truth and not index else _tail(r.name, width) for index, r in enumerate(reports)]

    def show(title: str, rows: Iterator[Sequence[str]], *, bars: bool = False) -> None:
        table = Table(box=None, padding=(0, 0, 0, 2), pad_edge=False)
        table.add_column(Text(title), width=_LABEL_WIDTH, justify="right" if bars else "left")
        for name in names:
            table.add_column(Text(name), justify="left" if bars else "right", min_width=width if bars else 10)
        for row in rows:
            table.add_row(*map(Text, row))
        console.print(table, "")

    if has_truth:
        console.print(f"Matched at {matching}.\n")
    show("Measure", _measures(reports))
    show("Motion", _statistics(reports))
    for title, field in (*_MOTION.items(), ("Breaks by x (ft)", "breaks")):
        distributions = [getattr(report, field) for report in reports]
        if any(distribution.count for distribution in distributions):
            show(title, _histogram(distributions, width, shares=field != "breaks"), bars=True)


def _tail(name: str, width: int) -> str:
    """Paths differ most at their end."""
    name = printable(name)
    return name if len(name) <= width else "..." + name[3 - width :]


def _measures(reports: Sequence[Evaluation]) -> Iterator[Sequence[str]]:
    def row(label: str, value: Callable[[Evaluation], float | None], form: str) -> Iterator[list[str]]:
        values = [value(report) for report in reports]
        if any(found is not None for found in values):
            yield [label, *(_shown(found, form) for found in values)]

    yield from row("Vehicles lost", lambda report: report.following.lost if report.following else None, ",")
    for group, fields in (("following", _FOLLOWING), ("tracking", _TRACKING), ("motion", _TRUE_MOTION)):
        scores = [getattr(report, group) for report in reports]
        for label, field in fields.items() if any(scores) else ():
            yield [label, *(_shown(getattr(found, field, None), "z.3f") for found in scores)]
    yield from row("Whole vehicles", attrgetter("whole"), ".3f")
    yield from row("Mixed, per vehicle", attrgetter("mixed"), ".3f")
    for label, field in _COUNTS.items():
        yield from row(label, attrgetter(field), ",")
    for flag in sorted({flag for report in reports for flag in report.flags}):
        yield [printable(f"Flagged {flag}", _LABEL_WIDTH), *(f"{report.flags.get(flag, 0):,}" for report in reports)]
    yield from row("Residual in x (ft)", attrgetter("x_residual"), ".2f")
    yield from row("Residual in y (ft)", attrgetter("y_residual"), ".2f")


def _statistics(reports: Sequence[Evaluation]) -> Iterator[Sequence[str]]:
    for title, field in _MOTION.items():
        yield [title]
        for name in ("min", "max", "mean", "stdev"):
            yield [f"  {name}", *(_shown(attrgetter(f"{field}.{name}")(report), "z,.2f") for report in reports)]


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _histogram(distributions: Sequence[Distribution], width: int, *, shares: bool) -> Iterator[Sequence[str]]:
    """One scale for all columns. Any count above zero gets a mark."""
    edges = [f"{edge:,.0f}" for edge in distributions[0].edges]
    labels = [f"below {edges[0]}", *(f"{a} to {b}" for a, b in itertools.pairwise(edges)), f"{edges[-1]} and up"]
    columns = [[n / (max(d.count, 1) if shares else 1) for n in d.histogram] for d in distributions]
    scale = (width - 7) / max(map(max, columns))
    for label, *values in zip(labels, *columns, strict=True):
        numbers = [f"{value:6.1%}" if shares else f"{value:6,.0f}" for value in values]
        bars = ["#" * math.floor(value * scale + 0.5) or "." * (value > 0) for value in values]
        yield [label, *(f"{number} {bar}" for number, bar in zip(numbers, bars, strict=True))]
