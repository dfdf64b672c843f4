"""Shortens a run's start, in ways that suit only a process of our own."""

import atexit
import gc
import logging
import os
import sys
import threading
from contextlib import suppress
from importlib import import_module


def tune_process() -> None:
    """It must come before numpy is imported."""
    # Imports make many objects and no garbage; searching them is a tenth of a short run.
    gc.set_threshold(250_000)
    # OpenBLAS's threads would spin for 0.1 s before they sleep.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "18")
    # A thread that is back from a kernel waits this long for one that runs Python.
    sys.setswitchinterval(0.001)


class _Hiding:
    """To this thread alone, a module seems not to be installed."""

    def __init__(self, name: str) -> None:
        self._name, self._thread = name, threading.get_ident()

    def find_spec(self, name: str, *_: object) -> None:
        if name == self._name and threading.get_ident() == self._thread:
            raise ModuleNotFoundError(name)

    def __enter__(self) -> None:
        sys.meta_path = [self, *sys.meta_path]

    def __exit__(self, *_: object) -> None:
        sys.meta_path = [finder for finder in sys.meta_path if finder is not self]


def spare_pandas() -> None:
    """Keep pyarrow from importing pandas merely to recognise its types, which takes 0.3 s.

    Told once that there is none, it looks again when it has to convert to or from pandas.
    """
    import pyarrow as pa

    with _Hiding("pandas"):
        pa.array([0])


def _spare_linear_algebra() -> None:
    """numba imports it, in 0.2 s, merely to choose how it will compile a convolution."""
    with _Hiding("scipy.linalg"), suppress(ImportError):
        import_module("numba.np.arraymath")


def share_compiling() -> None:
    """Once the run starts to compile, have a second process fill the kernel cache beside it."""
    if (os.cpu_count() or 1) > 1:
        notice = logging.getLogger("triframe.compiling")
        notice.setLevel(logging.INFO)
        notice.addFilter(_start_second_compiler)


def _start_second_compiler(_: logging.LogRecord) -> bool:
    import subprocess

    command, nothing = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
    with suppress(OSError):
        compiler = subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing)
        atexit.register(compiler.wait)
        atexit.register(compiler.kill)
    _spare_linear_algebra()
    return True


def _compile_usual_kernels() -> None:
    """The run takes them in another order, so that the two seldom wait for each other."""
    import numpy as np

    from triframe.pipeline.model.geometry.envelopes import envelopes
    from triframe.transforms.mesh.fineltra import Fineltra

    points = np.zeros((1, 2))  # outside the mesh, where a point passes through all its kernels
    envelopes(points, np.array([0, 1]), np.zeros(1, np.uint8))
    fineltra = Fineltra()
    fineltra.breakpoints(points, points)
    fineltra.forward(points)


if __name__ == "__main__":
    tune_process()
    _spare_linear_algebra()
    _compile_usual_kernels()
