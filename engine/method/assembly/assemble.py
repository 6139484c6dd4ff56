"""Turns chains into trajectories: rectifies their samples, and gathers what their fragments say of the vehicle."""

import hashlib
import itertools
import math
import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.method.assembly.calibrated import applied, meets_unmatched_clocks
from engine.method.assembly.chain import Chain, Member
from engine.method.assembly.outages import outage_crossed
from engine.method.assembly.sightings import Seen, observe, seen_in
from engine.method.rectification.observed import Observed, nearest_tick
from engine.method.rectification.rectify import Rectified, rectify
from engine.method.tracklets.piece import Piece
from engine.model.records import RATE, TYPICAL_SIZES, Bools, Floats, Id, Link, Trajectory, id_text
from engine.model.settings import Settings
from engine.model.settings.model import settings_id

MIN_IMPUTED = 0.6
"""Seconds. A shorter pause within a fragment is uneven sampling, not an imputed stretch."""
DOUBTFUL = 0.2
"""The chance of any mistake among a chain's decisions from which its trajectory is flagged."""


class Fit(NamedTuple):
    """A trajectory beside the samples that it was made from, fragment after fragment."""

    trajectory: Trajectory
    t: Floats
    x: Floats
    y: Floats
    outlier: Bools


def assemble(chains: Sequence[Chain]) -> list[Trajectory]:
    """The trajectory of each chain. Each depends on its chain alone; many at a time are faster."""
    parts = [seen_in(chain) for chain in chains]
    observations = [observe(own, chain.direction) for own, chain in zip(parts, chains, strict=True)]
    paths = rectify([vehicle for vehicle, _ in observations])
    return list(map(_trajectory, chains, parts, paths, (length for _, length in observations)))


def fit(chain: Chain, settings: Settings | None = None) -> Fit:
    """One chain's trajectory with its samples. With `settings`, it is rectified by those in place of its own."""
    parts = seen_in(chain)
    vehicle, length = observe(parts, chain.direction)
    (path,) = rectify([vehicle if settings is None else vehicle.under(settings)])
    t, x, y = (np.concatenate([one.samples[column] for one in vehicle.sightings]) for column in range(3))
    return Fit(_trajectory(chain, parts, path, length), t, x, y, path.outliers)


def observed(chain: Chain) -> Observed:
    """The cleaned samples, settings and pseudo-measurements from which `chain` is rectified."""
    return observe(seen_in(chain), chain.direction)[0]


def standing_splits(chain: Chain) -> list[str]:
    """The reason for each split that the chain does not mend: it holds the piece after it, but not the one before."""
    pieces = [(member.fragment.key, Piece.from_bytes(member.piece)) for member in chain.members if member.piece]
    held = {(key, piece.number) for key, piece in pieces}
    return [piece.split_reason for key, piece in pieces if piece.number and (key, piece.number - 1) not in held]


def _trajectory(chain: Chain, parts: list[Seen], path: Rectified, whole_length: float) -> Trajectory:
    earliest = list({part.member.fragment.key: part for part in reversed(parts)}.values())
    once = sorted(earliest, key=lambda part: (part.start, part.end, part.member.key))
    fragments = [part.member.fragment for part in once]
    starter = next((part.member for part in parts if part.member.decision.kind == "start"), parts[0].member)
    first, passes = starter.fragment, _passes(once)
    coarse_class = _most_common(fragment.coarse_class for fragment in fragments)
    typical = TYPICAL_SIZES.get(coarse_class, TYPICAL_SIZES[0])
    lengths = [whole_length] if math.isfinite(whole_length) else [part.length for part in parts]
    doubtful = 1 - math.prod(1 - member.decision.error_probability for member in chain.members) >= DOUBTFUL
    in_turn = {id(part.member.settings): part.member.settings for part in once}.values()  # Hashing them is slow.
    return Trajectory(
        id=_unique_id(starter) if chain.id_taken else first.id,
        first_tick=path.first_tick,
        x=path.x,
        y=path.y,
        x_sigma=path.x_sigma,
        y_sigma=path.y_sigma,
        speed_sigma=path.speed_sigma,
        direction=chain.direction,
        length=_median(lengths, typical[0]),
        width=_median((part.width for part in parts), typical[1]),
        height=_median((fragment.height for fragment in fragments), typical[2]),
        coarse_class=coarse_class,
        fine_class=_most_common(fragment.fine_class for fragment in fragments),
        node=first.node,
        configuration_id=first.configuration_id,
        fragment_ids=[fragment.id for fragment in fragments],
        merged_ids=[_overlapping(own) for own in passes.values()],
        local_fragment_ids=[
            [part.member.fragment.local_id for part in own if part.member.fragment.local_id is not None]
            for own in passes.values()
        ],
        flags=[flag for fragment in fragments for flag in fragment.flags],
        road_segment_ids=[road for fragment in fragments for road in fragment.road_segment_ids],
        segments=list(passes),
        x_score=float(path.x_distances.mean()),
        y_score=float(path.y_distances.mean()),
        samples=len(path.outliers),
        outliers=int(np.count_nonzero(path.outliers)),
        imputed=_imputed(parts, path),
        links=_links(parts),
        quality_flags=["doubtful"] * doubtful + path.flags + _sensor_flags(parts),
        pieces=_pieces(parts),
        calibration=applied(parts),
        road=first.road,
        corrected=any(not edit.confirms for part in parts for edit in part.piece.edits),
        settings_id="+".join(dict.fromkeys(map(settings_id, in_turn))),
    )


def _sensor_flags(parts: list[Seen]) -> list[str]:
    return ["clock"] * meets_unmatched_clocks(parts) + ["outage"] * bool(outage_crossed(parts))


def _pieces(parts: list[Seen]) -> list[dict[str, Any]]:
    """The stretches that the chain holds of the fragments that it does not hold whole. Rejoined pieces are one."""
    runs: list[list[Seen]] = []
    open_runs: dict[tuple[bytes, int], list[Seen]] = {}
    for part in parts:
        if not part.piece.whole:
            key, number = part.member.fragment.key, part.piece.number
            run = open_runs[key, number + 1] = open_runs.pop((key, number), [])
            runs += [] if run else [run]
            run.append(part)
    return [
        {"id": run[0].member.fragment.id, "from": run[0].start, "to": run[-1].end}
        for run in runs
        if run[0].piece.number or run[-1].piece.until < math.inf
    ]


def _unique_id(first: Member) -> Id:
    """An id for a trajectory whose first fragment shares its id with another."""
    if isinstance(first.fragment.id, dict):
        return {"$oid": hashlib.sha256(first.key).hexdigest()[:24]}
    return f"{id_text(first.fragment.id)}-{first.key.hex()[:12]}"


def _median(sizes: Iterable[float], typical: float) -> float:
    known = [size for size in sizes if 0 < size < math.inf]
    return float(statistics.median(known)) if known else typical


def _most_common(classes: Iterable[int]) -> int:
    """The most common known class, the earliest of equals, or -1."""
    counts = Counter(value for value in classes if value >= 0)
    return max(counts, key=counts.__getitem__, default=-1)


def _passes(parts: list[Seen]) -> dict[str, list[Seen]]:
    """The parts in each segment, with the segments in the order passed."""
    passes: dict[str, list[Seen]] = {}
    for part in parts:
        passes.setdefault(part.member.segment, []).append(part)
    return passes


def _overlapping(parts: list[Seen]) -> list[list[Id]]:
    """The ids, in groups that overlap in time."""
    groups: list[list[Id]] = []
    end = -math.inf
    for part in parts:
        if part.start > end:
            groups.append([])
        groups[-1].append(part.member.fragment.id)
        end = max(end, part.end)
    return groups


def _imputed(parts: list[Seen], path: Rectified) -> list[tuple[float, float]]:
    """The first and last tick, as times, of each stretch without a measured sample: gaps, long pauses and both ends."""
    t = np.concatenate([part.samples.t for part in parts])
    breaks = t[1:] - t[:-1] > MIN_IMPUTED
    breaks[[stop - 1 for stop in itertools.accumulate(len(part.samples.t) for part in parts[:-1])]] = True
    (lasts,) = breaks.nonzero()
    seen = list(zip([t.item(0), *t[lasts + 1].tolist()], [*t[lasts].tolist(), t.item(-1)], strict=True))
    seen.sort()
    ends = itertools.accumulate((end for _, end in seen), max)
    gaps = [(nearest_tick(end) + 1, nearest_tick(start) - 1) for end, (start, _) in zip(ends, seen[1:], strict=False)]
    gaps.insert(0, (path.first_tick, nearest_tick(seen[0][0]) - 1))
    gaps.append((nearest_tick(max(end for _, end in seen)) + 1, path.first_tick + len(path.x) - 1))
    return [(first / RATE, last / RATE) for first, last in gaps if first <= last]


def _links(parts: list[Seen]) -> list[Link]:
    by_key = {part.member.key: part for part in parts}
    links = []
    for (fragment, _, decision, *_), _, start, *_ in parts:
        if decision.kind in ("link", "merge") and (parent := by_key.get(decision.parent)):
            ids = parent.member.fragment.id, fragment.id
            if parent.member.fragment.key != fragment.key:
                links.append(
                    Link(decision.kind, *ids, round(start - parent.end, 4), decision.cost, decision.confidence)
                )
    return links
