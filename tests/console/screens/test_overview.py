import itertools
import signal

import pytest

from console.data import connection
from console.widgets.live.strips import EIGHTHS
from engine.live.control.client import Client
from engine.model.errors import StitchboardError
from engine.protocol.pictures import EMPTY
from tests.console.driving import attached, picture, press, states, status_of, until
from tests.support import small_road


def names(pilot):
    return [segment.name for segment in pilot.app.screen.table.segments]


async def test_pausing_shows_a_queue_that_sorting_and_filtering_find(engine):
    async with attached(engine.store) as pilot:
        table = pilot.app.screen.table
        assert names(pilot) == small_road.SEGMENTS
        assert "HEALTHY" in picture(pilot.app)

        await press(pilot, "down", "p")
        await until(pilot, ">! south/wb  PAUSED")
        assert "! 1 PAUSED" in picture(pilot.app)
        small_road.write(engine.feed / "more.jsonl", small_road.documents(small_road.START + 200, "new-"))
        await until(pilot, lambda: table.selected.queued == 2 * small_road.VEHICLES[-1])
        await until(pilot, "paused south/wb")

        await press(pilot, "s", "s")
        assert table.order == "queue"
        assert names(pilot)[0] == "south/wb"
        assert table.selected.name == "south/wb"
        await press(pilot, "slash", "e", "b")
        assert sorted(names(pilot)) == ["north/eb", "south/eb"]
        await press(pilot, "backspace", "backspace", "exclamation_mark", "enter")
        assert names(pilot) == ["south/wb"]

        await press(pilot, "p", "escape")
        await until(pilot, lambda: not status_of(pilot).fragments.queued)
        assert len(names(pilot)) == 4
        await press(pilot, "P")
        await until(pilot, lambda: set(states(pilot).values()) == {"paused"})


async def test_the_sparklines_show_the_wave_travelling_upstream(store):
    async with attached(store, (120, 24)) as pilot:
        strips = pilot.app.screen.table.strips
        width = strips["north/wb"].width
        road = strips["north/wb"].speeds + strips["south/wb"].speeds
        assert strips["north/wb"].height % EIGHTHS == 0
        slowest = [min((speed, row) for row, speed in enumerate(road[column::width])) for column in range(width)]
        rows = [row for speed, row in slowest if speed < 30]
        assert len(rows) > width / 4
        assert rows[-1] > len(road) // width / 2 > rows[0]
        assert all(later >= earlier - 1 for earlier, later in itertools.pairwise(rows))
        assert {speed // 10 for speed in strips["north/eb"].speeds if speed != EMPTY} <= {9, 10, 11}


async def test_all_of_eighteen_segments_show_and_a_small_window_tells_of_hidden_trouble(engine):
    nodes = [f"videonode{number}" for number in range(1, 7)] + [small_road.HOSTILE]
    cars = [one for one in small_road.documents() if one["_id"] in ("w00a", "e00a")]
    more = [car | {"_id": node + car["_id"], "compute_node_id": node} for node in nodes for car in cars]
    small_road.write(engine.feed / "more.jsonl", more)
    last = engine.until(lambda status: len(status.segments) == 18).segments[-1].name
    with Client(engine.store) as client:
        client.pause([last])
    async with attached(engine.store) as pilot:
        shown = picture(pilot.app)
        assert all(name in shown for name in states(pilot))
        assert "[bold red]x\\x1b[2J/wb" in shown
        assert "\x1b" not in shown
        await pilot.resize_terminal(80, 24)
        await until(pilot, "more, 1 in trouble !")
        await press(pilot, "end")
        assert "PAUSED  " in picture(pilot.app)
        assert "in trouble" not in picture(pilot.app)


async def test_it_rides_out_an_engine_that_freezes_dies_and_returns(engine, monkeypatch):
    async with attached(engine.store) as pilot:
        engine.kill()
        await until(pilot, "ENGINE GONE · data")
        assert "north/wb  stopped" in picture(pilot.app)
        await press(pilot, "p")
        await until(pilot, "no engine is running")
        await press(pilot, "enter", "2")
        assert pilot.app.screen.entries

        monkeypatch.setattr(connection, "_TIMEOUT_S", 1.0)
        engine.start()
        await until(pilot, lambda: pilot.app.connection.reading.contact == "live")
        engine.process.send_signal(signal.SIGSTOP)
        await until(pilot, "NO ANSWER · data")
        monkeypatch.undo()
        engine.process.send_signal(signal.SIGCONT)
        await until(pilot, "HEALTHY")


async def test_a_read_only_console_hides_and_refuses_changes_and_sees_those_of_another(engine):
    async with attached(engine.store, read_only=True) as pilot:
        assert "p pause" not in picture(pilot.app)
        assert "r re-run" not in picture(pilot.app)
        await press(pilot, "p", "P", "r")
        await until(pilot, "This console is read-only.")
        assert pilot.app.screen is pilot.app.screen_stack[0]
        with pytest.raises(StitchboardError, match="read-only"):
            pilot.app.connection.order(Client.pause)
        assert not any(segment.paused for segment in engine.status().segments)
        connection.Connection(engine.store).order(lambda client: client.pause(["north/eb"]))
        await until(pilot, "! north/eb  PAUSED")


@pytest.mark.parametrize(("demo", "word"), [(False, "q detach"), (True, "q quit")])
async def test_every_key_is_in_the_help_and_the_palette(store, demo, word):
    async with attached(store, (120, 60), demo=demo) as pilot:
        app = pilot.app
        assert word in picture(app)
        assert "ENGINE STOPPED" in picture(app)
        keys = [entry.binding for entry in app.screen.active_bindings.values()]
        meanings = {key.tooltip or key.description for key in keys if key.show or key.id}
        assert meanings - {command.title for command in app.get_system_commands(app.screen)} == {"Search all commands"}
        await press(pilot, "question_mark")
        assert [meaning for meaning in meanings if meaning not in picture(app)] == []
        await press(pilot, "escape", "q")
    assert app.return_code == 0
