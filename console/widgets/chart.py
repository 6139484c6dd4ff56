"""The line chart."""

from collections.abc import Sequence
from datetime import tzinfo

from rich.segment import Segment

from console.plots.curves import Curve, chart_lines, marker
from console.style.look import Look
from console.widgets.plot import Plot, centred


class Chart(Plot):
    """A title row with the curves' labels, then the curves. `least_range` keeps a flat curve from showing as noise."""

    def __init__(self, title: str, *, time_axis: bool = True, least_range: float = 0.0, id: str | None = None) -> None:
        super().__init__(id=id)
        self.title = title
        self.curves: Sequence[Curve] = ()
        self._time_axis = time_axis
        self._least_range = least_range
        self._zone: tzinfo | None = None
        self._span: tuple[float, float] | None = None
        self._message = ""

    def show(
        self, curves: Sequence[Curve], zone: tzinfo | None = None, *, span: tuple[float, float] | None = None
    ) -> None:
        """See `chart_lines`."""
        self.curves, self._zone, self._span = curves, zone, span
        self.redraw()

    def say(self, message: str) -> None:
        """Show a message in place of curves."""
        self._message = message
        self.show(())

    def draw(self, width: int, height: int, look: Look) -> list[list[Segment]]:
        legend = [
            Segment(f"  {marker(curve.stroke, look) * 2} {curve.label}", look.style(curve.role))
            for curve in self.curves
            if curve.label
        ]
        if len(self.title) + Segment.get_line_length(legend) > width:
            legend = []
        title = self.title.ljust(width - Segment.get_line_length(legend))
        body = chart_lines(
            self.curves,
            width,
            height - 1,
            look,
            time_axis=self._time_axis,
            zone=self._zone,
            span=self._span,
            least_range=self._least_range,
        )
        head = [Segment(title, look.style("foreground", bold=True)), *legend]
        return [head, *(body or centred(self._message, width, height - 1, look))]
