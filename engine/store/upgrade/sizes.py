"""Format 1 kept one size for each fragment, and cutting reads the size at each sample. This puts those back."""

from engine.store.database import Database
from engine.store.encodings import same_fragment
from engine.store.tables.association.tracklets import LAST_EARLIER
from engine.store.tables.association.work import ADD_REDO


def sources_of_bare(db: Database, segment: int, since: float, until: float) -> dict[str, int]:
    """By source, how many of a segment's fragments that end between two times may lack their sizes."""
    query = """SELECT source, count(*) FROM fragments INDEXED BY fragments_bare
               WHERE bare AND segment = ? AND end BETWEEN ? AND ? AND NOT superseded GROUP BY source"""
    return dict(db.execute(query, (segment, since, until)))


def restore_sizes(db: Database, key: bytes, data: bytes) -> None:
    """`data` is a fragment that has been read again. If the present method has tracklets of it, they are made anew."""
    query = """SELECT id, data FROM fragments JOIN fragment_data ON fragment = id
               WHERE key = ? AND NOT superseded AND bare"""
    for number, stored in db.execute(query, (key,)).fetchall():
        db.execute("UPDATE fragments SET bare = 0 WHERE id = ?", (number,))
        if stored != data and same_fragment(stored, data):
            db.execute("UPDATE fragment_data SET data = ? WHERE fragment = ?", (data, number))
            rows = f"SELECT fragment, 1, 0 FROM tracklets WHERE fragment = ? AND +id > {LAST_EARLIER}"
            db.execute(ADD_REDO.format(rows=rows), (number,))
