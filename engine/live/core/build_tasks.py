"""The part of building that a worker does: rectifies stored chains, whole or only at their growing end."""

import functools
from pathlib import Path

from engine.method.assembly.chain import Chain
from engine.method.assembly.defects import defects_of
from engine.method.assembly.extending import extended
from engine.model.records import Trajectory
from engine.store.checksums import DamageError
from engine.store.database import Database, reading
from engine.store.tables.association.chains import ChainPlan, Growth, fill_chains
from engine.store.tables.results.defects import cuts_of
from engine.store.tables.results.publishing import Built
from engine.store.tables.results.trajectories import load_trajectory


def build_stored(store: Path, plans: list[ChainPlan]) -> list[Built]:
    growing = {number: (plan, plan.growth) for number, plan in enumerate(plans) if plan.growth}
    built = {number: one for number, one in zip(growing, _grown(store, [*growing.values()]), strict=True) if one}
    whole = [number for number in range(len(plans)) if number not in built]
    built.update(zip(whole, _whole(store, [plans[number] for number in whole]), strict=True))
    return [built[number] for number in range(len(plans))]


def _whole(store: Path, plans: list[ChainPlan]) -> list[Built]:
    from engine.method.assembly.assemble import assemble  # Loads numba.

    if not plans:
        return []
    with reading(store) as db:
        chains = fill_chains(db, plans)
    return [Built.of(one, defects_of(chain, one)) for chain, one in zip(chains, assemble(chains), strict=True)]


def _grown(store: Path, plans: list[tuple[ChainPlan, Growth]]) -> list[Built | None]:
    """None for each that has to be rectified whole after all."""
    from engine.method.assembly.assemble import assemble

    if not plans:
        return []
    with reading(store) as db:
        ends = fill_chains(db, [ChainPlan([plan.members[i] for i in growth.end], True) for plan, growth in plans])
        growths = [growth for _, growth in plans]
        return list(map(functools.partial(_grow, db), growths, ends, assemble(ends)))


def _grow(db: Database, growth: Growth, chain: Chain, end: Trajectory) -> Built | None:
    try:
        old = load_trajectory(db, growth.trajectory)
    except DamageError:
        return None
    new = [member for member in chain.members if member.key in growth.new]
    if not (old and not old.final and (grown := extended(old, end, growth.seam, new))):
        return None
    return Built.of(grown, [*cuts_of(db, growth.trajectory), *defects_of(chain, grown)], growth.trajectory)
