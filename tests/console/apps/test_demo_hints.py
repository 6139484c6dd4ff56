from tests.console.driving import attached, press, until


async def test_the_demos_hint_follows_what_is_pressed(store):
    async with attached(store, (80, 24), demo=True) as pilot:
        await until(pilot, "SIMULATED · press d")
        for key, hint in (
            ("d", "press c"),
            ("c", "press i"),
            ("i", "press r"),
            ("r", "r stitches"),
            ("escape", "press v"),
        ):
            await press(pilot, key)
            await until(pilot, hint)
