import math
import threading

import pytest

from console.data.settings_draft import LAMBDAS, SettingsDraft
from console.screens import tune
from console.screens.tune import TuneScreen
from engine.model.errors import SettingError
from engine.model.settings import Settings
from engine.protocol.pictures import FitFigures, Preview, Series, SettingsChange, Suggestion, Vehicle
from engine.protocol.questions import AskOffer, AskPreview, AskSettings, AskSuggestion, Offer, SettingsRecord
from tests.console.driving import SIZES, picture, press, showing, until

IN_FORCE = dict.fromkeys(LAMBDAS, 1.0) | {"max_gap": 20.0}


class Source:
    """Previews from a formula, so that pictures of them never change. It records what is applied."""

    day = None

    def __init__(self):
        self.history, self.applied, self.asked = [Settings().updated(IN_FORCE)], [], None

    def ask(self, question):
        match question:
            case AskSettings():
                earlier = self.history[-2].to_dict() if len(self.history) > 1 else None
                return SettingsRecord(self.history[-1].to_dict(), earlier, [])
            case AskOffer():
                return Offer((), [Vehicle("a", "[red]first", 3, 40.0), Vehicle("b", "second", 2, 40.0)])
            case AskPreview():
                return self.preview(question.request)
            case AskSuggestion():
                return self.suggest(question.segment)

    def preview(self, request):
        self.asked = request
        swing = 10 / (1 + request.settings["lambda2_x"] / 5)
        times = [n / 10 for n in range(401)]

        def series(value):
            return Series(times, [round(value(time), 3) for time in times])

        figures = FitFigures(10 / swing, 0.1 / swing, swing / 3, swing / 2, swing / 4, 0, (0.1, 0.8, 0.1))
        return Preview(
            samples=series(lambda t: 30 * t - 20 * math.cos(t / 2)),
            residuals=series(lambda t: (2 * swing - 20) * math.cos(t / 2)),
            position=series(lambda t: 30 * t - 2 * swing * math.cos(t / 2)),
            speed=series(lambda t: 30 + swing * math.sin(t / 2)),
            acceleration=series(lambda t: swing / 2 * math.cos(t / 2)),
            vehicle=figures,
            overall=figures,
            prediction_error=1 + swing / 100,
        )

    def suggest(self, segment):
        return Suggestion({"lambda3_x": 0.2}, "It fits better.")

    def apply(self, change):
        self.applied.append(change)
        self.history.append(self.history[-1].updated(change.settings))
        return "Applied."


def test_steps_are_round_stay_in_range_and_come_back_to_the_value_in_force():
    draft = SettingsDraft({"lambda2_x": 0.42, "lambda3_x": 0, "min_confidence": 1})
    for up, expected in ((True, 0.5), (True, 0.7), (False, 0.5), (False, 0.42), (False, 0.3)):
        draft.step("lambda2_x", up)
        assert draft.new.lambda2_x == expected
    draft.step("min_confidence", True)
    assert draft.changes == {"lambda2_x": 0.3}
    with pytest.raises(SettingError, match="cannot both be 0"):
        for _ in range(100):
            draft.step("lambda2_x", False)
    assert draft.new.lambda2_x > 0


async def test_a_change_is_previewed_and_nothing_is_applied():
    async with showing(screen := TuneScreen(source := Source(), "a/wb")) as pilot:
        await press(pilot, "down", "right", "right")
        assert source.asked.settings["lambda2_x"] == 2
        assert "1.20    1.40" in picture(pilot.app)
        assert "1 not applied" in picture(pilot.app)
        assert "Better: the samples are predicted with 1.1% less error" in picture(pilot.app)
        await press(pilot, "v", "down", "down")
        assert source.asked.vehicle == "b"
        assert source.asked.axis == "y"
        await press(pilot, "s")
        assert screen.draft.changes == {"lambda2_x": 2, "lambda3_x": 0.2}
        await press(pilot, "a", "enter", "u")
        assert source.applied == []
        assert screen.draft.changes == {}


async def test_a_typed_value_is_checked():
    async with showing(screen := TuneScreen(Source(), "a/wb")) as pilot:
        await press(pilot, "0", "enter")
        await until(pilot, "! lambda1_x must be a number from")
        await press(pilot, *".25", "enter")
        assert screen.draft.changes == {"lambda1_x": 0.25}
        assert pilot.app.screen is screen


@pytest.mark.parametrize(
    ("key", "segment", "rerun"), [("1", "a/wb", False), ("2", None, False), ("3", "a/wb", True), ("4", None, True)]
)
async def test_it_applies_in_four_ways(key, segment, rerun):
    async with showing(screen := TuneScreen(source := Source(), "a/wb")) as pilot:
        await press(pilot, "right", "a", key)
        await until(pilot, lambda: screen.draft.old.lambda1_x == 1.5)
        assert source.applied == [SettingsChange({"lambda1_x": 1.5}, segment, rerun)]


async def test_a_confirmed_change_is_not_lost_by_leaving_at_once():
    source, found = Source(), threading.Event()
    source.suggest = lambda segment: found.wait(120) and Suggestion({}, "Nothing is better.")
    async with showing(screen := TuneScreen(source, "a/wb")) as pilot:
        await press(pilot, "right")
        await pilot.press("s", "a", "1")
        await until(pilot, "applying...")
        await pilot.press("escape")
        found.set()
        await until(pilot, lambda: pilot.app.screen is not screen)
        assert source.applied == [SettingsChange({"lambda1_x": 1.5}, "a/wb", False)]


async def test_an_association_setting_is_applied_and_taken_back():
    async with showing(screen := TuneScreen(source := Source(), "a/wb")) as pilot:
        while screen.setting != "max_gap":
            await pilot.press("down")
        await press(pilot, "left", "a", "1")
        await until(pilot, lambda: screen.draft.old.max_gap == 15)
        await press(pilot, "u")
        await until(pilot, "max_gap  15 → 20")
        await press(pilot, "1")
        await until(pilot, lambda: screen.draft.old.max_gap == 20)
        assert [change.settings for change in source.applied] == [{"max_gap": 15}, {"max_gap": 20}]


async def test_read_only_previews_but_hides_and_refuses_apply():
    async with showing(screen := TuneScreen(source := Source(), "a/wb"), read_only=True) as pilot:
        await press(pilot, "right", "a")
        assert pilot.app.screen is screen
        assert source.applied == []
        assert source.asked.settings["lambda1_x"] == 1.5
        assert "a apply" not in picture(pilot.app)


@pytest.mark.parametrize("size", SIZES, ids=str)
async def test_snapshot(size, snapshot, monkeypatch):
    monkeypatch.setattr(tune, "EDITABLE", list(LAMBDAS))
    async with showing(TuneScreen(Source(), "a/wb"), size) as pilot:
        await press(pilot, "down", "7", "enter")
        await until(pilot, "2.40")
        assert picture(pilot.app) == snapshot
