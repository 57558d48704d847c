"""Pools of threads, in which one thread is no pool at all."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")


def pool_of(threads: int) -> Executor:
    """With one thread, the caller does the work itself. Starting another would be much of a quote's time."""
    return ThreadPoolExecutor(threads) if threads > 1 else _NoPool()


class _NoPool(Executor):
    def submit(self, work: Callable[..., Result], /, *arguments: Any, **named: Any) -> Future[Result]:
        done = Future[Result]()
        done.set_result(work(*arguments, **named))
        return done

    def map(self, fn: Callable[..., Result], *iterables: Iterable[Any], **_: Any) -> Iterator[Result]:
        return map(fn, *iterables)
