"""Attaches a console under Pilot."""

import contextlib

from console.apps.live import ConsoleApp
from console.data.connection import Connection
from tests.console.files.driving import press, until


@contextlib.asynccontextmanager
async def attached(store, size=(120, 40), *, read_only=False, connection=None, **options):
    app = ConsoleApp(connection or Connection(store, read_only=read_only), **options)
    app.NOTIFICATION_TIMEOUT = 600  # A slow machine must not miss one.
    async with app.run_test(size=size, notifications=True) as pilot:
        await until(pilot, "TIME-SPACE")
        await press(pilot)
        yield pilot


def status_of(pilot):
    return pilot.app.connection.reading.status


def states(pilot):
    return {segment.name: segment.state for segment in status_of(pilot).segments}


def column(screen, index):
    """The texts of one column of the detail screen's list."""
    return [entry.cells[index][1] for entry in screen.entries]
