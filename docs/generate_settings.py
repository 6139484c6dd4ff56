"""Rewrites the reference at the end of settings.md from the settings model.

python docs/generate_settings.py
"""

import json
from pathlib import Path

from engine.model.settings.fields import Stage
from engine.model.settings.model import PRESETS, SPECS, STAGES

PAGE = Path(__file__).with_name("settings.md")
_MARK = "<!-- The rest is written by: python docs/generate_settings.py -->"
_HEADINGS: dict[Stage, str] = {
    "association": "Cleaning, merging and linking",
    "rectification": "Rectifying",
    "service": "The running engine",
}


def page() -> str:
    """The page as it should be: its prose as it is, and then the reference."""
    lines = [PAGE.read_text("utf-8").partition(_MARK)[0] + _MARK, "", "## Presets", ""]
    lines += [_row("Name", "What it changes"), _row("---", "---")]
    for preset, values in PRESETS.items():
        changes = ", ".join(f"`{name} = {json.dumps(value)}`" for name, value in values.items())
        lines.append(_row(f"`{preset}`", changes or "Nothing"))
    for stage, heading in _HEADINGS.items():
        lines += ["", f"## {heading}", "", _row("Name", "Default", "Unit", "Allowed", "Meaning"), _row(*["---"] * 5)]
        for name, spec in SPECS.items():
            if STAGES[name] == stage:
                lines.append(_row(f"`{name}`", f"`{json.dumps(spec.default)}`", spec.unit, spec.allowed, spec.doc))
    return "\n".join(lines) + "\n"


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
