"""Times whole processes and prints table rows."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from triframe.pipeline.support.kernel_cache import cache_folder

SCALE = float(os.environ.get("BENCH_SCALE", "1"))
"""Multiplies the size of all data, for a quick look."""
REPEATS = int(os.environ.get("BENCH_REPEATS", "3"))
ENOUGH_SECONDS = 10.0
"""A command is not repeated once its runs have taken this long."""

# A child's peak memory starts at its parent's, so a small process in between does the measuring.
_MEASURE = """
import os, subprocess, sys, time
started = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - started, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Measure(NamedTuple):
    seconds: float
    megabytes: float | None = None
    """Peak resident memory of the largest process."""


def scaled(size: int) -> int:
    return max(int(size * SCALE), 1)


def triframe(*arguments: object) -> list[str]:
    return [str(Path(sys.executable).with_name("triframe")), *map(str, arguments)]


def process(
    command: list, *, before: Callable[[], object] | None = None, repeats: int = REPEATS
) -> Measure:
    """The fastest of several runs of a command. `before` runs untimed ahead of each.

    A run that had to compile kernels does not count, if the command bears repeating.
    """
    measures, may_repeat = [], bool(before) or "--overwrite" in command
    while len(measures) < repeats:
        if before:
            before()
        os.sync()  # what earlier runs have left unwritten would hold up this one
        kernels = _kernels()
        line = [sys.executable, "-S", "-c", _MEASURE, *map(str, command)]
        done = subprocess.run(line, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(f"{command} failed:\n{done.stderr}")
        if may_repeat and _kernels() != kernels:
            may_repeat = False
            continue
        measures.append(Measure(*map(float, done.stdout.split())))
        if sum(measure.seconds for measure in measures) > ENOUGH_SECONDS:
            break
    return min(measures)


def _kernels() -> set[Path]:
    folder = cache_folder()
    return set(folder.glob("*.kernel")) if folder else set()


def call(function: Callable[[], object], *, repeats: int = REPEATS) -> Measure:
    """The fastest of several calls in this process."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return Measure(min(times))


def scratch() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory(prefix="triframe-bench")


def clear(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()


def heading() -> None:
    print("| Work | triframe | Peer | Peer's time | Ratio | Notes |\n|---|---|---|---|---|---|")


def row(
    work: str, ours: Measure, peer: str = "", theirs: Measure | None = None, notes: str = ""
) -> None:
    work = re.sub(r"\d{4,}", lambda digits: f"{int(digits[0]):,}".replace(",", " "), work)
    ratio = f"{theirs.seconds / ours.seconds:.3g}x" if theirs else ""
    print(f"| {work} | {_text(ours)} | {peer} | {_text(theirs)} | {ratio} | {notes} |", flush=True)


def _text(measure: Measure | None) -> str:
    if measure is None:
        return ""
    return f"{measure.seconds:.3g} s" + (
        f", {measure.megabytes:.0f} MB" if measure.megabytes else ""
    )
