"""This runs python, pythonw or triframe on Windows CPython: `python -m tools.windows PROGRAM …`."""

import argparse
import os
import shutil
import signal
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from tools import wine
from tools.windows_python import scripts_folder

_NEEDED = ("wine", "wineserver", "x86_64-w64-mingw32-gcc")


def run(
    program: str,
    arguments: Sequence[str],
    seconds: float,
    variables: Mapping[str, str] | None = None,
) -> int:
    """This runs a program of the checkout's Windows install, and gives its exit code."""
    if missing := [name for name in _NEEDED if not shutil.which(name)]:
        sys.exit(f"{', '.join(missing)}: not installed; docs/install.md names the packages")
    with wine.running():
        scripts = wine.windows_path(scripts_folder())
        variables = {**(variables or {}), "WINEPATH": scripts}
        if corpus := os.environ.get("TRIFRAME_CORPUS"):
            variables["TRIFRAME_CORPUS"] = wine.windows_path(Path(corpus))
        return wine.run([rf"{scripts}\{program}.exe", *arguments], seconds, variables)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.windows", description=__doc__)
    parser.add_argument("--timeout", type=float, default=2400, metavar="SECONDS")
    parser.add_argument("program", choices=["python", "pythonw", "triframe"])
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: sys.exit(128 + number))  # so that wine is stopped
    return run(options.program, options.arguments, options.timeout)


if __name__ == "__main__":
    sys.exit(main())
