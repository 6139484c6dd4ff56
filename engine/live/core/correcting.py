"""Takes an operator's correction into the store. Preparing its fragments again does the rest."""

from engine.live.core.core import Core
from engine.method.corrections.making import entry_for
from engine.protocol.calls import Correct
from engine.store.reports.stored_results import StoredResults
from engine.store.tables.operations.corrections import next_number, save_correction


def correct(core: Core, order: Correct, who: str) -> int:
    """Returns the correction's number. What is refused raises `SettingError`, and changes nothing."""
    entry = entry_for(StoredResults(core.db), order, next_number(core.db), who, core.journal.now)
    save_correction(core.db, entry)
    core.preparation.again_by_key(core.contexts.reload())
    core.journal.write("action", entry.headline, who=who)
    return entry.number
