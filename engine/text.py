"""Keeps text that came from a file harmless on a terminal and in a log."""


def printable(text: object, limit: int | None = None) -> str:
    """`text` on one line, with control characters spelled out, cut to `limit` characters."""
    plain = str(text)
    if not plain.isprintable():
        plain = "".join(c if c.isprintable() else c.encode("unicode_escape").decode("ascii") for c in plain)
    if limit is not None and len(plain) > limit:
        return plain[: limit - 3] + "..."
    return plain
