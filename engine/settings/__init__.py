"""Settings: one validated, typed model."""

from engine.settings.model import Settings

__all__ = ["Settings"]
