"""Colours, themes, and what the terminal can show."""
