"""Old against new: the charts and the figures of two previews."""

import bisect

from rich.segment import Segment
from textual.containers import Vertical

from console.plots.curves import Curve, Stroke
from console.style.look import Look
from console.widgets.chart import Chart
from console.widgets.plot import Plot
from engine.protocol.pictures import FitFigures, Preview, Series

_ROOM_FOR_RESIDUALS = 32
"""Rows from which a fourth chart fits."""
_CLOSE_UP = 0.25
"""Seconds to a column. Any more, and what λ changes would fall between the columns."""


class ComparisonCharts(Vertical):
    """Opens on a close-up of the vehicle's hardest acceleration or braking."""

    DEFAULT_CSS = "ComparisonCharts { padding: 0 1; & > Chart { height: 1fr; } }"

    def __init__(self) -> None:
        self.position = Chart("position, ft", time_axis=False, least_range=4)
        self.residuals = Chart("residual of each sample, ft", time_axis=False, least_range=1)
        self.speed = Chart("speed, ft/s", time_axis=False, least_range=2)
        self.acceleration = Chart("acceleration, ft/s², by seconds", least_range=1)
        super().__init__(self.position, self.residuals, self.speed, self.acceleration)
        self.residuals.display = False
        self.whole = False
        self._previews: tuple[Preview, Preview] | None = None
        self._subject: tuple[str, str] = ("", "x")
        self._middle = 0.0

    def on_resize(self) -> None:
        self.residuals.display = self.size.height >= _ROOM_FOR_RESIDUALS
        self._draw()

    def show(self, old: Preview, new: Preview, vehicle: str, axis: str) -> None:
        if (vehicle, axis) != self._subject:
            times, values = old.acceleration.times, old.acceleration.values
            self._middle = max(zip(map(abs, values), times, strict=True), default=(0, 0.0))[1]
        self._previews, self._subject = (old, new), (vehicle, axis)
        self._draw()

    def toggle_zoom(self) -> None:
        self.whole = not self.whole
        self._draw()

    def slide(self, steps: int) -> None:
        start, end = self.span
        self._middle = (start + end) / 2 + steps * (end - start) / 3
        self._draw()

    @property
    def span(self) -> tuple[float, float]:
        """The seconds on show, from the vehicle's start."""
        last = self._previews[1].position.times[-1] if self._previews else 0.0
        seconds = last if self.whole else min(max(self.size.width, 40) * _CLOSE_UP, last)
        start = min(max(self._middle - seconds / 2, 0), last - seconds)
        return start, start + seconds

    def _draw(self) -> None:
        if self._previews is None:
            return
        (old, new), span = self._previews, self.span
        positions = [
            _curve(new.samples, span, "muted", "points", "samples"),
            _curve(old.position, span, "warning", "thin", "old"),
            _curve(new.position, span, "primary", "solid", "new"),
        ]
        relative = self._subject[1] == "x" and not self.whole
        self.position.title = "position less steady motion, ft" if relative else "position, ft"
        self.position.show(_less_steady_motion(positions) if relative else positions, span=span)
        self.residuals.show([_curve(new.residuals, span, "muted", "points")], span=span)
        for chart, before, after in (
            (self.speed, old.speed, new.speed),
            (self.acceleration, old.acceleration, new.acceleration),
        ):
            labels = ("old", "new") if chart is self.speed else ("", "")
            thin, solid = (
                _curve(before, span, "warning", "thin", labels[0]),
                _curve(after, span, "primary", "solid", labels[1]),
            )
            chart.show([thin, solid], span=span)

    def say(self, message: str) -> None:
        for chart in (self.position, self.residuals, self.acceleration):
            chart.say("")
        self.speed.say(message)


class ComparisonFigures(Plot):
    """The figures of the vehicle on show and, where there is room, of all the vehicles."""

    previews: tuple[Preview, Preview] | None = None
    vehicles = 0

    def show(self, old: Preview, new: Preview, vehicles: int) -> None:
        self.previews, self.vehicles = (old, new), vehicles
        self.redraw()

    def draw(self, width: int, height: int, look: Look) -> list[list[Segment]]:
        if self.previews is None:
            return []
        old, new = self.previews
        lines = _table("this vehicle", old.vehicle, new.vehicle, width, look)
        if height > 2 * len(lines):
            lines += [[], *_table(f"all {self.vehicles} vehicles", old.overall, new.overall, width, look)]
        return lines


def _curve(series: Series, span: tuple[float, float], role: str, stroke: Stroke, label: str = "") -> Curve:
    within = slice(bisect.bisect_left(series.times, span[0]), bisect.bisect_right(series.times, span[1]))
    return Curve(series.times[within], series.values[within], role, stroke, label)


def _less_steady_motion(curves: list[Curve]) -> list[Curve]:
    """Subtracts steady motion, which would dwarf a few feet: the line through the ends of the middle curve."""
    times, values = curves[1].times, curves[1].values
    if len(times) < 2:
        return curves
    speed = (values[-1] - values[0]) / (times[-1] - times[0])
    return [
        c._replace(values=[x - values[0] - speed * (t - times[0]) for t, x in zip(c.times, c.values, strict=True)])
        for c in curves
    ]


def _table(title: str, old: FitFigures, new: FitFigures, width: int, look: Look) -> list[list[Segment]]:
    rows = [
        ("residual, ft", f"{old.residual:.2f}", f"{new.residual:.2f}"),
        ("outliers", f"{old.outlier_share:.1%}", f"{new.outlier_share:.1%}"),
        ("rms accel.", f"{old.rms_acceleration:.2f}", f"{new.rms_acceleration:.2f}"),
        ("peak accel.", f"{old.peak_acceleration:.2f}", f"{new.peak_acceleration:.2f}"),
        ("rms jerk", f"{old.rms_jerk:.2f}", f"{new.rms_jerk:.2f}"),
    ]
    room = width - 17
    return [
        [Segment(f" {title:<{room}}{'old':>7}{'new':>8}", look.style("muted", bold=True))],
        *(
            [
                Segment(f" {label:<{room}}{before:>7}"),
                Segment(f"{after:>8}", look.style("primary", bold=True) if after != before else None),
            ]
            for label, before, after in rows
        ),
    ]
