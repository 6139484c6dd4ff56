"""The scenes on which accuracy is measured, and how each is made."""

from typing import NamedTuple


class Recipe(NamedTuple):
    """One of the external tools, with its arguments. `roughen` and `track` begin from the scene `base`."""

    tool: str
    arguments: str
    base: str = ""


def _roughened(base: str, faults: str) -> Recipe:
    return Recipe("roughen", f"--faults {faults}", base)


RECIPES = {
    **{
        name: Recipe("scene", name) for name in ("closure", "ngsim", "waves", "corridor", "ramps", "us101", "incidents")
    },
    "waves_short": Recipe("scene", "waves --seconds 120"),
    "waves_usual": _roughened("waves", "usual"),
    "waves_bare": _roughened("waves", "usual,bare"),
    "us101_usual": _roughened("us101", "usual"),
    "ramps_usual": _roughened("ramps", "usual"),
    "incidents_usual": _roughened("incidents", "usual"),
    "norfair": Recipe("track", "--tracker norfair", "waves_short"),
    "bytetrack": Recipe("track", "--tracker bytetrack", "waves_short"),
    "waves_clocks": _roughened("waves", "clocks"),
    "waves_cameras": _roughened("waves", "cameras"),
    "waves_all": _roughened("waves", "all"),
    "us101_all": _roughened("us101", "all"),
    "ramps_all": _roughened("ramps", "all"),
}
TOOL_SCENES = tuple(name for name in RECIPES if name != "waves_short")
SLOW_SCENES = ("corridor", "norfair", "bytetrack")
"""They take minutes to make or to score, so they have one seed."""
SMALL_SCENES = ("closure", "ngsim", "waves")
ROUGH_SCENES = ("waves_usual", "us101_usual", "ramps_usual")
MISCALIBRATED_SCENES = ("waves_clocks", "waves_cameras", "waves_all", "us101_all", "ramps_all")
INCIDENT_SCENES = ("incidents", "incidents_usual")
SCIENCE_SCENES = ("waves", "waves_usual", "waves_all", *INCIDENT_SCENES)
"""On these the motion is scored too."""
LABELLED_FILES = ("snow", "freeflow")
"""Real fragments, with pairs of them that are known to be one vehicle or two."""
SMALL_CASES = "small_cases"
"""Stands for all the small files that each have one of a tracker's mistakes, or something true and unusual."""

OUR_ROAD = "--length 3200 --nodes 4 --seconds 180"
HEADLINE_SCENES = {
    "Lost, doubled and false tracks": "--faults none",
    "Also ID switches, coasting, reused ids, split trucks, clutter": "--faults tracker",
    "Also a wrong clock and a wrong camera": "--faults all",
}
HARDSHIPS = {
    "free flow": "--westbound busy",
    "jam": "--westbound jam --eastbound none",
    "on- and off-ramps": "--eastbound none --ramps 0.3",
    "lost tracks": "--eastbound none --damage losses=4 --damage loss_s=2.5",
    "overpasses": "--eastbound none --damage overpasses=6",
    "outages": "--eastbound none --damage outages=40",
    "triple noise": "--eastbound none --damage noise=3 --damage outliers=0.05",
    "2 Hz": "--eastbound none --damage rate=2",
    "ID switches": "--damage swaps=0.5 --damage swaps_behind=0.1 --damage swaps_oncoming=0.1",
    "a clock that jumps": "--clock 2:0.7:60",
    "a camera that drifts": "--camera 1200:14:2:30:150",
}
UNUSUAL_SCENES = {
    "unusual": "--length 2000 --nodes 2 --westbound none --unusual --damage longest_track=10",
    "short_view": "--length 150 --nodes 1 --westbound free",
}
"""They have floors: no vehicle may be lost."""
OUR_SCENES = HEADLINE_SCENES | HARDSHIPS | UNUSUAL_SCENES
"""Arguments of `stitchboard simulate`, after `OUR_ROAD`."""
