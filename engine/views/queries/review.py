"""Finding, reviewing and following corrections in a store."""

from typing import TypeVar

from engine.method.corrections import answers
from engine.protocol.corrections import Progress
from engine.protocol.questions import Question
from engine.protocol.review import AskProgress
from engine.store.database import Database
from engine.store.reports.stored_results import StoredResults
from engine.store.tables.operations.corrections import progress_of

_T = TypeVar("_T")


def answer(db: Database, question: Question[_T]) -> _T:
    return answers.answer(StoredResults(db), question)


def progress(db: Database, question: AskProgress) -> Progress:
    return progress_of(db, question.number)
