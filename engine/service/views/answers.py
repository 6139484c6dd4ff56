"""Answers one question from a store's folder, whether an engine is running on it or not."""

import importlib
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import msgspec

from engine.errors import SettingError, StitchboardError
from engine.service.views.questions import QUESTIONS, Question
from engine.store.database import open_for_reading, snapshot
from engine.text import printable


def question_kind(name: str) -> type[Question[Any]]:
    if name not in QUESTIONS:
        raise SettingError(f"there is no view {printable(name, 60)!r}; the engine may be older than this console")
    return QUESTIONS[name]


def answer(store: Path, name: str, params: bytes) -> bytes:
    """`params` and the result are MessagePack."""
    try:
        question = msgspec.msgpack.decode(params, type=question_kind(name))
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise SettingError(f"the view {name} cannot take these parameters: {printable(error, 200)}") from None
    module, _, function = question.answered_by.partition(".")
    view = getattr(importlib.import_module(f"{__package__}.{module}"), function)
    try:
        with closing(open_for_reading(store)) as db, snapshot(db):
            return msgspec.msgpack.encode(view(db, question))
    except sqlite3.Error as error:
        raise StitchboardError(f"cannot read the store in {store}: {error}") from None
