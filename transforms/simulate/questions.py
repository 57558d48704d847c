"""What an analysis wants to know of the simulated years. Several can be answered on one pass over them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

from catre.transforms.simulate.block import Block

Sums = TypeVar("Sums")
Answer = TypeVar("Answer", covariant=True)
Other = TypeVar("Other")
Measure = Callable[[Block], Sums]
"""What an analysis makes of one block: a new array, a new list, or a NamedTuple of those.

Over the blocks, arrays are added up and lists are joined end to end.
"""


def added(sums: Any, more: Any) -> Any:
    """Adds what a measure made of one more block to `sums`, in place. `sums` is None before the first block."""
    if sums is None:
        return more
    if isinstance(sums, tuple):
        for own, other in zip(sums, more, strict=True):
            added(own, other)
    else:
        sums += more
    return sums


def measured(measures: Sequence[Measure[Any]], block: Block) -> tuple[Any, ...]:
    return tuple(measure(block) for measure in measures)


@dataclass(frozen=True, eq=False)
class Question(Generic[Answer]):
    measures: Sequence[Measure[Any]]
    answer: Callable[..., Answer]
    """Takes each measure's sum over the blocks."""

    def over(self, blocks: Iterable[Block]) -> Answer:
        sums = None
        for block in blocks:
            sums = added(sums, measured(self.measures, block))
        return self.answer(*sums or ())


def known(answer: Other) -> Question[Other]:
    """A question whose answer needs no pass over the years."""
    return Question((), lambda: answer)


class Answers:
    def __init__(self, questions: Iterable[Question[Any]], sums: Sequence[Any]) -> None:
        """`sums` has those of all the questions' measures, end to end."""
        left = iter(sums)
        self._found = {each: each.answer(*(next(left) for _ in each.measures)) for each in questions}

    def __getitem__(self, question: Question[Other]) -> Other:
        return cast(Other, self._found[question])


def all_of(questions: Sequence[Question[Other]]) -> Question[list[Other]]:
    def answer(*sums: Any) -> list[Other]:
        answers = Answers(questions, sums)
        return [answers[each] for each in questions]

    return Question([measure for each in questions for measure in each.measures], answer)
