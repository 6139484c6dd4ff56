"""Tells a screen whether it may offer changes."""

from textual.dom import DOMNode


def is_read_only(node: DOMNode) -> bool:
    """Whether the app that a screen or widget is in forbids changes."""
    return bool(node.app.read_only)  # type: ignore[attr-defined]
