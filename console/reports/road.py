"""The road as plain lines of text."""

from datetime import tzinfo

from rich.segment import Segment

from console.plots.road import SITE_ROLES, road_lines
from console.reports.printer import Printer
from console.wording.road_facts import ROAD_LEGEND, period, site_cells
from engine.model.text import printable
from engine.protocol.road import RoadSurvey


def print_road(survey: RoadSurvey, zone: tzinfo, printer: Printer) -> None:
    look = printer.look
    lines = road_lines(survey, printer.width, look)
    if not survey.carriageways:
        printer.print([[], *lines])
        return
    lines = [[], [Segment(f"The road, {period(survey, zone)}")], *lines]
    lines += [[Segment(f"{'':12}{ROAD_LEGEND}", look.style("muted"))], []]
    for site in survey.sites:
        what, where, since, details = site_cells(site, zone)
        text = f"{what:9} {where + ' ft':23} {since and f'since {since}':14}  {printable(details)}"
        lines.append([Segment(text, look.style(SITE_ROLES[site.severity]))])
    printer.print(lines if survey.sites else [*lines, [Segment("No place stands out.")]])
