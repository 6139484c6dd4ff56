"""Settings that decide which fragments are one vehicle."""

from dataclasses import dataclass

from engine.settings.fields import setting


def _pairs(values: tuple[float, ...]) -> str | None:
    ordered = len(values) % 2 == 0 and all(a < b for a, b in zip(values[::2], values[1::2], strict=True))
    return None if ordered else "pairs of x, each from the smaller to the larger"


@dataclass(frozen=True, kw_only=True)
class AssociationSettings:
    min_confidence: float = setting(
        0.02, "0 to 1", "The least confidence of a usable sample. Raising it discards more samples.", low=0, high=1
    )
    cost: str = setting(
        "bridge",
        "name",
        "The link cost: `bridge` is ours, `cone` the paper's, and `distance` the paper's baseline.",
        choices=("bridge", "cone", "distance"),
    )
    link_solver: str = setting(
        "online",
        "name",
        "`online` is the paper's Algorithm 2; `batch` finds the same optimum with networkx, far more slowly.",
        choices=("online", "batch"),
    )
    max_gap: float = setting(
        20.0,
        "s",
        "The longest gap that a link crosses. Raising it joins more, risks more wrong links and delays `final`.",
        low=0,
        high=120,
    )
    local_gap: float = setting(
        4.0,
        "s",
        "The longest gap that the local pass crosses. Raising it leaves fewer links to the master, which knows more.",
        low=0,
        high=120,
    )
    max_blind_gap: float = setting(
        240.0,
        "s",
        "The longest gap at a blind spot. Raising it follows vehicles through longer outages, and costs memory.",
        low=0,
        high=1800,
    )
    max_fragment: float = setting(
        300.0,
        "s",
        "The longest fragment that is sure to find its predecessor. Raising it delays `final`.",
        low=1,
        high=3600,
    )
    segment_edges: tuple[float, ...] = setting(
        (), "ft", "Where to cut input that has no node ids into segments. More edges give more segments."
    )
