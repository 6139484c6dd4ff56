"""Answers consoles' questions in processes of their own, so that no console can slow the engine."""

import asyncio
from pathlib import Path

from engine.runtime.workers import Pool
from engine.views.queries.answers import answer, question_kind


class QueryRunner:
    """One process reads, and another solves, so that a long solve holds up no overview. Each starts on first use."""

    def __init__(self, store: Path) -> None:
        self._store = store.absolute()
        self._pools: dict[bool, Pool] = {}

    async def call(self, name: str, params: bytes) -> bytes:
        solves = question_kind(name).solves
        if solves not in self._pools:
            self._pools[solves] = Pool(1)
        return await asyncio.wrap_future(self._pools[solves].submit(answer, self._store, name, params))

    def close(self) -> None:
        for pool in list(self._pools.values()):
            pool.close()
