"""Answers one question from a store's folder, whether an engine is running on it or not."""

import importlib
from pathlib import Path
from typing import Any, TypeVar, cast

import msgspec

from engine.model.errors import SettingError
from engine.model.text import printable
from engine.protocol import days, incidents, review  # noqa: F401 - they add their questions
from engine.protocol.questions import QUESTIONS, Question
from engine.store.database import Database, reading

_T = TypeVar("_T")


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
    with reading(store) as db:
        return msgspec.msgpack.encode(answer_from(db, question))


def answer_from(db: Database, question: Question[_T]) -> _T:
    """The answering module is imported only now, so that a light question does not load the solver."""
    module, _, function = question.answered_by.partition(".")
    view = getattr(importlib.import_module(f"{__package__}.{module}"), function)
    return cast(_T, view(db, question))
