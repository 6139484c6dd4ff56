"""A segment's history, or the whole engine's, as four charts."""

from collections.abc import Callable, Sequence
from datetime import tzinfo
from itertools import zip_longest
from math import nan

from textual.containers import Grid

from console.plots.curves import Curve
from console.widgets.chart import Chart
from engine.protocol.questions import Minute
from engine.protocol.status import TREND_STEP_S, SegmentStatus

_FEWEST_MINUTES = 6
"""With fewer on record, the engine's readings of the last five minutes say more."""


class HistoryCharts(Grid):
    DEFAULT_CSS = "HistoryCharts { height: 1fr; grid-size: 2 2; grid-gutter: 0 2; padding: 0 1; }"

    def __init__(self) -> None:
        self.rate, self.queue = Chart("fragments a second", least_range=2), Chart("queue", least_range=20)
        self.merge, self.lag = Chart("merge ratio", least_range=2), Chart("lag, s", least_range=10)
        super().__init__(self.rate, self.queue, self.merge, self.lag)

    def show(self, minutes: list[Minute], segments: list[SegmentStatus], now: float, zone: tzinfo) -> None:
        minutes = _with_quiet_ones(minutes)

        def curve(value: Callable[[Minute], float]) -> Curve:
            times, values = [minute.time for minute in minutes], [value(minute) for minute in minutes]
            return Curve(times, values, stroke="solid" if len(minutes) > 1 else "points")

        def per_second(count: int, minute: Minute) -> float:
            return count / min(now - minute.time, 60) if now - minute.time > TREND_STEP_S else nan

        rate = [curve(lambda minute: per_second(minute.processed, minute))._replace(label="processed")]
        if any(abs(minute.received - minute.processed) > minute.received / 10 for minute in minutes):
            received = curve(lambda minute: per_second(minute.received, minute))
            rate.insert(0, received._replace(role="muted", stroke="thin", label="received"))
        queue = [curve(lambda minute: minute.queued)]
        if len(minutes) < _FEWEST_MINUTES and any(len(segment.rate_trend) > 1 for segment in segments):
            rate = [_lately([segment.rate_trend for segment in segments], now)]
            queue = [_lately([segment.queue_trend for segment in segments], now)]
        merge, lag = curve(lambda minute: minute.merge_ratio or nan), curve(lambda minute: minute.lag_s)
        for chart, curves in ((self.rate, rate), (self.queue, queue), (self.merge, [merge]), (self.lag, [lag])):
            chart.say("Nothing on record yet.")
            chart.show(curves, zone)


def _with_quiet_ones(minutes: list[Minute]) -> list[Minute]:
    known = {int(minute.time): minute for minute in minutes}
    times = range(min(known), max(known) + 1, 60) if known else ()
    return [known.get(time) or Minute(time, 0, 0, 0, 0, 0.0, 0.0) for time in times]


def _lately(trends: Sequence[Sequence[float]], now: float) -> Curve:
    """The sum of trends that all end now."""
    sums = [sum(readings) for readings in zip_longest(*map(reversed, trends), fillvalue=0.0)][::-1]
    return Curve([now - TREND_STEP_S * back for back in reversed(range(len(sums)))], sums)
