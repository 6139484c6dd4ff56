"""Small pieces of wording: harmless text from a file, plurals and lengths of time."""

import re


def printable(text: object, limit: int | None = None) -> str:
    """`text` on one line, with control characters spelled out, cut to `limit` characters."""
    plain = str(text)
    if not plain.isprintable():
        plain = "".join(c if c.isprintable() else c.encode("unicode_escape").decode("ascii") for c in plain)
    if limit is not None and len(plain) > limit:
        return plain[: limit - 3] + "..."
    return plain


def plural(number: int, one: str, many: str = "") -> str:
    """The number with its noun. `many` is for a noun that does not just take an s."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def without_figures(text: str) -> str:
    """What messages that differ only in their figures have in common."""
    return re.sub(r"[-+]?\d[\d.,]*", "#", text)


def span_text(seconds: float) -> str:
    """A length of time in the one or two units that suit it, such as 4.5 s or 2 h 10 min."""
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    whole = round(seconds)
    for large, small, large_name, small_name in ((86400, 3600, "d", "h"), (3600, 60, "h", "min"), (60, 1, "min", "s")):
        if whole >= large:
            rest = whole % large // small
            return f"{whole // large:,} {large_name}" + (f" {rest} {small_name}" if rest else "")
    return "1 min"


def short_span(seconds: float) -> str:
    """A length of time in one unit, and in six characters at most."""
    for below, unit, name in ((120, 1, "s"), (99 * 60, 60, "min"), (48 * 3600, 3600, "h"), (999 * 86400, 86400, "d")):
        if seconds < below:
            return f"{seconds / unit:.0f} {name}"
    return "years"


_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")
_NEGATIVE = re.compile(r"-[0-9]+(?:\.[0-9]+)?")


def as_text(cell: str) -> str:
    """`cell` with an apostrophe before it if a spreadsheet would run it as a formula."""
    return "'" + cell if _is_formula(cell) else cell


def from_text(cell: str) -> str:
    """The inverse of `as_text`."""
    return cell[1:] if cell.startswith("'") and _is_formula(cell[1:]) else cell


def _is_formula(cell: str) -> bool:
    return bool(_FORMULA.match(cell)) and not _NEGATIVE.fullmatch(cell)
