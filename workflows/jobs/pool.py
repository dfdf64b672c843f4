"""Runs conversions in worker processes on this machine.

The workers are plain subprocesses, each fed by a thread, because the libraries fail these trials.
With loky 3.7, which works like `concurrent.futures`, one dying worker failed 6 of 6 tasks, and a
worker went on with its task after its run was killed. Pebble 5.2 lost only the one task, but
like `multiprocessing` it ran the user's script again in each worker that it spawned.
"""

import contextlib
import logging
import os
import pickle
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO

from triframe.pipeline.model.errors import TriframeError
from triframe.workflows.jobs.conversion import Conversion
from triframe.workflows.jobs.execution import execute
from triframe.workflows.jobs.outcome import Outcome
from triframe.workflows.jobs.worker import GRACE

ATTEMPTS = 2
# Ctrl-C reaches the whole process group, but it is for the run to stop its workers.
_START = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from triframe.workflows.jobs.worker import serve; serve()"
)

_Process = subprocess.Popen[bytes]
Started = Callable[[Conversion], None]
"""It hears of each conversion as it begins, perhaps on another thread."""


def can_start_workers() -> bool:
    """Within a host such as QGIS or FME, `sys.executable` would start the host once more."""
    name = Path(sys.executable or "").name.lower()
    is_python = re.fullmatch(r"python[\d.]*[wt]?(\.exe)?", name)
    return bool(is_python) and not getattr(sys, "frozen", False)


class ThisProcess:
    """It converts one data set after the other, and starts no process."""

    def __init__(self, cores: int) -> None:
        self._cores = cores

    def run(self, conversions: Sequence[Conversion], started: Started) -> Iterator[Outcome]:
        for conversion in conversions:
            started(conversion)
            yield execute(with_cores(conversion, self._cores))

    def close(self) -> None:
        pass


class Pool:
    """Starts workers as they are needed, and keeps them for the whole job."""

    def __init__(self, cores: int) -> None:
        self._cores = cores
        self._threads = ThreadPoolExecutor(cores)
        self._idle: list[_Process] = []
        self._started: list[_Process] = []
        self._guard = threading.Lock()
        self._notices: set[tuple[int, str]] = set()
        self._is_closed = False

    def run(self, conversions: Sequence[Conversion], started: Started) -> Iterator[Outcome]:
        """The outcomes, as they come."""
        share = max(self._cores // len(conversions), 1)
        done: SimpleQueue[Future[Outcome]] = SimpleQueue()
        for conversion in conversions:
            future = self._threads.submit(self._convert, with_cores(conversion, share), started)
            future.add_done_callback(done.put)
        left = len(conversions)
        while left:
            try:
                future = done.get(timeout=0.5)  # Windows sees Ctrl-C only between waits
            except Empty:
                continue
            left -= 1
            yield future.result()

    def close(self) -> None:
        """Stop the workers, which clear up what they are doing."""
        with self._guard:
            self._is_closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for process in self._started:
            _hang_up(process)
        for process in self._started:
            _end(process)
        self._threads.shutdown()
        for process in self._started:
            assert process.stdout
            process.stdout.close()

    def _convert(self, conversion: Conversion, started: Started) -> Outcome:
        started(conversion)
        for _ in range(ATTEMPTS):
            process = self._take()
            assert process.stdin and process.stdout
            try:
                process.stdin.write(pickle.dumps(conversion))
                process.stdin.flush()
                outcome = self._answer(process.stdout)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                _hang_up(process)
                code = _end(process)
                process.stdout.close()
            else:
                self._idle.append(process)
                return outcome
        how = f"signal {-code}" if code < 0 else f"exit code {code}"
        return conversion.failure(worker_died(f"{ATTEMPTS} times, last with {how}"))

    def _answer(self, pipe: IO[bytes]) -> Outcome:
        while not isinstance(answer := pickle.load(pipe), Outcome):
            with self._guard:
                if answer not in self._notices:
                    self._notices.add(answer)
                    logging.getLogger("triframe").log(*answer)
        return answer

    def _take(self) -> _Process:
        with self._guard:
            if self._is_closed:
                raise TriframeError("the run has stopped")
            while self._idle:
                if (process := self._idle.pop()).poll() is None:
                    return process
            self._started.append(_start_worker())
            return self._started[-1]


def _start_worker() -> _Process:
    search_path = os.pathsep.join(map(str, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _START],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if sys.__stderr__ is None else None,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": search_path},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def with_cores(conversion: Conversion, cores: int) -> Conversion:
    return replace(conversion, options=replace(conversion.options, jobs=cores))


def worker_died(how: str) -> TriframeError:
    return TriframeError(
        f"the worker that converted it died {how}",
        remedy="If memory ran out, use fewer workers; else convert this file alone, with -v.",
    )


def _hang_up(process: _Process) -> None:
    assert process.stdin
    with contextlib.suppress(OSError):
        process.stdin.close()


def _end(process: _Process) -> int:
    try:
        return process.wait(GRACE + 1)
    except subprocess.TimeoutExpired:
        process.kill()
        return process.wait()
