"""The last step before the screen: fits every character and colour to what the terminal can show.

Because these work on finished lines, they cover Textual's own borders, scrollbars, palette and toasts too.
"""

import colorsys
import unicodedata
from functools import cache, lru_cache

from rich.cells import cell_len
from rich.color import Color as RichColor
from rich.color_triplet import ColorTriplet
from rich.segment import Segment
from rich.style import Style
from textual.color import Color
from textual.filter import LineFilter

from console.style.look import Look, rgb

_STAND_INS = {
    "-": "─━═╌╍┄┅╴╶╸╺−–—▔·┈",
    "|": "│┃║╎╏┆┇╵╷╹╻▏▎▍▌▋▊▉▕▐",
    "_": "▁▂▃",
    "=": "▄▅▆▇▀",
    "#": "█▓■",
    ":": "▒",
    ".": "░",
    "*": "•●◆★",
    "o": "○◦°",
    ">": "→▶►▸❯›»≥🔎",
    "<": "←◀◄◂‹«≤",
    "^": "↑▲▴",
    "v": "↓▼▾✓✔",
    "x": "×✗✘✖",
    "!": "⚠",
    "L": "λ",
    "~": "≈…",
    "'": "‘’",
    '"': "“”",
    "+": "±",
    "/": "╱",
    "\\": "╲",
}
_ASCII = {character: stand_in for stand_in, characters in _STAND_INS.items() for character in characters}


@lru_cache(4096)
def _stand_in(character: str) -> str:
    """ASCII of the same width as `character`."""
    width = cell_len(character)
    if character in _ASCII:
        return _ASCII[character].ljust(width)
    if "\u2500" <= character <= "\u257f":
        return "+"
    letter = unicodedata.normalize("NFKD", character)[0]
    return letter if letter.isascii() and width == 1 else "?" * width


def to_ascii(text: str) -> str:
    return text if text.isascii() else "".join(c if c.isascii() else _stand_in(c) for c in text)


class AsciiFilter(LineFilter):
    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [Segment(to_ascii(text), style, control) for text, style, control in segments]


_BLACK, _RED, _GREEN, _YELLOW, _BLUE, _MAGENTA, _CYAN, _WHITE = range(8)
_BRIGHT = 8
_ON_WHITE = {_CYAN: _BLUE, _YELLOW: _MAGENTA}
"""For the hues that are too pale to read there."""
_HUES = ((20, _RED), (70, _YELLOW), (165, _GREEN), (215, _CYAN), (255, _BLUE), (330, _MAGENTA), (361, _RED))


def _distance(a: ColorTriplet, b: ColorTriplet) -> int:
    return max(abs(p - q) for p, q in zip(a, b, strict=True))


def _hue(colour: ColorTriplet) -> int | None:
    """The ANSI colour of the same hue, or None for a grey."""
    if max(colour) - min(colour) < 60:
        return None
    degrees = 360 * colorsys.rgb_to_hsv(*colour.normalized)[0]
    return next(number for limit, number in _HUES if degrees < limit)


class FewColoursFilter(LineFilter):
    """For 16 colours, or none.

    The nearest of 16 colours would turn most of a theme into greys, and lose the cursor. So hues are kept instead,
    the theme's quiet backgrounds become one, and any other background becomes reverse video where hue cannot show it.
    """

    def __init__(self, look: Look) -> None:
        super().__init__()
        colours = look.palette.colours
        self._dark = look.palette.dark
        self._colourless = look.depth == "none"
        self._ground = rgb(colours["background"])
        self._quiet = max(_distance(self._ground, rgb(colours[role])) for role in ("surface", "panel")) + 12
        self._cursor = rgb(colours["cursor"])
        self._restyle = cache(self._fit)

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [Segment(text, style and self._restyle(style), control) for text, style, control in segments]

    def _fit(self, style: Style) -> Style:
        ink, ground = (colour and colour.triplet for colour in (style.color, style.bgcolor))
        if ink is None and ground is None:
            return style
        marked = ground is not None and (ground == self._cursor or _distance(ground, self._ground) > self._quiet)
        bare = style.without_color + Style(meta=style.meta) if style.meta else style.without_color
        if self._colourless:
            return bare + Style(reverse=True) if marked else bare
        paper = _BLACK if self._dark else _WHITE + _BRIGHT
        if ground is not None and marked:
            hue = None if ground == self._cursor else _hue(ground)
            pen, paper = (paper, self._plain_ink) if hue is None else (_BLACK, hue)
        else:
            pen = self._plain_ink if ink is None else self._pen(ink, paper)
        return bare + Style(color=RichColor.from_ansi(pen), bgcolor=RichColor.from_ansi(paper))

    @property
    def _plain_ink(self) -> int:
        return _WHITE if self._dark else _BLACK

    def _pen(self, ink: ColorTriplet, paper: int) -> int:
        if (hue := _hue(ink)) is not None:
            return hue + _BRIGHT if self._dark else _ON_WHITE.get(hue, hue)
        contrast = _distance(ink, self._ground)
        if contrast <= self._quiet:
            return paper
        if contrast < 100:
            return _BLACK + _BRIGHT
        return _WHITE + _BRIGHT if self._dark and contrast > 190 else self._plain_ink


def filters_for(look: Look) -> list[LineFilter]:
    filters: list[LineFilter] = [AsciiFilter()] if look.ascii_only else []
    return filters if look.depth == "full" else [*filters, FewColoursFilter(look)]
