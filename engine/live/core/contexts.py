"""What the store knows of a fragment from outside it."""

from engine.method.corrections.edits import edits_of
from engine.method.tracklets.piece import Context
from engine.store.database import Database
from engine.store.tables.inputs.fragments import StoredFragment
from engine.store.tables.operations.corrections import load_corrections


class Contexts:
    """Whoever changes what `of` gives for a fragment must call `Preparation.again_by_key`."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._edits = edits_of(load_corrections(db))

    def of(self, fragment: StoredFragment) -> Context:
        """It is asked when a fragment is handed out to be prepared, and again when its tracklets come back."""
        return Context(edits=self._edits.get(fragment.key, ()))

    def reload(self) -> list[bytes]:
        """Read the log of corrections again. Returns the keys of the fragments whose edits have changed."""
        old, new = self._edits, edits_of(load_corrections(self._db))
        self._edits = new
        return sorted(key for key in old.keys() | new.keys() if old.get(key) != new.get(key))
