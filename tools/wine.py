"""This module runs Windows programs under wine, which several checkouts may use at once."""

import contextlib
import fcntl
import os
import subprocess
import sys
import threading
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO

import psutil

ROOT = Path(__file__).resolve().parent.parent
HOME = Path(os.environ.get("TRIFRAME_WINE") or ROOT / "build" / "wine").resolve()
DRIVE_C = HOME / "prefix" / "drive_c"
TIMED_OUT = 124

_SETTINGS = {
    "WINEPREFIX": str(HOME / "prefix"),
    "WINEDEBUG": "-all",
    # No dialog may wait for a click, and Microsoft's C runtime goes before wine's own.
    "WINEDLLOVERRIDES": "mscoree,mshtml=;winedbg.exe,winemenubuilder.exe=d;"
    "ucrtbase,msvcp140,vcruntime140,vcruntime140_1=n,b",
    "LANG": "C.UTF-8",
    "LC_ALL": "C.UTF-8",
    "NUMBA_CACHE_DIR": r"C:\kernels",
    # Byte code holds file names, so the two systems cannot share it.
    "PYTHONPYCACHEPREFIX": r"C:\bytecode",
    "PYTHONUNBUFFERED": "1",
}
_NOT_INHERITED = ("DISPLAY", "WAYLAND_DISPLAY", "PYTHON", "PIP_", "VIRTUAL_ENV")


def windows_path(path: Path) -> str:
    """This gives the name that Windows programs have for a Linux path."""
    path = path.resolve()
    name = f"C:/{path.relative_to(DRIVE_C)}" if path.is_relative_to(DRIVE_C) else f"Z:{path}"
    return name.replace("/", "\\")


@contextlib.contextmanager
def exclusive(name: str) -> Iterator[None]:
    """This waits until no other process holds the lock of this name."""
    HOME.mkdir(parents=True, exist_ok=True)
    with (HOME / f"{name}.lock").open("wb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@contextlib.contextmanager
def running() -> Iterator[None]:
    """The first user starts wine, and the last one stops it."""
    with contextlib.ExitStack() as files:
        with exclusive("server"):
            users = files.enter_context((HOME / "users.lock").open("wb"))
            if _is_alone(users):
                _start()
            fcntl.flock(users, fcntl.LOCK_SH)
        try:
            yield
        finally:
            with exclusive("server"):
                if _is_alone(users):
                    _stop()
                users.close()


def run(command: Sequence[str], seconds: float, variables: Mapping[str, str] | None = None) -> int:
    """This runs a Windows program, ends all that it leaves behind, and gives its exit code."""
    mark = uuid.uuid4().hex
    # Windows CPython takes only pipes from wine as its standard streams.
    process = subprocess.Popen(
        ["wine", *command],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env={**_environment(), **(variables or {}), "TRIFRAME_WINE_RUN": mark},
    )
    assert process.stdin
    process.stdin.close()
    copiers = [
        threading.Thread(target=_copy, args=streams, daemon=True)
        for streams in ((process.stdout, sys.stdout.buffer), (process.stderr, sys.stderr.buffer))
    ]
    for copier in copiers:
        copier.start()
    try:
        return process.wait(seconds)
    except subprocess.TimeoutExpired:
        print(f"\nstopped after {seconds:g} s: {' '.join(command)}", file=sys.stderr)
        return TIMED_OUT
    finally:
        process.kill()
        _end_marked_processes(mark)
        process.wait()
        for copier in copiers:
            copier.join(5)


def _environment() -> dict[str, str]:
    kept = {key: value for key, value in os.environ.items() if not key.startswith(_NOT_INHERITED)}
    return kept | _SETTINGS


def _is_alone(users: IO[bytes]) -> bool:
    try:
        fcntl.flock(users, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _start() -> None:
    (HOME / "prefix").mkdir(exist_ok=True)
    _stop()  # a user who was killed has left the server running
    _control("wineserver", "--persistent")
    # Wine's services start here, or they would inherit a program's pipes and hold them open.
    _control("wineboot")
    _end_drivers()


def _end_drivers() -> None:
    """Each `os.stat` would ask them for its volume's number, which triples its cost."""
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            is_driver = process.name().startswith("winedevice")
            if is_driver and process.environ().get("WINEPREFIX") == _SETTINGS["WINEPREFIX"]:
                process.kill()


def _stop() -> None:
    _control("wineserver", "--kill", check=False)
    _control("wineserver", "--wait", check=False)


def _control(*command: str, check: bool = True) -> None:
    nowhere = subprocess.DEVNULL
    subprocess.run(
        command,
        stdin=nowhere,
        stdout=nowhere,
        stderr=nowhere,
        env=_environment(),
        cwd=HOME,
        timeout=600,
        check=check,
        start_new_session=True,
    )


def _copy(source: IO[bytes], target: IO[bytes]) -> None:
    with source, contextlib.suppress(BrokenPipeError):
        while data := os.read(source.fileno(), 1 << 16):
            target.write(data)
            target.flush()


def _end_marked_processes(mark: str) -> None:
    """Wine detaches child processes, so only their environment tells whose they are."""
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if process.environ().get("TRIFRAME_WINE_RUN") == mark:
                process.kill()
