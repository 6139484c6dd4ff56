"""What any screen may ask its app to open. The screens lead to each other, and this way none imports the other."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from textual.app import App
from textual.message import Message

if TYPE_CHECKING:
    from console.data.reviews import ReviewProvider
    from engine.protocol.review import FoundTrajectory


@dataclass
class OpenVehicle(Message):
    vehicle: "FoundTrajectory"


@dataclass
class OpenReview(Message):
    """Of the doubts in a segment or on the whole road, or of every link in one trajectory."""

    segment: str | None = None
    trajectory: str | None = None


def reviews_of(app: App[Any]) -> "ReviewProvider | None":
    """That of the store or the file on show: the `reviews` of the uppermost screen that has them."""
    found = (getattr(screen, "reviews", None) for screen in reversed(app.screen_stack))
    return cast("ReviewProvider | None", next(filter(None, found), None))
