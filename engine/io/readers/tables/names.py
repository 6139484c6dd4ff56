"""What a column's title says: its role, its unit, and the point of the vehicle that it gives."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from engine.io.readers.options import PIXELS, UNIT_WORDS, Point
from engine.model.units import FEET

SPEED_UNITS = {
    **dict.fromkeys(("kmh", "kph", "kmph"), FEET["km"] / 3600),
    **dict.fromkeys(("mph", "mih"), FEET["mi"] / 3600),
    **dict.fromkeys(("ms", "mps"), FEET["m"]),
    **dict.fromkeys(("fts", "ftps"), 1.0),
}
"""Feet a second in each unit that may end the name of a column of speeds."""
_CLIPS = "clip video recording sequence scene file run trial session episode replication experiment take flight camera"

COMMON = {
    "id": "id vehicleid trackid objectid fragmentid trajectoryid vehid carid vehicle track",
    "time": "timestamp time t datetime",
    "date": "date day",
    "frame": "frame frameid framenumber frameno",
    "x": "xposition x positionx posx xpos",
    "y": "yposition y positiony posy ypos",
    "length": "length vehiclelength",
    "width": "width vehiclewidth",
    "height": "height vehicleheight",
    "direction": "direction",
    "class": "coarsevehicleclass class vehicleclass objectclass vehicletype",
    "node": "computenodeid node",
    "confidence": "detectionconfidence confidence",
    "clip": " ".join(
        word + end for word in _CLIPS.split() for end in ("", "id", "name", "no", "number", "index", "idx", "file")
    ),
    "speed": " ".join(word + unit for word in ("speed", "vehiclespeed", "velocity", "v") for unit in SPEED_UNITS),
}
"""The names that each role's column may have, best first: in lower case and without punctuation."""
RARE = {
    "id": "trackerid trackingid trkid objid targetid agentid actorid trajid tid vehicleno vehiclenumber trackno uuid",
    "time": "simtime simulationtime globaltime unixtime epoch epochtime utctime gpstime timeutc timestamputc ts",
    "frame": "framenum frameidx frameindex",
    "x": "xcenter xcentre centerx centrex "
    "xloc locx locationx xlocation xcoord coordx xcoordinate worldx xworld globalx mapx utmx xutm easting east",
    "y": "ycenter ycentre centery centrey "
    "yloc locy locationy ylocation ycoord coordy ycoordinate worldy yworld globaly mapy utmy yutm northing north",
    "length": "len",
}
"""Looked for only when a role has none of the common names."""
DEGREE_NAMES = {
    "x": "longitude lon lng long longitudedeg londeg gpslon gpslongitude",
    "y": "latitude lat latitudedeg latdeg gpslat gpslatitude",
}
BOX_NAMES = {
    role: " ".join(start + name for name in names.split() for start in ("", "bb", "bbox", "box"))
    for role, names in {
        "left": "left xmin minx x1 xtl",
        "top": "top ymin miny y1 ytl",
        "right": "right xmax maxx x2 xbr",
        "bottom": "bottom ymax maxy y2 ybr",
        "width": "width w",
        "height": "height h",
        "x": "x u cx xc",
        "y": "y v cy yc",
    }.items()
}
_OTHER_QUANTITIES = re.compile(
    r"v|a|d|[va][xy]|vel\w*|speed|acc\w*|jerk|angle|head(ing|way)|yaw|std\w*|sigma|var\w*|err\w*|score|conf\w*|min|max"
    r"|delta|diff|rel\w*|offset|gap|dist\w*|start\w*|end\w*|first|last|initial|final|total|num|count|rate|step|to"
    r"|lane|road|link|segment|section|queue|trip|path|route|travel|image|img|px|pixels?|zone|class|type|processing"
    r"|lead\w*|preced\w*|follow\w*|prev\w*|next|parent|size|dim|scale"
)
"""Words with which a title names something else than the role in it, as in `x_velocity` or `lane_width`."""
_POINT_WORDS: dict[Point, str] = {
    "front": "front|nose|head",
    "centre": "cent(er|re|roid)|^mid|mid$|^c[xy]$|^[xy]c$",
    "rear": "rear|back|tail",
}


def _words(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", title[:200]))
    return re.findall(r"[^\W_]+", spaced.lower())


def simplified(title: str) -> tuple[str, str | None]:
    """A column's name in lower case and without punctuation, and the unit that ends it, as in `X (m)` or `t_ms`."""
    words, unit = _without_unit(title)
    return "".join(words), unit


def _without_unit(title: str) -> tuple[list[str], str | None]:
    words = _words(title)
    if len(words) < 2 or "/" in title or (words[0] in ("speed", "velocity", "v") and words[-1] == "ms"):
        return words, None
    unit = PIXELS if words[-1] in ("px", "pix", "pixel", "pixels") else UNIT_WORDS.get(words[-1])
    is_time = "time" in title.lower() or words[0] == "t"
    if not unit or (words[-1] in ("min", "h") and not is_time):  # As in x_min and box_h.
        return words, None
    return words[: -2 if len(words) > 2 and words[-2] == "in" else -1], unit


def first_of(choices: str, names: Sequence[str]) -> str | None:
    return next((name for name in choices.split() if name in names), None)


def holding(choices: str, header: Sequence[str], taken: Collection[int] = ()) -> list[int]:
    """The columns whose titles are one of `choices` with a prefix or a suffix, as in `xloc_kf` or `front x`."""
    wanted, found = set(choices.split()), []
    for index, title in enumerate(header):
        words = _without_unit(title)[0][:12]
        for start in range(len(words) if index not in taken else 0):
            for stop in range(start + 1, min(start + 2, len(words)) + 1):
                rest = (*words[:start], *words[stop:])
                if "".join(words[start:stop]) in wanted and not any(map(_OTHER_QUANTITIES.fullmatch, rest)):
                    found.append(index)
    return sorted(set(found))


def point_named(title: str) -> Point | None:
    """The point of the vehicle that a title of x names. The middle of a box's lower edge is none of them."""
    name = simplified(title)[0]
    named = (point for point, words in _POINT_WORDS.items() if re.search(words, name))
    return None if "bottom" in name else next(named, None)


def degree_axis(title: str) -> str | None:
    """`x` for a column of longitudes, `y` for one of latitudes. With a unit of length, `lat` means lateral."""
    axes = (role for role, names in DEGREE_NAMES.items() if holding(names, [title]))
    return None if simplified(title)[1] or re.search("pos", title, re.IGNORECASE) else next(axes, None)


def position_columns(header: Sequence[str]) -> tuple[int, int, bool] | None:
    """The columns of x and y in a table of points, and whether they are named as degrees."""
    names = [simplified(title)[0] for title in header]
    for choices in (COMMON, RARE, DEGREE_NAMES, {"x": "vehiclex localx", "y": "vehicley localy"}):
        x, y = (first_of(choices[role], names) for role in "xy")
        if x and y:
            return names.index(x), names.index(y), choices is DEGREE_NAMES
    return None
