"""Old against new: the charts and the figures of two previews."""

import bisect
import math

from rich.segment import Segment
from textual.containers import Vertical

from console.plots.curves import Curve, Stroke
from console.plots.sparklines import trend
from console.style.look import Look
from console.widgets.chart import Chart
from console.widgets.plot import Plot
from engine.model.text import plural
from engine.protocol.pictures import ACCELERATION_RANGE, FitFigures, Preview, Series

_ROOM_FOR_RESIDUALS = 32
"""Rows from which a fourth chart fits."""
_ROOM_FOR_ONE_VEHICLE = 17
_CLEAR_CHANGE = 0.002
"""A smaller share of the prediction error is noise, as it is to a suggestion."""
_FIGURES = (
    ("residual, ft", "residual", ".2f"),
    ("outliers", "outlier_share", ".1%"),
    ("with a flag", "flagged", "d"),
    ("rms accel.", "rms_acceleration", ".2f"),
    ("peak accel.", "peak_acceleration", ".2f"),
    ("rms jerk", "rms_jerk", ".2f"),
)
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
    """The figures of all the vehicles and, where there is room, of the one on show."""

    previews: tuple[Preview, Preview] | None = None
    vehicles = 0
    axis = "x"

    def show(self, old: Preview, new: Preview, vehicles: int, axis: str) -> None:
        self.previews, self.vehicles, self.axis = (old, new), vehicles, axis
        self.redraw()

    def draw(self, width: int, height: int, look: Look) -> list[list[Segment]]:
        if self.previews is None:
            return []
        (old, new), roomy = self.previews, height >= _ROOM_FOR_ONE_VEHICLE
        errors = ["-" if one.prediction_error is None else _feet(one.prediction_error) for one in (old, new)]
        rows = [("prediction, ft", errors[0], errors[1]), *_rows(old.overall, new.overall)[: 6 if roomy else 4]]
        lines = _table(plural(self.vehicles, "vehicle"), rows, width, look)
        most, top = ACCELERATION_RANGE[self.axis], max((0.0, *old.overall.accelerations, *new.overall.accelerations))
        for label, one, role in (("old", old, "warning"), ("new", new, "primary")):
            heights = [math.sqrt(share) for share in one.overall.accelerations]  # So that the tails show.
            bars = Segment(trend(heights, len(heights), look, math.sqrt(top)), look.style(role))
            lines.append([Segment(f" {label} acc. -{most:g} "), bars, Segment(f" +{most:g}")])
        if roomy:
            lines += _table("this vehicle", _rows(old.vehicle, new.vehicle), width, look)
        return lines


def verdict(old: Preview, new: Preview) -> tuple[str, str]:
    """Whether the new settings are better, by the criterion of a suggestion; and the role in which to say so."""
    if new == old:
        return "", "muted"
    if old.prediction_error is None or new.prediction_error is None:
        return "No verdict: it needs the error model, and error_model is off.", "muted"
    change = new.prediction_error / old.prediction_error - 1
    if abs(change) < _CLEAR_CHANGE:
        return "Neither better nor worse: the samples are predicted about as well.", "muted"
    if change < 0:
        return f"Better: the samples are predicted with {-change:.1%} less error.", "success"
    closer = new.overall.residual < old.overall.residual
    fault = "follow the noise" if closer else "smooth real driving away"
    return f"! Worse: the new values {fault}, and predict {f'{change:.1%}' if change < 1 else 'far'} worse.", "warning"


def _feet(error: float) -> str:
    return f"{error:.3f}" if error < 100 else "> 100"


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


def _rows(old: FitFigures, new: FitFigures) -> list[tuple[str, str, str]]:
    return [
        (label, format(getattr(old, name), form), format(getattr(new, name), form)) for label, name, form in _FIGURES
    ]


def _table(title: str, rows: list[tuple[str, str, str]], width: int, look: Look) -> list[list[Segment]]:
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
