"""One sentence on a file: what it is, whether it is usable, and the one or two things that are most wrong with it."""

from collections.abc import Iterator, Sequence

from engine.model.text import plural, printable, span_text
from engine.views.inspection.findings import Finding, ReconstructionFacts, Summary

_SERIOUS_SHARE = 0.2
"""A file that loses more of its fragments or its samples is doubtful."""
_FASTEST_MEDIAN = 200.0
"""In ft/s. Traffic that seems faster has been read in the wrong units or at the wrong rate."""


def verdict(summary: Summary, findings: Sequence[Finding], outcome: ReconstructionFacts | None = None) -> str:
    if not summary.fragments:
        cause = next((f"; {printable(one.cause, 80)}" for one in findings if one.kind != "note"), "")
        return f"Not usable: it has no usable fragment{cause}."
    faults = sorted(_faults(summary, findings, outcome), key=lambda fault: not fault[0])
    state = "doubtful" if any(serious for serious, _ in faults) else "usable"
    what = "Finished trajectories" if summary.finished else "Raw fragments"
    return f"{what}, {state}: {'; '.join(text for _, text in faults[:2]) or 'no fault found'}."


def _faults(
    summary: Summary, findings: Sequence[Finding], outcome: ReconstructionFacts | None
) -> Iterator[tuple[bool, str]]:
    """Whether each is serious, and its words."""
    if summary.median_speed and summary.median_speed > _FASTEST_MEDIAN:
        yield True, f"a median speed of {summary.median_speed:,.0f} ft/s suggests wrong units or a wrong rate"
    if outcome and outcome.longest_unused:
        share, (name, seconds) = outcome.unused_share, outcome.longest_unused
        amount = f"{share:.1%}" if share >= 0.001 else "under 0.1%"
        longest = f"the longest such track is {printable(name, 26)}, {span_text(seconds)}"
        yield share > _SERIOUS_SHARE, f"{amount} of the samples are in no trajectory ({longest})"
    if summary.rejected:
        total = summary.rejected + summary.fragments
        yield summary.rejected > _SERIOUS_SHARE * total, f"{summary.rejected:,} of {total:,} are rejected"
    if summary.skipped_rows:
        serious = summary.skipped_rows > _SERIOUS_SHARE * (summary.skipped_rows + summary.samples)
        yield serious, f"{plural(summary.skipped_rows, 'row')} cannot be read"
    for warning in [one for one in findings if one.kind == "warning"][:2]:
        yield bool(outcome and warning.cause in outcome.warnings), printable(warning.cause, 80).rstrip(".")
    if summary.duplicates:
        yield False, plural(summary.duplicates, "duplicate")
