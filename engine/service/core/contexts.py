"""What the store knows of a fragment from outside it."""

from engine.preparation.piece import Context
from engine.store.database import Database
from engine.store.fragments import StoredFragment


class Contexts:
    """Whoever changes what `of` gives for a fragment must call `Preparation.again_between` or `again_by_key`."""

    def __init__(self, db: Database) -> None:
        self._db = db

    def of(self, fragment: StoredFragment) -> Context:
        """It is asked when a fragment is handed out to be prepared, and again when its tracks come back."""
        return Context()
