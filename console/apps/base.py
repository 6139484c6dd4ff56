"""What the live console and the file browser share: themes, the terminal's limits, the palette and help."""

import asyncio
import gc
import signal
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from textual import events
from textual.actions import SkipAction
from textual.app import App, ComposeResult, SystemCommand
from textual.binding import Binding, BindingType
from textual.filter import LineFilter
from textual.geometry import Size
from textual.screen import ModalScreen, Screen
from textual.theme import BUILTIN_THEMES, Theme
from textual.widgets import Static

from console.apps import vehicles
from console.screens.requests import OpenReview, OpenVehicle, source_of
from console.style.look import Look
from console.style.terminal import HangUpDriver, abandon_terminal, colour_depth, speaks_utf8
from console.style.terminal_filters import filters_for
from console.style.theming import Palette, Themes
from engine.model.text import printable

SMALLEST = Size(80, 24)


class TooSmall(ModalScreen[None]):
    """Covers the other screens for as long as the window is too small for them."""

    DEFAULT_CSS = "TooSmall > Static { height: 100%; content-align: center middle; text-align: center; }"
    BINDINGS: ClassVar[list[BindingType]] = [Binding("q", "app.quit", "quit")]

    def compose(self) -> ComposeResult:
        self.styles.background = self.app.current_theme.background
        yield Static(markup=False)

    def on_resize(self, event: events.Resize) -> None:
        self.query_one(Static).update(
            f"The window is too small: {event.size.width}x{event.size.height}.\n"
            f"Stitchboard needs {SMALLEST.width}x{SMALLEST.height}.\nEnlarge it, or press q to leave."
        )


class BaseApp(App[None]):
    """Raises `SettingError` if `theme`, a name or a file, cannot be used."""

    CSS = Path(__file__).with_name("base.tcss").read_text("utf-8")
    TITLE = "stitchboard"
    ALLOW_SELECT = False
    BINDINGS: ClassVar[list[BindingType]] = [
        # It has priority, so that an id typed right after it cannot reach the screen beneath as keys.
        Binding("g", "find", "find", tooltip="Find a vehicle by id, or by time and place", id="find", priority=True),
        Binding("y", "copy_id", "copy id", tooltip="Copy the selected id, also over SSH", id="copy"),
        Binding("t", "next_theme", "theme", tooltip="Switch to the next theme", id="theme", show=False),
        Binding("colon", "command_palette", "commands", key_display=":", tooltip="Search all commands", id="palette"),
        Binding("question_mark", "help", "help", key_display="?", tooltip="Show all keys", id="help"),
    ]

    def __init__(self, *, ascii_only: bool = False, theme: str | None = None, read_only: bool = False) -> None:
        self.themes = Themes(theme)
        super().__init__(driver_class=HangUpDriver)
        self.read_only = read_only
        self.hung_up = False
        """Whether the terminal went away, so that there is nobody to say goodbye to."""
        self.animation_level = "none"
        self._ascii_only = ascii_only or not speaks_utf8()
        self._adopt_theme(self.themes.first)
        for palette in self.themes.palettes.values():
            self.register_theme(_textual_theme(palette))
        self.theme = self.themes.first
        for name in BUILTIN_THEMES.keys() - self.themes.palettes.keys():
            self.unregister_theme(name)

    def _adopt_theme(self, theme: str) -> None:
        self.look = Look(self.themes.palettes[theme], ascii_only=self._ascii_only, depth=colour_depth(self.console))
        self._line_filters = filters_for(self.look)

    def get_line_filters(self) -> Sequence[LineFilter]:
        return self._line_filters

    def get_theme_variable_defaults(self) -> dict[str, str]:
        return {"muted": "#808080", "frame": "#808080"}

    def on_mount(self) -> None:
        if not self.is_headless:
            gc.freeze()  # A full collection would otherwise walk all imported code, and hold up a key.
            loop = asyncio.get_running_loop()
            loop.add_signal_handler(signal.SIGHUP, self._hang_up)
            loop.add_signal_handler(signal.SIGTERM, self.exit)
        self.screen_change_signal.subscribe(self, lambda _: self._check_size())
        for problem in self.themes.problems:
            self.notify(problem, title="Broken theme", severity="warning", timeout=15)

    def _hang_up(self) -> None:
        asyncio.get_running_loop().remove_signal_handler(signal.SIGHUP)
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        self.hung_up = True
        abandon_terminal()
        self.exit()

    def on_resize(self) -> None:
        self.call_later(self._check_size)

    def _check_size(self) -> None:
        if not self.screen_stack:
            return
        covered = isinstance(self.screen, TooSmall)
        fits = self.size.width >= SMALLEST.width and self.size.height >= SMALLEST.height
        if fits and covered:
            self.pop_screen()
        elif not fits and not covered:
            self.push_screen(TooSmall())

    def notify(self, message: str, **options: Any) -> None:
        """Show a toast. Its text is never markup, since it may quote a file."""
        options["markup"] = False
        super().notify("\n".join(map(printable, message.split("\n"))), **options)

    def get_key_display(self, binding: Binding) -> str:
        """Enter is spelled out, since many fonts lack its sign."""
        return self.look.spelled(super().get_key_display(binding).replace("⏎", "enter"))

    def switch_theme(self, name: str) -> None:
        self._adopt_theme(name)
        self.theme = name
        self.themes.remember(name)

    def action_next_theme(self) -> None:
        names = list(self.themes.palettes)
        self.switch_theme(names[(names.index(self.theme) + 1) % len(names)])
        self.clear_notifications()
        self.notify(f"Theme: {self.theme}", timeout=2)

    async def action_help_quit(self) -> None:  # type: ignore[override]
        """Ctrl-C leaves, as in any other program."""
        await self.run_action("quit")

    @property
    def _selected_id(self) -> str | None:
        """What the screen beneath any dialog offers to be copied."""
        screen = next((screen for screen in reversed(self.screen_stack) if not screen.is_modal), None)
        return getattr(screen, "selected_id", None)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "copy_id":
            return bool(self._selected_id)
        return action != "find" or source_of(self) is not None

    def action_copy_id(self) -> None:
        """It goes through the terminal (OSC 52), and is shown whole for one that ignores that."""
        name = printable(self._selected_id)
        self.copy_to_clipboard(name)
        self.clear_notifications()
        self.notify(name, title="Copied", timeout=8)

    async def action_find(self) -> None:
        if self.screen.is_modal:
            raise SkipAction
        await vehicles.open_find(self)

    def on_open_review(self, message: OpenReview) -> None:
        vehicles.open_review(self, message.segment, message.trajectory)

    def on_open_vehicle(self, message: OpenVehicle) -> None:
        vehicles.open_vehicle(self, message.vehicle)

    def action_help(self) -> None:
        from console.screens.help import HelpScreen

        self.push_screen(HelpScreen())

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        """Every action of the screen that has a key, and the themes."""
        listed = {"command_palette"}
        for node, binding, enabled, _ in screen.active_bindings.values():
            if enabled and binding.action not in listed and binding.description and (binding.show or binding.id):
                listed.add(binding.action)
                title = binding.tooltip or binding.description
                key = self.get_key_display(binding)
                yield SystemCommand(title, f"key: {key}", partial(self.run_action, binding.action, node))
        for name in self.themes.palettes:
            yield SystemCommand(f"Theme: {name}", "key: t", partial(self.switch_theme, name))


def _textual_theme(palette: Palette) -> Theme:
    colours = palette.colours
    variables = {
        "foreground": ("text",),
        "muted": ("muted", "text-muted", "foreground-muted", "scrollbar-hover", "scrollbar-active"),
        "border": ("frame", "border-blurred", "scrollbar"),
        "background": ("scrollbar-background",),
        "cursor": ("block-cursor-background", "block-cursor-blurred-background", "input-selection-background"),
        "on_cursor": ("block-cursor-foreground", "block-cursor-blurred-foreground", "input-selection-foreground"),
    }
    return Theme(
        name=palette.name,
        dark=palette.dark,
        primary=colours["primary"],
        secondary=colours["primary"],
        accent=colours["accent"],
        success=colours["success"],
        warning=colours["warning"],
        error=colours["error"],
        foreground=colours["foreground"],
        background=colours["background"],
        surface=colours["surface"],
        panel=colours["panel"],
        variables={name: colours[role] for role, names in variables.items() for name in names},
    )
