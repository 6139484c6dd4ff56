"""Serves the metrics of `watch --metrics` over HTTP, in threads of its own. It only reads."""

import shutil
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, start_http_server

from engine.live.health.metrics import metrics_of
from engine.model.errors import StitchboardError
from engine.model.text import printable
from engine.protocol.status import Status
from engine.store.database import Database, open_for_reading, snapshot
from engine.store.reports.days.calendar import Calendar
from engine.store.tables.inputs.calibration import newest_estimates

_REQUEST_S = 10.0
"""How long a client may take to send its request. The library would keep its thread for ever."""


class MetricsServer:
    def __init__(self, address: tuple[str, int], store: Path, status: Callable[[Database], Status]) -> None:
        self._store = store
        self._status = status
        self._one_at_a_time = threading.Lock()
        registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)
        host, port = address
        try:
            self._server, _ = start_http_server(port, host, registry)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise StitchboardError(f"cannot serve --metrics on {printable(host, 60)}, port {port}: {cause}") from None
        self._server.RequestHandlerClass.timeout = _REQUEST_S  # type: ignore[attr-defined]
        self._server.handle_error = lambda *_: None  # type: ignore[method-assign]  # A client that hung up is no news.

    def collect(self) -> Iterable[Metric]:
        with self._one_at_a_time, closing(open_for_reading(self._store)) as db, snapshot(db):
            free = shutil.disk_usage(self._store).free
            return list(metrics_of(self._status(db), newest_estimates(db), free, Calendar(db, time.time())))

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
