"""Answers the questions of `engine.protocol.review`."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from engine.method.corrections.finding import by_id, by_place
from engine.method.corrections.log import effect, listed
from engine.method.corrections.results import Results
from engine.method.corrections.review_items import case, review_items
from engine.protocol.questions import Question
from engine.protocol.review import AskById, AskByPlace, AskCase, AskCorrections, AskEffect, AskReviewItems

_T = TypeVar("_T")
_ANSWERS: dict[type[Question[Any]], Callable[[Results, Any], object]] = {
    AskById: by_id,
    AskByPlace: by_place,
    AskReviewItems: review_items,
    AskCase: case,
    AskCorrections: lambda results, _: listed(results),
    AskEffect: lambda results, question: effect(results, question.number),
}


def answer(results: Results, question: Question[_T]) -> _T:
    return cast(_T, _ANSWERS[type(question)](results, question))
