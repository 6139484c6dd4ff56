"""The answers that need the solver: a trajectory's outliers, and what other λ would make of a segment's vehicles."""

import math
from collections.abc import Sequence

import numpy as np

from engine.lab.tuning.preview import VEHICLES, Previewer, liveliness
from engine.method.assembly.assemble import fit
from engine.model.records import Bools
from engine.protocol.pictures import Preview, Series, Suggestion
from engine.protocol.questions import AskOffer, AskPreview, AskResiduals, AskSuggestion, Offer, Residuals
from engine.store.database import Database, store_id
from engine.store.reports.listings import latest_trajectories, listed_trajectory
from engine.store.tables.inputs.segments import segment_number
from engine.store.tables.inputs.settings import settings_in_force
from engine.store.tables.results.trajectories import select_trajectories
from engine.views.queries.vehicles import MOST_POINTS, chain_of, find_chain

_RECENT = 240
"""A segment's latest vehicles, from which candidates are taken."""
_CANDIDATES = 24
_KEPT = 4
_previewers: dict[tuple[str, tuple[int, ...], float | None], Previewer] = {}
"""The latest few, by store and roots: loading their chains takes longer than solving them."""


def residuals(db: Database, question: AskResiduals) -> Residuals:
    _, chain = chain_of(db, question.root)
    trajectory, t, x, _, outlier = fit(chain)
    misses = (x - np.interp(t, trajectory.timestamp, trajectory.x)) * chain.direction

    def series(chosen: Bools) -> Series:
        order = np.flatnonzero(chosen)[t[chosen].argsort()]
        order = order[:: len(order) // MOST_POINTS + 1]
        return Series((t[order] - trajectory.first_timestamp).tolist(), misses[order].tolist())

    return Residuals(series(~outlier), series(outlier))


def offer(db: Database, question: AskOffer) -> Offer:
    if stretch := question.stretch:
        segments = [segment_number(db, name) for name in stretch.segments]
        rows = list(select_trajectories(db, stretch.start, stretch.end, segments))
        found = [listed_trajectory(db, number) for number in rows[:: len(rows) // _CANDIDATES + 1]]
    else:
        until = math.inf if question.until is None else question.until
        found = latest_trajectories(db, segment_number(db, question.segment), _RECENT, until)
    roots = tuple(one.root for one in found[:: len(found) // (_CANDIDATES + 1) + 1])
    since = stretch.start if stretch else None
    if question.root is None:
        roots = _liveliest(db, roots, since)
    else:
        roots = (question.root, *_liveliest(db, [root for root in roots if root != question.root], since))[:VEHICLES]
    return Offer(roots, _previewer(db, roots, since, anew=True).vehicles())


def preview(db: Database, question: AskPreview) -> Preview:
    return _previewer(db, question.roots, question.since).preview(question.request)


def suggestion(db: Database, question: AskSuggestion) -> Suggestion:
    settings = settings_in_force(db, question.segment, question.since)
    return _previewer(db, question.roots, question.since).suggest(settings.to_dict())


def _liveliest(db: Database, roots: Sequence[int], since: float | None) -> tuple[int, ...]:
    chains = {root: found[1] for root in roots if (found := find_chain(db, root))}
    return tuple(sorted(chains, key=lambda root: -liveliness(chains[root], since))[:VEHICLES])


def _previewer(db: Database, roots: tuple[int, ...], since: float | None, *, anew: bool = False) -> Previewer:
    key = store_id(db), roots, since
    known = _previewers.pop(key, None)
    if known is None or anew:
        known = Previewer([found[1] for root in roots if (found := find_chain(db, root))], since)
    _previewers[key] = known
    if len(_previewers) > _KEPT:
        del _previewers[next(iter(_previewers))]
    return known
