"""The output's quality and the road's sites in words, for the screens and the plain reports alike."""

from datetime import tzinfo

from console.wording.phrases import moment
from engine.model.times import clock
from engine.protocol.road import RoadSurvey, Site
from engine.protocol.status import Quality

COUNTS = {"breaks": "breaks", "cuts": "splits", "flagged": "flagged"}
"""The fields of `Quality` that are shown as shares, with their labels."""
ROAD_LEGEND = "░ no camera sees it   ■ static clutter"


def share(quality: Quality, field: str) -> str:
    """A count as a share of the vehicles, in four characters at most."""
    return f"{min(quality.level(field), 9.99):.0%}" if quality.vehicles else "-"


def residual(quality: Quality) -> str:
    return f"{quality.residual_ft:.1f}" if quality.vehicles else "-"


def quality_text(quality: Quality) -> str:
    if not quality.vehicles:
        return "no vehicle to judge by"
    shares = ", ".join(f"{share(quality, field)} {label}" for field, label in COUNTS.items())
    imputed = "" if quality.imputed is None else f", {quality.imputed:.0%} imputed"
    return f"{shares}{imputed}, residual {residual(quality)} ft"


def period(survey: RoadSurvey, zone: tzinfo, *, dated: bool = True) -> str:
    start, end = survey.box.t0, survey.box.t1
    return f"{moment(start, zone, None if dated else start)} to {moment(end, zone, start)}"


def site_cells(site: Site, zone: tzinfo) -> tuple[str, str, str, str]:
    """What, where, since when, and the details."""
    start, end = f"{site.from_ft:z,.0f}", f"{site.to_ft:z,.0f}"
    where = {1: "eb ", -1: "wb ", 0: ""}[site.direction] + (start if start == end else f"{start} to {end}")
    what = ("  " if site.severity == "note" else "! ") + site.kind
    return what, where, "" if site.since is None else clock(site.since, zone), site.text
