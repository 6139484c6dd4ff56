"""Makes the README's picture: the real console, in a real terminal, on an engine that is working on the corridor."""

import argparse
import tempfile
from pathlib import Path

import matplotlib
import pyte
from PIL import Image, ImageDraw, ImageFont

from benchmarks.busy_corridor import BusyCorridor
from benchmarks.speed.measuring import STITCHBOARD
from benchmarks.terminal import Terminal

_FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")
_FONT_SIZE, _WIDTH, _HEIGHT = 20, 12, 24
_BOXES = {"▀": (0, 4), **{chr(0x2580 + eighths): (8 - eighths, 8) for eighths in range(1, 9)}}
"""The eighths of a character that a block fills, from the top. Terminals too draw these without the font."""


def picture(screen: pyte.Screen) -> Image.Image:
    fonts = [ImageFont.truetype(_FONTS / f"DejaVuSansMono{face}.ttf", _FONT_SIZE) for face in ("", "-Bold")]
    image = Image.new("RGB", (screen.columns * _WIDTH, screen.lines * _HEIGHT))
    draw = ImageDraw.Draw(image)
    for row in range(screen.lines):
        for column in range(screen.columns):
            cell, x, y = screen.buffer[row][column], column * _WIDTH, row * _HEIGHT
            ink, paper = _colour(cell.fg, "white"), _colour(cell.bg, "black")
            if cell.reverse:
                ink, paper = paper, ink
            draw.rectangle((x, y, x + _WIDTH - 1, y + _HEIGHT - 1), paper)
            if cell.data in _BOXES:
                top, bottom = (y + eighths * _HEIGHT // 8 for eighths in _BOXES[cell.data])
                draw.rectangle((x, top, x + _WIDTH - 1, bottom - 1), ink)
            else:
                draw.text((x, y), cell.data, ink, fonts[cell.bold])
    return image


def _colour(value: str, default: str) -> str:
    return default if value == "default" else f"#{value}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.screenshot", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("docs/console.png"), metavar="FILE")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the simulated files here, for next time")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="stitchboard-screenshot-") as work:
        corridor = BusyCorridor(arguments.keep or Path(work, "scene"), Path(work))
        attach = [*STITCHBOARD, "attach", "--store", corridor.engine.store]
        with corridor.running(), corridor.feeding(), Terminal(attach, env={"XDG_CONFIG_HOME": work}) as terminal:
            terminal.wait_for("· speed")
            terminal.read_for(85)  # The trends fill, and the burst of catching up leaves them.
            terminal.type("jjjp")
            terminal.read_for(45)
            terminal.wait_until(lambda: not terminal.read(0.1), "the end of a repaint")
            terminal.wait_for("PAUSED")
            picture(terminal.screen).quantize(256, Image.Quantize.MAXCOVERAGE).save(arguments.out, optimize=True)
    print(f"wrote {arguments.out}")


if __name__ == "__main__":
    main()
