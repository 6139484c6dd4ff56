"""Asks how far a change of settings should reach."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.screen import ModalScreen
from textual.widgets import OptionList, Static

from console.data.settings_draft import SettingsDraft
from console.style.look import plain
from console.widgets.key_bar import KeyBar
from engine.model.settings.fields import value_text
from engine.protocol.pictures import SettingsChange, Stretch


class ApplyScreen(ModalScreen[SettingsChange | None]):
    """Opens on Cancel. In a file, the only choice is to reconstruct all of it again."""

    DEFAULT_CSS = """
    ApplyScreen {
        #changes { margin: 1 1; max-height: 10; }
        OptionList, OptionList:focus { margin: 0 1 1 1; background: $surface; background-tint: transparent; }
    }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("1", "choose(1)", "choose", key_display="a number, or ↑ ↓ enter"),
        *(Binding(str(number), f"choose({number})", show=False) for number in (2, 3, 4, 5)),
        Binding("escape,n", "dismiss", "cancel"),
    ]

    def __init__(
        self,
        title: str,
        draft: SettingsDraft,
        segment: str,
        *,
        in_file: bool,
        day: str | None = None,
        stretch: tuple[Stretch, str] | None = None,
    ) -> None:
        """A `stretch` comes with its description."""
        super().__init__()
        self._question, self._draft = title, draft
        changes = draft.changes
        self._ways = {"Reconstruct the file with them": SettingsChange(changes, None, True)}
        if not in_file:
            past = day or "all that is stored"
            self._ways = {}
            if stretch:
                self._ways[f"This stretch only: {stretch[1]}"] = SettingsChange(changes, segment, True, stretch[0])
            self._ways |= {
                f"From now on, for {segment}": SettingsChange(changes, segment, False),
                "From now on, for all segments": SettingsChange(changes, None, False),
                f"With a re-run of {past}, for {segment}": SettingsChange(changes, segment, True),
                f"With a re-run of {past}, for all segments": SettingsChange(changes, None, True),
            }

    def compose(self) -> ComposeResult:
        lines = [
            f"{name}  {value_text(getattr(self._draft.old, name)) or 'none'} → {value_text(value) or 'none'}"
            for name, value in self._draft.changes.items()
        ]
        with Vertical(classes="dialog") as dialog:
            dialog.border_title = plain(self._question)
            yield Static("\n".join(lines), id="changes", markup=False)
            ways = (plain(f" {number}  {way}") for number, way in enumerate(self._ways, 1))
            yield OptionList(plain("    Cancel"), *ways, compact=True)
        yield KeyBar()

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.action_choose(event.option_index)

    def action_choose(self, number: int) -> None:
        if number <= len(self._ways):
            self.dismiss([None, *self._ways.values()][number])
