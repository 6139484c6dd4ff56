"""Wording that the screens and the reports share."""


def progress_bar(share: float, width: int) -> str:
    """A bar of `width` characters, and a percentage."""
    return f"{'█' * round(share * width):░<{width}} {share:4.0%}"
