"""Wording that the screens and the reports share."""


def plural(number: int, one: str, many: str = "") -> str:
    """The number with its noun."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def progress_bar(share: float, width: int) -> str:
    """A bar of `width` characters, and a percentage."""
    return f"{'█' * round(share * width):░<{width}} {share:4.0%}"
