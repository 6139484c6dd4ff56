"""Writes measured tables into the docs, each between its markers `<!-- name -->` and `<!-- /name -->`."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).parents[1]


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (head, ["---"] * len(head), *rows))


def with_section(page: str, name: str, text: str) -> str:
    changed, count = re.subn(f"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)", lambda _: f"{text}\n", page)
    if count != 1:
        raise SystemExit(f"the page must have one pair of markers <!-- {name} --> and <!-- /{name} -->")
    return changed


def write_section(page: Path, name: str, text: str) -> None:
    page.write_text(with_section(page.read_text("utf-8"), name, text), "utf-8")
