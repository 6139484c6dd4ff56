"""Drives the console's screens as a user would."""

import asyncio
import contextlib

from console.apps.base import BaseApp
from console.apps.inspect import InspectApp
from console.apps.live import ConsoleApp
from console.data.connection import Connection
from engine.io.readers.options import ReadOptions
from engine.model.settings import Settings

SIZES = [(80, 24), (200, 60)]


def strips(app):
    return app.screen._compositor.render_strips()


def picture(app):
    return "\n".join(strip.text.rstrip() for strip in strips(app))


async def until(pilot, condition):
    """Waits for `condition`, or for that text to be on the screen."""
    holds = (lambda: condition in picture(pilot.app)) if isinstance(condition, str) else condition
    for _ in range(9000):
        if holds():
            return
        await asyncio.sleep(0.02)
    raise AssertionError(f"never came true: {condition}\n{picture(pilot.app)}")


async def press(pilot, *keys):
    """Presses each key, and waits until all that it asked for has been drawn."""
    for key in keys or [None]:
        await (pilot.press(key) if key else pilot.pause())
        while any(not worker.is_finished for worker in pilot.app.workers):
            await until(pilot, lambda: all(worker.is_finished for worker in pilot.app.workers))
            await pilot.pause()


@contextlib.asynccontextmanager
async def showing(screen, size=(80, 24), **options):
    app = BaseApp(**options)
    async with app.run_test(size=size, notifications=True) as pilot:
        await app.push_screen(screen)
        await press(pilot)
        yield pilot


@contextlib.asynccontextmanager
async def inspecting(path, size=(80, 24), workers=1, settings=None, **options):
    """Gives the pilot and the inspect screen, once the file has been read."""
    app = InspectApp(path, ReadOptions(), Settings().updated(settings or {}), workers, **options)
    async with app.run_test(size=size, notifications=True) as pilot:
        screen = app.screen
        await until(pilot, lambda: not screen.doing)
        await until(pilot, "raw fragments")
        await press(pilot)
        yield pilot, screen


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
