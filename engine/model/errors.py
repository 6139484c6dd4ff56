"""Failures that are the user's to fix. Their messages are complete sentences, fit to show as they are."""


class StitchboardError(Exception):
    """The work cannot be done, and the message says why."""


class InputError(StitchboardError):
    """A file or collection cannot be read at all."""


class SettingError(StitchboardError, ValueError):
    """A setting's name or value is wrong."""


class UnusableFragmentError(StitchboardError):
    """One fragment cannot be used. The message is the reason."""
