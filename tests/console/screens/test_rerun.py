from console.screens.confirm import ConfirmScreen
from engine.live.control.client import Client
from tests.console.driving import attached, column, picture, press, status_of, until
from tests.support import small_road


async def test_a_rerun_is_planned_confirmed_and_compared(engine):
    with Client(engine.store) as client:
        client.set({"lambda2": 500}, ["north/wb"])
    async with attached(engine.store) as pilot:
        await press(pilot, "r")
        screen = pilot.app.screen
        assert screen.picked == {"north/wb"}
        assert screen.covers.trajectories == small_road.VEHICLES[-1]
        await press(pilot, "a", "4")
        assert screen.covers.trajectories == sum(small_road.VEHICLES.values()) + 1
        await press(pilot, "a", "enter")
        await until(pilot, "Pick a segment first.")

        await press(pilot, "space", "5", "x", "enter")
        await until(pilot, "'x' is not a time")
        await press(pilot, "backspace", *"12:00 to 12:01", "enter")
        assert screen.times == (small_road.START, small_road.START + 60)
        assert 0 < screen.covers.trajectories < small_road.VEHICLES[-1]

        await press(pilot, "enter")
        assert isinstance(pilot.app.screen, ConfirmScreen)
        assert pilot.app.focused.id == "cancel"
        await press(pilot, "enter")
        assert engine.status().reruns == []

        await press(pilot, "enter", "y")
        await until(pilot, lambda: screen.report.rerun and screen.report.rerun.state == "done")
        rerun = screen.report.rerun
        assert rerun.segments == ["north/wb"]
        assert rerun.start == small_road.START
        assert rerun.before.trajectories == screen.covers.trajectories
        assert rerun.after.x_score > rerun.before.x_score
        await until(pilot, f"{rerun.after.x_score - rerun.before.x_score:+.3f}")

        await press(pilot, "enter")
        assert pilot.app.screen.box.t1 - pilot.app.screen.box.t0 == 60

        await press(pilot, "escape", "escape", "enter", "6")
        assert [text.split()[0] for text in column(pilot.app.screen, 2)[:2]] == ["re-run", "set"]
        await press(pilot, "3", "slash", *"lambda2_x", "enter")
        assert column(pilot.app.screen, 0) == ["settings_id", "lambda2_x"]
        assert "500 from 12:00:00 to 12:01:00 (re-run)" in pilot.app.screen.entries[1].note


async def test_a_rerun_can_be_cancelled(engine):
    """The workers are frozen, so that the first re-run lasts and the second waits."""
    engine.kill()
    engine.start("--workers", "2").until(lambda status: status.state == "live" and status.idle)
    workers = engine.children()
    for worker in workers:
        worker.suspend()
    try:
        with Client(engine.store) as client:
            client.set({"lambda2": 5})
            client.rerun(["north/wb"])
            client.rerun()
        async with attached(engine.store) as pilot:
            assert "re-run 1 " in picture(pilot.app)
            await press(pilot, "r", "x", "y")
            await until(pilot, lambda: status_of(pilot).reruns[1].state == "cancelled")
    finally:
        for worker in workers:
            worker.resume()
    engine.until(lambda status: [rerun.state for rerun in status.reruns] == ["done", "cancelled"])


async def test_tuning_previews_applies_and_goes_back(engine):
    async with attached(engine.store) as pilot:
        await press(pilot, "l", "down", "9", "enter")
        screen = pilot.app.screen
        await until(pilot, "vehicle 1/8")
        await until(pilot, "1 not applied")
        assert not engine.status().segments[0].own_settings
        await press(pilot, "a", "3")
        await until(pilot, lambda: screen.draft.old.lambda2_x == 9)
        await until(pilot, lambda: status_of(pilot).reruns and status_of(pilot).idle)
        status = status_of(pilot)
        assert [segment.own_settings for segment in status.segments] == [True, False, False, False]
        assert status.reruns[0].segments == ["north/wb"]
        await press(pilot, "u")
        await until(pilot, "Go back to the earlier settings?")
        await press(pilot, "1")
        await until(pilot, lambda: screen.draft.old.lambda2_x == 0.3)
        await until(pilot, lambda: not status_of(pilot).segments[0].own_settings)


async def test_settings_are_tried_on_a_trajectorys_stretch_and_taken_back(engine):
    before = engine.export()
    async with attached(engine.store, (80, 24)) as pilot:
        await press(pilot, "enter", "2", "enter", "l", "down", *"900", "enter", "a")
        await until(pilot, "This stretch only")
        await press(pilot, "1")
        await until(pilot, "Re-run 1 done")
        assert not any(segment.own_settings for segment in engine.status().segments)
        assert len({one["settings_id"] for one in engine.export()}) > 1
        await press(pilot, "u")
        await until(pilot, "Re-run 2 done")
    assert engine.export() == before
