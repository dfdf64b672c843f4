"""A local worker process: takes conversions from its standard input until that closes."""

import _thread
import contextlib
import logging
import os
import pickle
import signal
import sys
import threading
import time
from queue import SimpleQueue
from types import FrameType
from typing import IO

from triframe.workflows.jobs.conversion import Conversion
from triframe.workflows.jobs.execution import execute

GRACE = 3.0
"""Seconds that a stopped worker has to clear up."""


def serve() -> None:
    # The pipes move to private descriptors, so that no library reads or prints into them.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: SimpleQueue[Conversion | None] = SimpleQueue()
    logging.getLogger("triframe").setLevel(logging.INFO)
    logging.getLogger("triframe").addHandler(_Forward(answers))
    with contextlib.suppress(KeyboardInterrupt, OSError):
        signal.signal(signal.SIGTERM, _stop)
        threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
        while conversion := inbox.get():
            pickle.dump(execute(conversion), answers)
            answers.flush()
        signal.signal(signal.SIGTERM, _ignore)
    sys.stdout.flush()
    os._exit(0)  # all is on the disk, and unloading the libraries takes its time


class _Forward(logging.Handler):
    """Sends notices, such as that of compiling, to the run."""

    def __init__(self, answers: IO[bytes]) -> None:
        super().__init__()
        self._answers = answers

    def emit(self, record: logging.LogRecord) -> None:
        pickle.dump((record.levelno, record.getMessage()), self._answers)
        self._answers.flush()


def _listen(requests: IO[bytes], inbox: "SimpleQueue[Conversion | None]") -> None:
    """The pipe closes when the run ends, in whatever way: so no worker outlives it."""
    try:
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                inbox.put(pickle.load(requests))
    finally:
        _thread.interrupt_main(signal.SIGTERM)
        inbox.put(None)
        time.sleep(GRACE)
        os._exit(1)


def _stop(number: int, frame: FrameType | None) -> None:
    signal.signal(signal.SIGTERM, _ignore)  # a second signal must not cut the clearing up short
    raise KeyboardInterrupt


def _ignore(number: int, frame: FrameType | None) -> None:
    pass
