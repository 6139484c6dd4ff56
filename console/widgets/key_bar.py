"""The footer."""

from typing import NamedTuple

from rich.cells import cell_len
from rich.style import Style
from rich.text import Text
from textual import events
from textual.binding import Binding
from textual.geometry import Size
from textual.widget import Widget

from console.style.look import look_of

_GAP = 2


class _Key(NamedTuple):
    name: str
    sign: str
    meaning: str


class KeyBar(Widget):
    """The keys that work now. It takes as many lines as they need, so that none is hidden in a narrow window.

    Actions with the same description, such as the four ways to pan, share an entry.
    """

    DEFAULT_CSS = """
    KeyBar {
        dock: bottom;
        height: auto;
        padding: 0 1;
        background: $panel;
    }
    """

    def __init__(self) -> None:
        super().__init__()
        self._keys: list[_Key] = []

    def on_mount(self) -> None:
        self.screen.bindings_updated_signal.subscribe(self, self._read_keys)
        self._read_keys()

    def _read_keys(self, _screen: object = None) -> None:
        actions: dict[str, Binding] = {}
        for _, binding, enabled, _ in sorted(self.screen.active_bindings.values(), key=lambda e: e.node is self.app):
            if binding.show and enabled:
                actions.setdefault(binding.action, binding)
        alike: dict[str, list[Binding]] = {}
        for binding in actions.values():
            alike.setdefault(look_of(self).spelled(binding.description), []).append(binding)
        keys = [
            _Key(group[0].key, " ".join(map(self.app.get_key_display, group)), text) for text, group in alike.items()
        ]
        if keys != self._keys:
            self._keys = keys
            self.refresh(layout=True)

    def _lines(self, width: int) -> list[list[_Key]]:
        lines: list[list[_Key]] = [[]]
        used = 0
        for key in self._keys:
            needed = cell_len(f"{key.sign} {key.meaning}")
            if used and used + needed > width:
                lines.append([])
                used = 0
            lines[-1].append(key)
            used += needed + _GAP
        return lines

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        return len(self._lines(width))

    def render(self) -> Text:
        key_style = look_of(self).style("accent", bold=True)
        lines = [
            Text(" " * _GAP).join(
                Text.assemble((key.sign, key_style), f" {key.meaning}", style=Style(meta={"key": key.name}))
                for key in line
            )
            for line in self._lines(self.size.width)
        ]
        return Text("\n", no_wrap=True).join(lines)

    def on_click(self, event: events.Click) -> None:
        if key := event.style.meta.get("key"):
            self.app.simulate_key(key)
