"""Settings that decide which fragments are one vehicle."""

from dataclasses import dataclass

from engine.model.settings.fields import setting

_LARGEST_OFFSET = 1e10
"""Seconds. A clock may be decades off."""


def _offsets_by_node(text: str) -> dict[str, float]:
    entries = (entry.rpartition(":") for entry in text.split(",") if entry.strip())
    return {node.strip(): float(seconds) for node, _, seconds in entries}


def _check_offsets(text: str) -> str | None:
    try:
        valid = all(node and abs(seconds) <= _LARGEST_OFFSET for node, seconds in _offsets_by_node(text).items())
    except ValueError:
        valid = False
    return None if valid else "a node and its seconds, such as videonode2:3600, or several with commas between them"


@dataclass(frozen=True, kw_only=True)
class AssociationSettings:
    min_confidence: float = setting(
        0.02, "0 to 1", "The least confidence of a usable sample. Raising it discards more samples.", low=0, high=1
    )
    cut: str = setting(
        "on",
        "name",
        "`on` splits a fragment where it may change vehicle, and discounts coasted and clipped ends; `off` does not.",
        choices=("on", "off"),
    )
    calibrate: str = setting(
        "on",
        "name",
        "`on` measures wrong clocks and cameras from the traffic and corrects them; `report` only measures and alerts.",
        choices=("on", "report", "off"),
    )
    clock_offset: float = setting(
        0.0,
        "s",
        "How far a segment's clock is known to be ahead. Raising it moves the segment's fragments earlier.",
        low=-_LARGEST_OFFSET,
        high=_LARGEST_OFFSET,
    )
    node_clock_offsets: str = setting(
        "", "s", "The `clock_offset` of single nodes, such as videonode2:3600, in place of it.", check=_check_offsets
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
        "The longest fragment that is waited for; a longer one is late input. Raising it delays `final`.",
        low=1,
        high=3600,
    )
    merge_tolerance: float = setting(
        1.0,
        "ratio",
        "How far apart, in half footprints, two tracks of one vehicle may lie. Raising it merges more, and at last "
        "fuses neighbours.",
        low=0,
        high=4,
    )
    entry_cost: float = setting(
        9.0,
        "nats",
        "The price of a vehicle appearing in mid-road. Raising it makes more links and drops more short fragments.",
        low=0,
        high=30,
    )
    exit_cost: float = setting(
        5.0,
        "nats",
        "The price of a vehicle vanishing in mid-road. Raising it makes more links and drops more short fragments.",
        low=0,
        high=30,
    )
    min_link_confidence: float = setting(
        0.75,
        "0 to 1",
        "The least confidence of a `bridge` link. Raising it leaves more vehicles in pieces and mixes fewer.",
        low=0,
        high=1,
    )
    cone_alpha: float = setting(
        16.0, "ft²", "The `cone` cost's variance at a fragment's end. Raising it forgives noise.", low=0.01, high=1e4
    )
    cone_beta: float = setting(
        25.0, "ft²/s", "How fast the cone widens. Raising it forgives changes of speed.", low=0, high=1e4
    )
    cone_seconds: float = setting(
        3.0,
        "s",
        "How much of each fragment the `cone` cost looks at. Raising it punishes any later change of speed.",
        low=0.5,
        high=3600,
    )
    segment_edges: tuple[float, ...] = setting(
        (), "ft", "Where to cut input that has no node ids into segments. More edges give more segments."
    )

    def clock_offset_of(self, node: str) -> float:
        """The seconds that the operator says this node's clock is ahead."""
        return _offsets_by_node(self.node_clock_offsets).get(node, self.clock_offset)
