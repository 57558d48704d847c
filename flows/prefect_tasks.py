"""A run's steps as Prefect tasks. Each depends on those whose results it is given."""

import weakref
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from typing import Any

from prefect import State, allow_failure, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import task_run
from prefect.states import Completed, Failed

from catre.errors import Refusal, count
from catre.flows.artifacts import without_paths
from catre.flows.record import DOWNLOAD, Run
from catre.warehouse.cache import Cache
from catre.warehouse.publish import AlreadyPublished
from catre.warehouse.reading.raw.download import TRIES, TryAgain, one_try

_DEPTH = 3
"""How far inside a result a later step's argument may lie, as a frame does in `result.outcome.views`."""


class Tasks:
    """A `Caller` for one flow run. Results bypass Prefect, which would hash, walk and keep their large frames."""

    def __init__(self, workspace: Path) -> None:
        self._workspace = workspace
        self._states: list[State[Any]] = []
        self._ancestors: list[set[int]] = []
        self._cache = Cache(None)
        self._makers: dict[int, tuple[weakref.ref[Any], int]] = {}
        """By an object's id, the task that first gave it."""

    def __call__(self, name: str, step: "partial[Any]") -> Any:
        results: list[Any] = []
        errors: list[Exception] = []
        reused = len(self._cache.reused)

        def call() -> State[Any]:
            trying = one_try.set(task_run.run_count - 1 if name.startswith(DOWNLOAD) else None)
            try:
                results.append(step())
            except (Refusal, AlreadyPublished) as error:
                # A state that is returned is logged with no traceback.
                errors.append(error)
                return self._failed(error) if isinstance(error, Refusal) else Completed(name="Unchanged")
            finally:
                one_try.reset(trying)
            return self._state_of(results[0], len(self._cache.reused) - reused)

        needs = self._needs(step)
        state = task(
            call,
            name=name,
            task_run_name=name,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=TRIES - 1 if name.startswith(DOWNLOAD) else 0,
            retry_delay_seconds=0,  # A download keeps its own pauses.
            retry_condition_fn=lambda task, run, state: isinstance(state.data, TryAgain),
        )(return_state=True, wait_for=[allow_failure(self._states[each]) for each in self._nearest(needs)])  # type: ignore[call-overload]
        self._states.append(state)
        self._ancestors.append(needs.union(*(self._ancestors[each] for each in needs)))
        if errors:
            raise errors.pop()
        if not results:
            state.result()  # This raises the step's own error.
        for part in _parts(results[0]):
            self._cache = part if isinstance(part, Cache) else self._cache
            if self._maker(part) is None:
                with suppress(TypeError):  # Numbers, text and plain containers take no weak reference.
                    self._makers[id(part)] = weakref.ref(part), len(self._states) - 1
        return results.pop()

    def _state_of(self, result: Any, reused: int) -> State[Any]:
        outcome = getattr(result, "outcome", result)
        if refusals := [finding for finding in getattr(outcome, "findings", []) if finding.is_refusal]:
            return self._failed(Refusal(refusals))
        if reused:
            return Completed(name="Reused", message=f"It reused {count(reused, 'result')} of earlier runs.")
        return Completed()

    def _failed(self, refusal: Refusal) -> State[Any]:
        return Failed(message=without_paths(str(refusal), self._workspace))

    def _maker(self, part: object) -> int | None:
        known, maker = self._makers.get(id(part), (lambda: None, None))
        return maker if known() is part else None

    def _needs(self, step: "partial[Any]") -> set[int]:
        """The earlier tasks that a step depends on: those whose results are among its arguments.

        A step that is given the whole run depends on them all. One with no such argument follows the last task.
        """
        arguments, earlier = [*step.args, *step.keywords.values()], range(len(self._states))
        if any(isinstance(argument, Run) for argument in arguments):
            return set(earlier)
        makers = {self._maker(part) for argument in arguments for part in _parts(argument)}
        return {maker for maker in makers if maker is not None} or set(earlier[-1:])

    def _nearest(self, needs: set[int]) -> list[int]:
        """Leaves out each dependency that the others imply, so that Prefect's graph has no needless arrows."""
        return sorted(needs.difference(*(self._ancestors[each] for each in needs)))


def _parts(value: object, depth: int = _DEPTH) -> Iterator[object]:
    yield value
    if depth and isinstance(value, Mapping | list | tuple):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from _parts(part, depth - 1)
    elif depth and is_dataclass(value) and not isinstance(value, type):
        for field in fields(value):
            yield from _parts(getattr(value, field.name, None), depth - 1)
