"""The time-space plot, and its caption."""

from rich.segment import Segment

from console.plots.rasters import IMPUTED, Mark, Scales, moved, raster_size, speed_legend, time_space_lines
from console.style.look import Look
from console.widgets.plot import Plot, centred
from engine.protocol.pictures import Raster


class TimeSpace(Plot):
    """Shows a raster, stretched if it is not of the size that `pixels` asks for."""

    raster: Raster | None = None
    scales = Scales()
    message = ""
    marks: tuple[Mark, ...] = ()
    _pointed: tuple[Mark, ...] = ()

    @property
    def pixels(self) -> tuple[int, int]:
        return raster_size(*self.size)

    def show(self, raster: Raster, scales: Scales | None = None) -> None:
        if (raster, scales or self.scales) != (self.raster, self.scales):
            self.raster, self.scales = raster, scales or self.scales
            self.redraw()

    def point_at(self, marks: tuple[Mark, ...]) -> None:
        """Show a cursor, over the other marks."""
        if marks != self._pointed:
            self._pointed = marks
            self.redraw()

    def say(self, message: str) -> None:
        """Show a message in place of a picture."""
        if (None, message) != (self.raster, self.message):
            self.raster, self.message = None, message
            self.redraw()

    def draw(self, width: int, height: int, look: Look) -> list[list[Segment]]:
        raster = self.raster
        if raster is None:
            return centred(self.message, width, height, look)
        if (raster.width, raster.height) != self.pixels:
            raster = moved(raster, raster.box, *self.pixels)
        return time_space_lines(raster, look, self.scales, self.marks + self._pointed)


class Caption(Plot):
    """What is on show, and the scale of speed."""

    DEFAULT_CSS = "Caption { height: 1; padding: 0 1; }"
    text = ""
    scales = Scales()
    imputed = False
    """Whether the picture has imputed stretches."""
    identity = ""
    """What each colour stands for, if not for a speed."""

    def draw(self, width: int, height: int, look: Look) -> list[list[Segment]]:
        legend = [Segment(f"{IMPUTED} imputed  ", look.style("muted"))] if self.imputed else []
        if self.identity:
            legend.append(
                Segment(f"a {'colour' if look.coloured else 'letter'} for each {self.identity}", look.style("muted"))
            )
        elif self.text:
            legend += speed_legend(look, self.scales)
        room = width - Segment.get_line_length(legend)
        return [[Segment(self.text[: room - 1].ljust(room), look.style("muted")), *legend]]
