"""Where blocks of years run: on this machine's threads, or on a Dask cluster."""

import logging
import tempfile
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from catre.errors import Refusal
from catre.settings import Settings
from catre.transforms.hazard.step import Hazard
from catre.transforms.hazard.tables import PeriodTable
from catre.transforms.simulate.sweep import Batch, Job, Runner, Threads

_PATIENCE_SECONDS = 30
_BATCHES_AHEAD = 3


@contextmanager
def block_runner(settings: Settings, hazard: Hazard | None) -> Iterator[Runner]:
    options = settings.simulation
    if not (options.workers or options.scheduler) or hazard is None or isinstance(hazard, PeriodTable):
        yield Threads(options.threads)
        return
    try:
        import dask
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise Refusal("workers and scheduler need Dask. Install catre[dask], or remove them.", "[simulation]") from None
    with ExitStack() as stack:
        stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "10GB"}))
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        if options.scheduler:
            cluster = DaskTaskRunner(address=options.scheduler, client_kwargs={"timeout": 10})
        else:
            local = {
                "n_workers": options.workers,
                "threads_per_worker": 1,
                "host": "127.0.0.1",
                # Dask listens for HTTP whatever it is told, so it is at least kept to this machine.
                "dashboard_address": "127.0.0.1:0",
                "scheduler_kwargs": {"dashboard": False},
                "silence_logs": logging.CRITICAL,
                "memory_limit": None,
                "local_directory": stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)),
            }
            cluster = DaskTaskRunner(cluster_kwargs=local)
        try:
            client = stack.enter_context(cluster).client
        except (OSError, ValueError, RuntimeError) as error:
            raise Refusal(f"the Dask cluster could not be reached or started: {error}", "[simulation]") from None
        yield DaskRunner(client)


def _held(job: Job) -> Job:
    return job


@dataclass(frozen=True)
class DaskRunner:
    """A batch is a pure function of its job, so Dask runs it again elsewhere if its worker dies."""

    client: Any

    def __call__(self, job: Job, batches: Sequence[Batch]) -> Iterator[Any]:
        held = self.client.submit(_held, job, pure=False)
        waiting: deque[Any] = deque()
        ahead = _BATCHES_AHEAD * max(sum(self.client.nthreads().values()), 2)
        for batch in batches:
            waiting.append(self.client.submit(Job.run, held, batch.for_sending(), pure=False))
            if len(waiting) > ahead:
                yield self._result(waiting.popleft())
        while waiting:
            yield self._result(waiting.popleft())

    def _result(self, future: Any) -> Any:
        while True:
            try:
                try:
                    return future.result(timeout=_PATIENCE_SECONDS)
                except TimeoutError:
                    self.client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
            except Exception as error:
                raise Refusal(
                    f"the Dask cluster failed ({type(error).__name__}: {error}). It needs at least one worker, "
                    "with this version of catre installed.",
                    "[simulation]",
                ) from None
