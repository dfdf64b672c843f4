"""Shortens a run's start, in ways that suit only a process of our own."""

import atexit
import gc
import logging
import os
import sys
from contextlib import suppress


def tune_process() -> None:
    """It must come before numpy is imported."""
    # Imports make many objects and no garbage; searching them is a tenth of a short run.
    gc.set_threshold(250_000)
    # OpenBLAS's threads would spin for 0.1 s before they sleep.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "18")
    # A thread that is back from a kernel waits this long for one that runs Python.
    sys.setswitchinterval(0.001)


class _NoPandas:
    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def spare_pandas() -> None:
    """Keep pyarrow from importing pandas merely to recognise its types, which takes 0.3 s.

    Told once that there is none, it looks again when it has to convert to or from pandas.
    """
    import pyarrow as pa

    finder = _NoPandas()
    sys.meta_path.insert(0, finder)
    try:
        pa.array([0])
    finally:
        sys.meta_path.remove(finder)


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
    _compile_usual_kernels()
