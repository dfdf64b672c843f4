"""Runs conversions on a Dask cluster whose machines see the same files under the same paths."""

import time
from collections.abc import Iterator, Sequence
from queue import Empty, SimpleQueue
from typing import Any

from triframe.pipeline.model.errors import TriframeError, UsageError
from triframe.pipeline.support.plugins import own_version
from triframe.workflows.jobs.conversion import Conversion
from triframe.workflows.jobs.execution import execute
from triframe.workflows.jobs.outcome import Outcome
from triframe.workflows.jobs.pool import Started, with_cores, worker_died

CONNECT_SECONDS = 10.0
SECONDS_WITHOUT_WORKERS = 120.0
_AT_ONCE = 10_000
"""Conversions that the scheduler holds at a time."""


def check_scheduler(address: str) -> None:
    from importlib.util import find_spec
    from urllib.parse import urlsplit

    try:
        parts = urlsplit(address)
        is_whole = parts.scheme in ("tcp", "tls") and parts.hostname and parts.port
    except ValueError:
        is_whole = False
    if not is_whole:
        raise UsageError(f"'{address}' is no scheduler's address", remedy="Write tcp://HOST:PORT.")
    if find_spec("distributed") is None:
        raise UsageError(
            "a scheduler needs Dask", remedy="Install it with: pip install 'triframe[cluster]'"
        )


class Cluster:
    """Connects when there is work. Each of Dask's threads converts one data set at a time."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._client: Any = None

    def run(self, conversions: Sequence[Conversion], started: Started) -> Iterator[Outcome]:
        """The outcomes, as they come. The scheduler does not tell when one has `started`."""
        self._connect()
        done: SimpleQueue[Any] = SimpleQueue()
        running: dict[Any, Conversion] = {}
        for index, conversion in enumerate(conversions):
            if len(running) == _AT_ONCE:
                yield self._next_outcome(done, running)
            future = self._client.submit(
                _execute_as, own_version(), with_cores(conversion, 1), pure=False, priority=-index
            )
            running[future] = conversion
            future.add_done_callback(done.put)
        while running:
            yield self._next_outcome(done, running)

    def close(self) -> None:
        """Leaving cancels the conversions that have not begun."""
        if self._client:
            self._client.close(timeout=CONNECT_SECONDS)

    def _connect(self) -> None:
        from distributed import Client

        try:
            self._client = self._client or Client(
                self._address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, RuntimeError) as error:
            raise TriframeError(
                f"no Dask scheduler answers at {self._address}",
                remedy="Start it with 'dask scheduler', or leave out --scheduler.",
            ) from error

    def _next_outcome(self, done: "SimpleQueue[Any]", running: dict[Any, Conversion]) -> Outcome:
        from distributed import KilledWorker

        future = self._next_done(done)
        conversion = running.pop(future)
        try:
            outcome: Outcome = future.result()
        except KilledWorker:
            return conversion.failure(worker_died("each time"))
        except Exception as error:
            self._count_workers()
            return conversion.failure(TriframeError(f"the cluster could not run it: {error!r}"))
        return outcome

    def _next_done(self, done: "SimpleQueue[Any]") -> Any:
        staffed = time.monotonic()
        while time.monotonic() - staffed < SECONDS_WITHOUT_WORKERS:
            try:
                return done.get(timeout=0.5)
            except Empty:
                if self._count_workers():
                    staffed = time.monotonic()
        raise TriframeError(
            f"the scheduler at {self._address} has had no worker for "
            f"{SECONDS_WITHOUT_WORKERS:.0f} s",
            remedy=f"Start one with 'dask worker {self._address}', and run the job again.",
        )

    def _count_workers(self) -> int:
        try:
            if self._client.status == "running":
                return len(self._client.nthreads())
        except (OSError, RuntimeError, AttributeError):  # it closed in between
            pass
        raise TriframeError(
            f"the scheduler at {self._address} is gone",
            remedy="Run the job again; it goes on where it stopped.",
        )


def _execute_as(version: str, conversion: Conversion) -> Outcome:
    if version != own_version():
        cause = f"a worker has triframe {own_version()}, but this run has {version}"
        return conversion.failure(TriframeError(cause, remedy="Install one version everywhere."))
    return execute(conversion)
