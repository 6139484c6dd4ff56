"""Opens the screens that any other may ask for: find, review, and one vehicle."""

from typing import Any

from textual.app import App

from console.data.connection import Connection
from console.screens.requests import source_of
from engine.protocol.review import FoundTrajectory


async def open_find(app: App[Any]) -> None:
    from console.screens.find import FindScreen

    if isinstance(app.screen, FindScreen):
        app.screen.action_to_input()
    elif source := source_of(app):
        await app.push_screen(FindScreen(source))


def open_review(app: App[Any], segment: str | None, trajectory: str | None) -> None:
    from console.screens.review import ReviewScreen

    if source := source_of(app):
        app.push_screen(ReviewScreen(source, segment, trajectory))


def open_vehicle(app: App[Any], vehicle: FoundTrajectory) -> None:
    """A store's trajectory is taken apart. A file's is shown link by link, as in a review."""
    if isinstance(source := source_of(app), Connection):
        from console.screens.trajectory import TrajectoryScreen

        app.push_screen(TrajectoryScreen(source, [vehicle.root], 0))
    else:
        open_review(app, None, vehicle.id)
