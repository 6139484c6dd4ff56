"""A re-run's before against its after."""

from rich.segment import Segment

from console.style.look import Look
from console.widgets.live.lines import Line, LivePlot
from console.widgets.plot import centred
from engine.protocol.status import Rerun

_MEASURES = (
    ("trajectories", "trajectories", ",d"),
    ("merge ratio", "merge_ratio", ".2f"),
    ("residual x, ft", "x_score", ".3f"),
    ("residual y, ft", "y_score", ".3f"),
    ("outliers", "outlier_share", ".2%"),
    ("rms accel.", "rms_acceleration", ".2f"),
    ("hardest 1% brake", "hard_braking", ".2f"),
    ("flagged", "flagged", ",d"),
)


class RerunReport(LivePlot):
    rerun: Rerun | None = None

    def show(self, rerun: Rerun | None) -> None:
        self.rerun = rerun
        self.redraw()

    def draw(self, width: int, height: int, look: Look) -> list[Line]:
        rerun = self.rerun
        if rerun is None or rerun.before is None:
            return centred("Before and after will show here.", width, height, look)
        muted = look.style("muted")
        lines = [[Segment(f" {'':16}{'before':>11}{'after':>11}{'change':>11}", look.style("muted", bold=True))]]
        for label, name, form in _MEASURES:
            if (before := getattr(rerun.before, name)) is None:
                continue
            line = [Segment(f" {label:16}", muted), Segment(f"{before:>11{form}}", look.style("foreground"))]
            if rerun.after is None or getattr(rerun.after, name) is None:
                line.append(Segment(f"{'...':>11}", muted))
            else:
                after = getattr(rerun.after, name)
                same = format(after, form) == format(before, form)
                change = "same" if same else format(after - before, f"+{form}")
                style = muted if same else look.style("primary", bold=True)
                line += [Segment(f"{after:>11{form}}", look.style("foreground")), Segment(f"{change:>11}", style)]
            lines.append(line)
        return lines
