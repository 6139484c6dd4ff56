"""How things are drawn here and now: the theme's colours, within what the terminal can show."""

import colorsys
from functools import cached_property
from typing import Literal, TypeAlias, cast

from rich.color import Color, blend_rgb
from rich.color_triplet import ColorTriplet
from rich.style import Style
from rich.text import Text
from textual.dom import DOMNode

from console.style.theming import Palette
from engine.model.text import printable
from engine.protocol.pictures import IDENTITIES

Depth: TypeAlias = Literal["none", "16", "full"]
"""The colours that a terminal shows. `full` is 256 or more."""

SPEED_LEVELS = 12
_ASCII_SHADES = "@@##**+=-:.."
_SHADES = "██▓▓▒▒░░::··"
_WORDS = {"λ": "lambda", "←": "left", "→": "right", "↑": "up", "↓": "down"}
_SIXTEEN_SPEEDS = ("#ff0000", "#ffff00", "#00c000")
_SIXTEEN_SAFE_SPEEDS = ("#ffff00", "#00c0c0", "#0000ff")


def plain(value: object, limit: int | None = None, style: Style | str = "") -> Text:
    """Text from a file, such as an id or a name, shown as it is: neither markup nor escape codes take effect."""
    return Text(printable(value, limit), style, no_wrap=True, overflow="ellipsis", end="")


def rgb(colour: str) -> ColorTriplet:
    return Color.parse(colour).get_truecolor()


class Look:
    """Immutable. The app makes a new one when the theme changes, so it serves as a cache key."""

    def __init__(self, palette: Palette, *, ascii_only: bool = False, depth: Depth = "full") -> None:
        self.palette = palette
        self.ascii_only = ascii_only
        self.depth = depth
        self._styles = {role: Style(color=colour) for role, colour in palette.colours.items()}

    def style(self, role: str, *, bold: bool = False) -> Style:
        """Text in the colour of a role: foreground, muted, border, primary, accent, success, warning or error."""
        return self._styles[role] + Style(bold=True) if bold else self._styles[role]

    def spelled(self, text: str) -> str:
        """`text`, with words for the signs that a single ASCII character would not make clear."""
        for sign, word in _WORDS.items() if self.ascii_only else ():
            text = text.replace(sign, word)
        return text

    @property
    def coloured(self) -> bool:
        """Whether colour can carry meaning."""
        return self.depth != "none" and bool(self.palette.speeds)

    @property
    def shades(self) -> str:
        """A character for each speed level, from standing traffic, which is densest, to free flow."""
        return _ASCII_SHADES if self.ascii_only else _SHADES

    @cached_property
    def speed_colours(self) -> list[Color]:
        """A colour for each speed level."""
        stops = self.palette.speeds if self.coloured else (self.palette.colours["foreground"],) * 2
        if self.coloured and self.depth == "16":
            fastest = rgb(stops[-1])
            stops = _SIXTEEN_SAFE_SPEEDS if fastest.blue > 1.5 * fastest.green else _SIXTEEN_SPEEDS
            return [Color.parse(stops[level * len(stops) // SPEED_LEVELS]) for level in range(SPEED_LEVELS)]
        colours = []
        for level in range(SPEED_LEVELS):
            place = level / (SPEED_LEVELS - 1) * (len(stops) - 1)
            stop = min(int(place), len(stops) - 2)
            colours.append(Color.from_triplet(blend_rgb(rgb(stops[stop]), rgb(stops[stop + 1]), place - stop)))
        return colours

    @cached_property
    def speed_styles(self) -> list[Style]:
        return [Style(color=colour) for colour in self.speed_colours]

    @cached_property
    def identity_styles(self) -> list[Style]:
        """Hues that tell paths apart. Each is far from the one before it."""
        if not self.coloured:
            return [self.style("foreground")] * IDENTITIES
        lightness = 0.62 if sum(rgb(self.palette.colours["foreground"])) > 3 * 128 else 0.38
        hues = (colorsys.hls_to_rgb(n * 5 % IDENTITIES / IDENTITIES, lightness, 0.85) for n in range(IDENTITIES))
        return [Style(color=Color.from_rgb(*(255 * part for part in hue))) for hue in hues]


def look_of(node: DOMNode) -> Look:
    """The look of the app that a widget or screen is in."""
    return cast(Look, node.app.look)  # type: ignore[attr-defined]
