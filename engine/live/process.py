"""The engine as a process: takes the store, sets everything up, answers signals, and takes everything down."""

import gc
import json
import os
import signal
import stat
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import msgspec

from engine.io.sources.folder.mounts import network_file_system
from engine.live.control.server import Server, group_id
from engine.live.core import orders
from engine.live.core.core import Core
from engine.live.core.journal import log
from engine.live.engine import Engine
from engine.live.health.alert_program import AlertProgram, find_program
from engine.live.logs import start_logging
from engine.live.options import EngineOptions, listening_address
from engine.live.outputs.output import Output
from engine.model.settings.model import checked
from engine.protocol.calls import Stop
from engine.runtime.machine import tune_for_work
from engine.runtime.workers import start_workers
from engine.store.database import (
    DatabaseError,
    StoreError,
    get_meta,
    open_for_writing,
    set_meta,
    synced,
)
from engine.store.disk_space import keep_reserve
from engine.store.lock import locked, user_name
from engine.store.tables.inputs.fragments import source_positions


def serve(
    options: EngineOptions,
    *,
    echo: bool,
    on_ready: Callable[[Engine], object] = lambda engine: None,
    on_news: Callable[[str], object] = lambda news: None,
) -> None:
    """Be the store's engine until stopped. Call it once, in the main thread; the store is held until the process ends.

    With `echo` the log goes to standard error too. `on_ready` is called once the socket answers, and until
    then `on_news` hears how an upgrade of the store is going.
    """
    signal.signal(signal.SIGHUP, _hang_up)
    tune_for_work()
    source, outputs = options.open_source(), options.open_outputs()
    if options.group:
        group_id(options.group)
    metrics = None if options.metrics is None else listening_address(options.metrics)
    program = None if options.on_alert is None else find_program(options.on_alert)

    def tell(news: str) -> None:
        log.info("%s", news)
        on_news(news)

    with ExitStack() as stack:
        stack.enter_context(locked(options.store, for_life=True))
        for output in outputs:
            output.claim()
        stack.callback(keep_reserve, options.store)
        start_logging(options.store, echo=echo)
        db = stack.enter_context(closing(open_for_writing(options.store, tell)))
        try:
            core = Core(db, time.time())
            with synced(db), core.step(time.time()):
                _announce(core, options, source.state.name)
                _note_outputs(core, outputs)
        except DatabaseError as error:
            raise StoreError(f"cannot use the store in {options.store}: {error}") from None
        reading = replace(options.reading, time_zone=core.segments.general.time_zone)
        source = replace(options, reading=reading).open_source()
        workers = stack.enter_context(start_workers(options.workers))
        alert_program = stack.enter_context(closing(AlertProgram(program, options.store))) if program else None
        engine = Engine(options, core, source, outputs, workers, alert_program)
        if metrics:
            from engine.live.health.metrics_server import MetricsServer

            stack.enter_context(closing(MetricsServer(metrics, options.store, engine.status)))
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda number, _: engine.order(Stop(), signal.Signals(number).name))
        stack.enter_context(closing(Server(options.store, engine, options.group)))
        stack.enter_context(closing(source))
        source.start(source_positions(db), engine.wake)
        for output in outputs:
            stack.enter_context(closing(output)).start()
        on_ready(engine)
        engine.run()
    gc.freeze()  # The process is about to end, and a last collection would walk every tracklet in memory.


def _announce(core: Core, options: EngineOptions, source: str) -> None:
    log.info("the source is %s", source)
    core.journal.write("info", f"engine started, pid {os.getpid()}")
    set_meta(core.db, "source", source)
    if options.start_flags:
        set_meta(core.db, "start", msgspec.to_builtins(options.start_flags))
    for warning in options.warnings:
        core.journal.write("warning", warning)
    apply_flags(core, options.changes)
    for linker in core.linkers.values():
        linker.retry_failures()
    if kind := network_file_system(options.store):
        advice = "where SQLite's write-ahead log is unsafe; keep it on a local disk"
        core.journal.write("warning", f"the store is on a network mount ({kind}), {advice}")
    if paused := [segment.name for segment in core.segments if segment.paused]:
        log.warning("still paused: %s", ", ".join(paused))


def _note_outputs(core: Core, outputs: list[Output]) -> None:
    """Pruning waits for a new output from the start, and no longer for one that is turned off."""
    core.pruning.outputs = {one.state.name: core.pruning.outputs.get(one.state.name, 0) for one in outputs}
    set_meta(core.db, "outputs", core.pruning.outputs)


def _hang_up(*_: object) -> None:
    """Handle SIGHUP: keep running, and discard what would be written to the closed terminal."""
    for stream in (sys.stdout, sys.stderr):
        if stat.S_ISCHR(os.fstat(stream.fileno()).st_mode):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def apply_flags(core: Core, given: Mapping[str, Any]) -> None:
    """Settings given to `watch` act as `set`, unless the last start was given the same.

    So the same command, run again by hand or by systemd, does not undo what an operator has set since.
    """
    flags = checked(given)
    last = get_meta(core.db, "flags", {})
    new = {name: value for name, value in flags.items() if json.dumps(value) != json.dumps(last.get(name))}
    if new:
        orders.change_settings(core, new, (), user_name())
    for name, value in flags.items():
        if (present := getattr(core.segments.general, name)) != value:
            core.journal.write("warning", f"{name} stays {present}, as set since the last start; `set` changes it")
    set_meta(core.db, "flags", flags)
    core.segments.save_general(core.segments.general)
