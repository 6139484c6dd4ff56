import re
import tomllib

from docs.generate_settings import PAGE, page
from engine.model.settings import Settings
from engine.model.settings.model import SPECS


def test_the_settings_page_is_current():
    assert PAGE.read_text("utf-8") == page(), "run: python docs/generate_settings.py"


def test_the_page_lists_every_setting_with_a_default_that_can_be_pasted_into_a_file():
    rows = re.findall(r"^\| `(\w+)` \| `([^`]*)` \|", page(), re.MULTILINE)
    values = tomllib.loads("\n".join(f"{name} = {default}" for name, default in rows))
    assert set(values) == set(SPECS)
    assert Settings().updated(values) == Settings()
