import itertools
import os
import pty
import select
import subprocess
import sys

import pytest
from rich.color import ColorType

from console.apps.base import BaseApp, TooSmall
from console.style.look import rgb
from console.style.theming import SHIPPED, Themes, config_folder, shipped
from engine.model.errors import SettingError
from tests.console.driving import inspecting, picture, press, strips, until


def luminance(colour):
    linear = [c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in rgb(colour).normalized]
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2] + 0.05


@pytest.mark.parametrize("name", SHIPPED)
def test_all_text_of_a_theme_has_the_contrast_that_wcag_asks(name):
    colours = shipped(name).colours
    inks = ("foreground", "muted", "primary", "accent", "success", "warning", "error")
    for pair in [*itertools.product(inks, ("background", "surface", "panel")), ("on_cursor", "cursor")]:
        darker, lighter = sorted(luminance(colours[role]) for role in pair)
        assert lighter / darker >= 4.5, pair


async def test_a_theme_switches_live_and_is_remembered(traffic_file):
    async with inspecting(traffic_file) as (pilot, screen):
        await press(pilot, "t")
        await until(pilot, lambda: screen.styles.background.hex.lower() == shipped("light").colours["background"])
    assert BaseApp().theme == "light"
    assert BaseApp(theme="monochrome").theme == "monochrome"


def test_a_users_theme_needs_only_what_it_changes(tmp_path):
    (tmp_path / "mine.toml").write_text('dark = false\n[colours]\nprimary = "#123456"\n')
    app = BaseApp(theme="mine.toml")
    assert app.look.palette.colours == shipped("light").colours | {"primary": "#123456"}
    app.switch_theme("mine")
    assert Themes().first == "mine"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"dark = ", "not TOML"),
        (b"\xff\xfe", "not TOML"),
        (b"dark = 3", "true or false"),
        (b"[colors]", "did you mean colours"),
        (b'[colours]\nprimary = "blurple"', "primary must be a colour"),
        (b'speeds = ["#000000"]', "two colours or more"),
    ],
)
def test_a_broken_theme_names_the_file_and_the_cause(tmp_path, content, cause):
    (tmp_path / "bad.toml").write_bytes(content)
    with pytest.raises(SettingError, match=rf"bad\.toml.*{cause}"):
        BaseApp(theme="bad.toml")


async def test_a_broken_theme_that_was_not_asked_for_only_warns():
    (config_folder() / "themes").mkdir(parents=True)
    (config_folder() / "themes" / "bad.toml").write_text("[")
    async with BaseApp().run_test(notifications=True) as pilot:
        await until(pilot, "Broken theme")
        assert pilot.app.theme == "dark"


@pytest.mark.parametrize("by_flag", [True, False])
async def test_ascii_covers_borders_scrollbars_toasts_dialogs_and_the_palette(traffic_file, monkeypatch, by_flag):
    if not by_flag:
        monkeypatch.setenv("LC_ALL", "en_US.ISO-8859-1")
    async with inspecting(traffic_file, ascii_only=by_flag) as (pilot, _):
        for keys, sign in (("t", "Theme: light"), ("?", "Help"), ("qd", "Time-space"), (":", "key:")):
            await press(pilot, *keys)
            await until(pilot, sign)
            assert picture(pilot.app).isascii()


@pytest.mark.parametrize("theme", ["dark", "light"])
@pytest.mark.parametrize("colourless", [True, False])
async def test_with_few_colours_or_none_text_and_cursor_still_show(traffic_file, monkeypatch, theme, colourless):
    monkeypatch.delenv("COLORTERM")
    monkeypatch.setenv(*(("NO_COLOR", "1") if colourless else ("TERM", "xterm")))
    async with inspecting(traffic_file, (80, 36), theme=theme) as (pilot, _):
        styles = {s.text: s.style for strip in strips(pilot.app) for s in strip if s.text.strip() and s.style}
        cursor = next(style for text, style in styles.items() if text.startswith(">"))
        other = next(style for text, style in styles.items() if text.startswith(" car1"))
        if colourless:
            assert not any(style.color or style.bgcolor for style in styles.values())
            assert cursor.reverse
            assert not other.reverse
        else:
            assert {style.color.type for style in styles.values()} == {ColorType.STANDARD}
            assert all(style.color != style.bgcolor for style in styles.values())
            assert cursor.bgcolor != other.bgcolor


async def test_a_small_window_gets_a_message_until_it_grows(traffic_file):
    async with inspecting(traffic_file) as (pilot, screen):
        await pilot.resize_terminal(60, 20)
        await until(pilot, "too small: 60x20")
        assert isinstance(pilot.app.screen, TooSmall)
        await pilot.resize_terminal(100, 30)
        await until(pilot, lambda: pilot.app.screen is screen)


async def test_the_palette_and_the_footer_run_the_screens_actions(traffic_file):
    async with inspecting(traffic_file) as (pilot, screen):
        await pilot.press(":", *"reverse")
        await until(pilot, lambda: "Reverse the order" in picture(pilot.app) and "Theme" not in picture(pilot.app))
        await pilot.press("enter")
        await until(pilot, lambda: screen.tables.fragments.sorted_by == (2, True) and pilot.app.screen is screen)
        row, line = next((n, line) for n, line in enumerate(picture(pilot.app).split("\n")) if "d diagram" in line)
        await pilot.click(offset=(line.index("d diagram"), row))
        await until(pilot, "Time-space")


def test_the_base_app_and_the_live_screens_need_no_numerics():
    modules = "console.apps.base, console.plots.sparklines, console.screens.diagram, console.screens.tune"
    code = f"import sys, {modules}, console.screens.inspect; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "numba", "scipy", "pyarrow"} & set(loaded)


def test_a_hang_up_ends_the_app_even_if_no_signal_reaches_it(traffic_file):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "console", "inspect", traffic_file]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, start_new_session=True) as child:
        try:
            os.close(theirs)
            seen = b""
            while b"50 usable" not in seen:
                assert select.select([ours], [], [], 120)[0]
                seen += os.read(ours, 65536)
            os.close(ours)
            assert child.wait(120) == 0
        finally:
            child.kill()
