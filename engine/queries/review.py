"""Finding, reviewing and following corrections in a store."""

from typing import TypeVar

from engine.corrections import answers
from engine.protocol.corrections import Progress
from engine.protocol.questions import Question
from engine.protocol.review import AskProgress
from engine.store.corrections import progress_of
from engine.store.database import Database
from engine.store.stored_results import StoredResults

_T = TypeVar("_T")


def answer(db: Database, question: Question[_T]) -> _T:
    return answers.answer(StoredResults(db), question)


def progress(db: Database, question: AskProgress) -> Progress:
    return progress_of(db, question.number)
