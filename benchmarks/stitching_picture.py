"""Makes the README's before and after: the console's diagram of the sample file, coloured by identity."""

import argparse
import tempfile
from pathlib import Path

from PIL import Image

from benchmarks.screenshot import picture
from benchmarks.speed.measuring import STITCHBOARD
from benchmarks.terminal import Terminal

_SIZE = 80, 30
_KEY_ROWS = 3
_GAP = 16


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.stitching_picture", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("docs/stitching.png"), metavar="FILE")
    out, halves = parser.parse_args().out, []
    inspect = [*STITCHBOARD, "inspect", "sample_data/fragments.json"]
    with tempfile.TemporaryDirectory() as home, Terminal(inspect, _SIZE, {"XDG_CONFIG_HOME": home}) as terminal:
        for keys, shown in (("", "usable:"), ("r", "merge ratio"), ("d", "all lanes"), ("i", "each vehicle")):
            terminal.type(keys)
            terminal.wait_for(shown)
            terminal.read_for(1)
        for is_drawn in (lambda: "~" not in terminal.text, lambda: "~ imputed" in terminal.text):
            terminal.type("r")
            terminal.wait_until(is_drawn, "the other layer")
            terminal.wait_until(lambda: not terminal.read(1.5), "the end of a repaint")
            terminal.wait_for("a colour for each")
            halves.append(picture(terminal.screen))
    width, height = halves[0].width, halves[0].height * (_SIZE[1] - _KEY_ROWS) // _SIZE[1]
    both = Image.new("RGB", (2 * width + _GAP, height), "white")
    for number, half in enumerate(halves):
        both.paste(half, (number * (width + _GAP), 0))
    both.quantize(256, Image.Quantize.MAXCOVERAGE).save(out, optimize=True)
    print(f"wrote {out}")


if __name__ == "__main__":
    main()
