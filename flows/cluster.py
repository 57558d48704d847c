"""Where blocks of years run: on this machine's threads, or on a Dask cluster."""

import logging
import tempfile
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

from catre.errors import Refusal
from catre.settings import Settings
from catre.transforms.hazard.protocols import Hazard
from catre.transforms.simulate.batches import Job, Measured, Part, PartPaid, Result, Runner, Task, Threads

_PATIENCE_SECONDS = 30
_BATCHES_AHEAD = 3


@contextmanager
def block_runner(settings: Settings, hazard: Hazard | None) -> Iterator[Runner]:
    options = settings.simulation
    if not (options.workers or options.scheduler) or hazard is None:
        yield Threads(options.threads)
        return
    try:
        import dask
        from distributed import Client, LocalCluster
    except ImportError:
        raise Refusal(
            "the settings workers and scheduler need Dask. Install catre[dask], or remove the setting.", "[simulation]"
        ) from None
    with ExitStack() as stack:
        stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "10GB"}))
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            cluster = options.scheduler or stack.enter_context(
                LocalCluster(
                    n_workers=options.workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    # Dask listens for HTTP whatever it is told, so it is at least kept to this machine.
                    dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.CRITICAL,
                    memory_limit=None,
                    local_directory=stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)),
                )
            )
            # A client of our own, which neither uses nor displaces one that the process already has.
            client = Client(cluster, timeout=10, set_as_default=False)
            stack.callback(client.close)
        except (OSError, ValueError, RuntimeError) as error:
            raise Refusal(f"the Dask cluster could not be reached or started: {error}", "[simulation]") from None
        runner = DaskRunner(client, Threads(options.threads).threads)
        runner.check_workers()
        yield runner


class _FailedOnWorker(Exception):
    """Carries an error from catre's own work back from a worker, apart from the failures of the cluster itself."""


def _on_worker(work: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return work(*arguments)
    except Exception as error:
        raise _FailedOnWorker(error, traceback.format_exc()) from None


def _held(value: Any) -> Any:
    return value


def _paid(job: Job, part: Hazard, years: range) -> list[PartPaid]:
    return [PartPaid(paid.block.compacted(), paid.losses) for paid in job.pay_part(part, years)]


def _measured(job: Job, years: range, parts: list[list[PartPaid]]) -> Measured:
    return job.measure(years, job.blocks(parts))


@dataclass(frozen=True)
class DaskRunner:
    """Each task is a pure function of its arguments, so Dask runs it again elsewhere if its worker dies.

    No worker is given a whole book. Loss tables go out in parts that each have some of the cedants.
    """

    client: Any
    threads: int
    _homes: dict[int, tuple[Hazard, Any, str | None]] = field(default_factory=dict)
    """For each part that has been sent, by its id: the part, its copy on the cluster, and the worker that holds it."""
    _checked: set[str] = field(default_factory=set)

    def check_workers(self) -> None:
        """Refuses a worker with another catre, which could give other numbers with no error.

        Workers may join at any time, so this is called for every result.
        """

        def installed() -> str:  # An inner function is sent whole, and so runs where there is no catre.
            try:
                from catre import __version__
                from catre.checksum import code_sha256
            except ImportError:
                return "no catre"
            return f"catre {__version__} (code {code_sha256()[:12]})"

        if new := sorted(self.client.nthreads().keys() - self._checked):
            ours = installed()
            # A worker that has just died gives no answer, and no result either.
            for worker, theirs in self.client.run(installed, workers=new, on_error="ignore").items():
                if theirs != ours:
                    raise Refusal(
                        f"the Dask worker at {worker} has {theirs}, and this is {ours}. Install the same catre on "
                        "every worker, and restart them.",
                        "[simulation]",
                    )
                self._checked.add(worker)

    def __call__(self, job: Job, parts: Sequence[Hazard], batches: Sequence[range]) -> Iterator[Measured]:
        held = self.client.submit(_held, job, pure=False)
        waiting: deque[Any] = deque()
        ahead = _BATCHES_AHEAD * max(sum(self.client.nthreads().values()), 2)
        for years in batches:
            waiting.append(self._submit(held, parts, years))
            if len(waiting) > ahead:
                yield self._result(waiting.popleft())
        while waiting:
            yield self._result(waiting.popleft())

    def each(
        self, work: Callable[[Part, Task], Result], parts: Sequence[Part], tasks: Sequence[Task]
    ) -> Iterator[Result]:
        waiting: deque[Any] = deque()
        for part, task in zip(parts, tasks, strict=True):
            waiting.append(self.client.submit(_on_worker, work, part.in_memory(), task, pure=False))
            if len(waiting) > max(sum(self.client.nthreads().values()), 1):
                yield self._result(waiting.popleft())
        while waiting:
            yield self._result(waiting.popleft())

    def _submit(self, job: Any, parts: Sequence[Hazard], years: range) -> Any:
        if len(parts) == 1:
            return self.client.submit(_on_worker, Job.run, job, [self._home(parts[0])[0]], years, pure=False)
        paid = [
            self.client.submit(
                _on_worker, _paid, job, held, years, pure=False, workers=worker, allow_other_workers=bool(worker)
            )
            for held, worker in map(self._home, parts)
        ]
        return self.client.submit(_on_worker, _measured, job, years, paid, pure=False)

    def _home(self, part: Hazard) -> tuple[Any, str | None]:
        if id(part) not in self._homes:
            workers = sorted(self.client.nthreads())
            worker = workers[len(self._homes) % len(workers)] if workers else None
            held = self.client.submit(
                _held, part.in_memory(), pure=False, workers=worker, allow_other_workers=bool(worker)
            )
            self._homes[id(part)] = part, held, worker
        return self._homes[id(part)][1:]

    def _result(self, future: Any) -> Any:
        while True:
            try:
                try:
                    result = future.result(timeout=_PATIENCE_SECONDS)
                    self.check_workers()
                    return result
                except TimeoutError:
                    self.client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
            except _FailedOnWorker as failure:
                cause, where = failure.args
                if not isinstance(cause, Refusal):
                    cause.add_note(f"On a Dask worker:\n{where}")
                raise cause from None
            except Refusal:
                raise
            except Exception as error:
                raise Refusal(
                    f"the Dask cluster failed ({type(error).__name__}: {error}). It needs at least one worker, "
                    "with this version of catre installed.",
                    "[simulation]",
                ) from None
