"""The incidents in a stretch of time."""

import tempfile

from engine.protocol.incidents import AskIncidents, Incident, Thresholds
from engine.store.database import Database
from engine.store.tables.results.trajectories import read_trajectories
from engine.views.following.driven import Driven
from engine.views.following.incidents import CONTEXT_S, RATE, Progress, find_incidents
from engine.views.following.vehicles import Vehicles


def incidents(db: Database, question: AskIncidents) -> list[Incident]:
    return stored_incidents(db, question.since, question.until, lambda items, _: items)


def stored_incidents(db: Database, since: float, until: float, progress: Progress) -> list[Incident]:
    paths = map(Driven.of, progress(read_trajectories(db, since - CONTEXT_S, until + CONTEXT_S), "trajectories read"))
    with tempfile.TemporaryFile() as file:
        return find_incidents(Vehicles(paths, file, RATE, thin=True), Thresholds(), since, until, progress)
