"""A file's summary in words, for the screen and for the plain report alike."""

from collections import Counter
from collections.abc import Iterable
from datetime import tzinfo

from console.wording.phrases import FEET_PER_MILE
from engine.io.readers.options import ReadAs
from engine.model.text import plural, span_text
from engine.model.times import clock
from engine.views.inspection.findings import Finding, LineFacts, ReconstructionFacts, Summary

Fact = tuple[str, str]
_MOST_COLUMNS = 12
KIND_ROLES = {
    "warning": "warning",
    "note": "foreground",
    "skipped": "warning",
    "rejected": "error",
    "dropped": "muted",
    "trimmed": "muted",
    "split": "muted",
}
"""The colour of each kind of finding, in the order in which they are listed."""


def size_text(size: int | None) -> str:
    if size is None:
        return ""
    unit, name = next((pair for pair in ((1e9, "GB"), (1e6, "MB"), (1e3, "kB")) if size >= pair[0]), (1, "bytes"))
    return f"{size / unit:.{1 if unit > 1 and size < 10 * unit else 0}f} {name}"


def in_order(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: list(KIND_ROLES).index(finding.kind))


def reading_facts(read: Summary | ReadAs, rate: str = "") -> list[Fact]:
    """How an input was read. What is usual, as for I-24's own documents, goes without saying."""
    is_i24 = read.format.startswith("I-24")
    basis = not (is_i24 and read.units.startswith("feet")) and read.unit_basis
    point = not (is_i24 and read.point == "rear") and read.point and f"x is the {read.point}"
    unused = ", ".join(read.unused_columns[:_MOST_COLUMNS])
    more = len(read.unused_columns) - _MOST_COLUMNS
    lines = [
        ("read as", _listed(read.format, read.units, rate, between="; ")),
        ("positions", _listed(basis and f"unit {basis}", point, between="; ")),
        ("camera", read.camera),
        ("not used", unused + f" and {more:,} more columns" * (more > 0)),
    ]
    return [line for line in lines if line[1] or line[0] == "read as"]


def facts(summary: Summary, zone: tzinfo) -> list[Fact]:
    rate = f"{summary.rate_hz:.3g} Hz" if summary.rate_hz else ""
    lines = [
        *reading_facts(summary, rate),
        (
            "fragments",
            _listed(
                f"{summary.fragments:,} usable",
                f"{summary.rejected:,} rejected",
                summary.duplicates and plural(summary.duplicates, "duplicate"),
                summary.skipped_rows and f"{plural(summary.skipped_rows, 'row')} skipped",
                plural(summary.samples, "sample"),
            ),
        ),
    ]
    if summary.centre_line:
        lines.append(("line", line_text(summary.centre_line)))
    first, last, low, high = summary.first_timestamp, summary.last_timestamp, summary.x_min, summary.x_max
    if first is None or last is None or low is None or high is None:
        return lines
    same_day = clock(first, zone, "%F") == clock(last, zone, "%F")
    times = f"{clock(first, zone, '%F %T')} to {clock(last, zone, '%T %Z' if same_day else '%F %T %Z')}"
    speed, seconds, length = summary.median_speed, summary.median_fragment_s, summary.median_length
    return [
        *lines,
        ("time", f"{times}, {span_text(summary.duration_s)}"),
        (
            "road",
            _listed(
                f"{round(low):,} to {round(high):,} ft",
                plural(len(summary.segments), "segment"),
                summary.westbound and f"{summary.westbound:,} westbound",
                summary.eastbound and f"{summary.eastbound:,} eastbound",
            ),
        ),
        (
            "median",
            _listed(
                speed is not None and f"{speed:.1f} ft/s ({speed * 3600 / FEET_PER_MILE:.0f} mph)",
                seconds is not None and f"{span_text(seconds)} a fragment",
                length is not None and f"vehicles {length:.1f} ft long",
            ),
        ),
    ]


def line_text(line: LineFacts) -> str:
    source = "found from the traffic" if line.source == "auto" else f"from {line.source}"
    start, end = (f"({x:.8g}, {y:.8g})" for x, y in (line.start, line.end))
    return f"{line.length_ft:,.0f} ft, {source}, {start} to {end}"


def outcome_fact(outcome: ReconstructionFacts) -> Fact:
    count, kinds = len(outcome.trajectories), Counter(finding.kind for finding in outcome.findings)
    return "result", _listed(
        plural(count, "trajectory", "trajectories"),
        f"merge ratio {outcome.used / max(count, 1):.1f}",
        f"residual {outcome.residual:.2f} ft",
        f"{outcome.outlier_share:.1%} outliers",
        kinds["split"] and plural(kinds["split"], "split"),
        kinds["trimmed"] and f"{kinds['trimmed']:,} trimmed",
    )


def _listed(*parts: object, between: str = ", ") -> str:
    return between.join(str(part) for part in parts if part)
