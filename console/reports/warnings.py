"""Warnings, notes and errors of the command line."""

import sys

from engine.io.sources.mongodb.address import redact
from engine.model.text import printable


def warn(message: object, label: str = "warning") -> None:
    """One line on standard error, with any control characters escaped."""
    print(f"{label}: {printable(redact(str(message)))}", file=sys.stderr)
