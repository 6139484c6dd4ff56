"""Settings: one validated, typed model."""

from engine.model.settings.model import Settings

__all__ = ["Settings"]
