"""Prints styled lines as the terminal, or the pipe, can show them."""

import sys
from collections.abc import Iterable

from rich.console import Console
from rich.segment import Segment
from rich.text import Text

from console.style.look import Look
from console.style.terminal import colour_depth, speaks_utf8
from console.style.terminal_filters import to_ascii
from console.style.theming import Themes


class Printer:
    def __init__(self, *, ascii_only: bool = False, theme: str | None = None) -> None:
        self.console = Console(highlight=False, markup=False, emoji=False, width=None if sys.stdout.isatty() else 100)
        self.width = min(self.console.width, 160)
        """For plots."""
        themes, depth = Themes(theme), colour_depth(self.console)
        self.look = Look(themes.palettes[themes.first], ascii_only=ascii_only or not speaks_utf8(), depth=depth)

    def print(self, lines: Iterable[Iterable[Segment]]) -> None:
        spell = to_ascii if self.look.ascii_only else str
        for line in lines:
            fitted = Text.assemble(*((spell(text), style or "") for text, style, _ in line))
            fitted.rstrip()
            self.console.print(fitted, soft_wrap=True)
