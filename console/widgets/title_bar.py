"""The first line of a screen."""

from rich.style import Style
from rich.text import Text
from textual.widget import Widget

from console.data.source import OpenDay
from console.style.look import look_of
from console.wording.day_facts import day_name
from engine.model.text import printable


class TitleBar(Widget):
    """The screen's name and a few facts on the left, and its state on the right. All of it is plain text."""

    DEFAULT_CLASSES = "bar"

    def __init__(self, title: str, day: OpenDay | None = None) -> None:
        super().__init__()
        self._title = title
        self.day = day
        """The open day, if the screen shows that one."""
        self.facts: tuple[str, ...] = ()
        self.state = ""
        self._role = "muted"

    def show(self, *facts: str, state: str = "", role: str = "muted") -> None:
        if (facts, state, role) != (self.facts, self.state, self._role):
            self.facts, self.state, self._role = facts, state, role
            self.refresh()

    def render(self) -> Text:
        look = look_of(self)
        state = Text(printable(self.state), look.style(self._role, bold=self._role != "muted"))
        facts = Text(" · ", look.style("muted")).join(
            Text(printable(fact), look.style("foreground")) for fact in self.facts if fact
        )
        marked = look.style("accent", bold=True) + Style(reverse=True)
        day = [Text("  "), Text(f" {day_name(self.day.name)} ", marked)] if self.day else []
        line = Text.assemble((look.spelled(self._title), look.style("primary", bold=True)), *day, "  ", facts)
        line.truncate(max(self.size.width - state.cell_len - 1, len(self._title)), overflow="ellipsis", pad=True)
        return Text.assemble(line, " ", state, no_wrap=True)
