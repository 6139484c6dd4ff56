"""Old against new: the charts and the figures of two previews."""

from rich.segment import Segment
from textual.containers import Vertical

from console.look import Look
from console.plots.chart import Curve
from console.widgets.chart import Chart
from console.widgets.plot import Plot
from engine.views.messages import Figures, Preview

_ROOM_FOR_RESIDUALS = 32
"""Rows from which a fourth chart fits."""


class ComparisonCharts(Vertical):
    DEFAULT_CSS = "ComparisonCharts { padding: 0 1; & > Chart { height: 1fr; } }"

    def __init__(self) -> None:
        self.position = Chart("position, ft", time_axis=False, least_range=4)
        self.residuals = Chart("samples less the trajectory, ft", time_axis=False, least_range=1)
        self.speed = Chart("speed, ft/s", time_axis=False, least_range=2)
        self.acceleration = Chart("acceleration, ft/s², by seconds", least_range=1)
        super().__init__(self.position, self.residuals, self.speed, self.acceleration)
        self.residuals.display = False

    def on_resize(self) -> None:
        self.residuals.display = self.size.height >= _ROOM_FOR_RESIDUALS

    def show(self, old: Preview, new: Preview) -> None:
        samples = Curve(new.samples.times, new.samples.values, "muted", "points", "samples")
        self.residuals.show([Curve(new.residuals.times, new.residuals.values, "muted", "points")])
        for chart, before, after in (
            (self.position, old.position, new.position),
            (self.speed, old.speed, new.speed),
            (self.acceleration, old.acceleration, new.acceleration),
        ):
            first = chart is self.position
            chart.show(
                [
                    *([samples] if first else []),
                    Curve(before.times, before.values, "warning", "thin", "old" if first else ""),
                    Curve(after.times, after.values, "primary", "solid", "new" if first else ""),
                ]
            )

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


def _table(title: str, old: Figures, new: Figures, width: int, look: Look) -> list[list[Segment]]:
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
