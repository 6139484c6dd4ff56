"""The part of building that a worker does: loads the samples of stored chains, and rectifies them."""

from pathlib import Path

from engine.store.database import reading
from engine.store.tables.association.chains import ChainPlan, fill_chains
from engine.store.tables.results.publishing import Built


def build_stored(store: Path, plans: list[ChainPlan]) -> list[Built]:
    from engine.method.assembly.assemble import assemble  # Loads numba.
    from engine.method.assembly.finding_defects import defects_of

    with reading(store) as db:
        chains = fill_chains(db, plans, with_sizes=False)
    return [Built.of(one, defects_of(chain, one)) for chain, one in zip(chains, assemble(chains), strict=True)]
