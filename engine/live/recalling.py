"""Before a re-run begins, reads again from the source what a store of format 1 did not keep of its fragments."""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

from engine.io.sources.interface import Source
from engine.live.core.core import Core
from engine.model.records import Fragment
from engine.model.text import plural
from engine.store.encodings import pack_fragment
from engine.store.upgrade.sizes import restore_sizes

_AT_ONCE = 500


class Recall:
    def __init__(self, source: Source, wake: Callable[[], None]) -> None:
        self._source = source
        self._wake = wake
        self._thread = ThreadPoolExecutor(1, "recall")
        self._rerun: int | None = None
        self._fragments: Iterator[Fragment] = iter(())
        self._next: Future[list[tuple[bytes, bytes]]] | None = None

    def forget(self) -> None:
        """A step has failed, so what it restored may be lost."""
        self._rerun = self._next = None

    def step(self, core: Core) -> None:
        """Hold the re-run whose turn has come for as long as there is more to restore."""
        rerun = core.reruns.up_next
        if rerun is None:
            self.forget()
        elif rerun.id != self._rerun:
            self._rerun, self._next = rerun.id, None
            if origins := core.reruns.sources_of_bare(rerun):
                core.journal.write("info", f"re-run {rerun.id} first reads its fragments' sizes from the source")
                self._fragments = self._source.recall(sorted(origins))
                self._ask()
        elif self._next and self._next.done():
            if not (error := self._next.exception()) and (found := self._next.result()):
                for key, data in found:
                    restore_sizes(core.db, key, data)
                self._ask()
            else:
                self._next = None
                if missing := core.reruns.sources_of_bare(rerun).total():
                    cause = f"could not be read again ({error})" if error else "can no longer be found in the source"
                    core.journal.write("warning", f"{plural(missing, 'fragment')} {cause}, so each keeps one size")
        core.reruns.held = self._next is not None

    def _ask(self) -> None:
        some = itertools.islice(self._fragments, _AT_ONCE)
        self._next = self._thread.submit(lambda: [(fragment.key, pack_fragment(fragment)) for fragment in some])
        self._next.add_done_callback(lambda _: self._wake())
