"""Writes a delivery's problems as events: one for each node and cause, however many fragments share it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import PurePath

from engine.live.core.journal import Journal
from engine.model.records import Problem
from engine.model.text import without_figures
from engine.protocol.status import Repeats

_MOST_EVENTS = 10
"""How many of a delivery's groups of problems get an event of their own."""


def write_problems(journal: Journal, origin: str, problems: Iterable[Problem], segments: Mapping[str, str]) -> None:
    """`segments` has that of each readable fragment, by its id. An event's text names its first problem in full."""
    groups: defaultdict[tuple[str, str], list[Problem]] = defaultdict(list)
    for problem in problems:
        node = segments.get(problem.id or "", "").rpartition("/")[0]
        groups[node or PurePath(origin).name, without_figures(_cause(problem))].append(problem)
    for (where, _), alike in list(groups.items())[:_MOST_EVENTS]:
        first, fragments = alike[0], sum(one.kind == "rejected" or one.id is not None for one in alike)
        text = f"rejected {first}" if first.kind == "rejected" else str(first)
        more = f" (and {len(alike) - 1:,} more like it)" if len(alike) > 1 else ""
        repeats = Repeats(where, _cause(first), fragments) if first.source else Repeats()
        journal.write("info" if first.kind == "note" else "warning", text + more, repeats=repeats)
    if left := sum(map(len, list(groups.values())[_MOST_EVENTS:])):
        journal.write("warning", f"{origin}: {left:,} more problems")


def _cause(problem: Problem) -> str:
    """Of a fragment's problem, only the first clause. The rest is detail and advice."""
    if problem.kind != "rejected" and problem.id is None:
        return problem.cause
    return "rejected: " * (problem.kind == "rejected") + re.split("[;,] ", problem.cause)[0]
