"""The engine's log: a rotating file in the store, and standard error if it runs in the foreground."""

import logging
import logging.handlers
from pathlib import Path

from engine.io.sources.mongodb.address import redact
from engine.live.core.journal import log
from engine.model.text import printable

LOG = "engine.log"
LOG_BYTES = 5_000_000
OLD_LOGS = 5


class _SafeFormatter(logging.Formatter):
    """Removes passwords and terminal control characters from each line."""

    def format(self, record: logging.LogRecord) -> str:
        return "\n".join(printable(line) for line in redact(super().format(record)).split("\n"))


def start_logging(store: Path, *, echo: bool) -> None:
    logging.raiseExceptions = False  # A full disk or a closed terminal must not stop the engine.
    file = logging.handlers.RotatingFileHandler(store / LOG, maxBytes=LOG_BYTES, backupCount=OLD_LOGS, encoding="utf-8")
    for handler in (file, logging.StreamHandler()) if echo else (file,):
        handler.setFormatter(_SafeFormatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
        log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
