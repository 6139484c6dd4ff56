"""Failures that are the user's to fix. Their messages are complete sentences, fit to show as they are."""


class StitchboardError(Exception):
    """The work cannot be done, and the message says why."""


class InputError(StitchboardError):
    """A file or collection cannot be read at all. `flag` is the one that would settle it, such as `--units`."""

    def __init__(self, message: str, flag: str | None = None) -> None:
        super().__init__(message)
        self.flag = flag


class UndeterminedError(InputError):
    """The input so far can be read in two ways. More of it may decide between them, and `flag` does."""


class SettingError(StitchboardError, ValueError):
    """A setting's name or value is wrong."""


class UnusableFragmentError(StitchboardError):
    """One fragment cannot be used. The message is the reason."""
