"""Keeps compiled kernels for the next run.

A file is named after a digest of all that went into its code, so stale code is never found.
numba's own cache watches only the kernel's file, and hangs on a read-only install under Windows.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from triframe.pipeline.support.fingerprint import UnknownIngredientError, fingerprint
from triframe.pipeline.support.kernel_source import KernelSource
from triframe.pipeline.support.lock import FileLock
from triframe.pipeline.support.machine_code import MachineCode, Signature, TupleKind, processor
from triframe.pipeline.support.plugins import own_version

_LONGEST_WAIT = 120.0
_KEPT_SECONDS = 180 * 24 * 3600
_SUFFIX = ".kernel"


def find_or_make(
    kernel: KernelSource, signature: Signature, make: Callable[[], MachineCode]
) -> MachineCode:
    """One process makes the code while the others wait for it."""
    try:
        key = repr((fingerprint(kernel), [*map(_kind_text, signature)], _circumstances()))
    except UnknownIngredientError:
        return make()
    name = f"{hashlib.sha256(key.encode()).hexdigest()[:32]}{_SUFFIX}"
    searched, writeable = _folders()
    for folder in searched:
        if found := _load(folder / name):
            return found
    if not writeable:
        return make()
    with _turn(writeable / name):
        if found := _load(writeable / name):
            return found
        code = make()
        if code.is_portable:
            # A full disk costs the next run some time, and nothing else.
            with contextlib.suppress(OSError):
                _save(writeable / name, pickle.dumps(tuple(code)))
        return code


@cache
def _circumstances() -> tuple[Any, ...]:
    import llvmlite

    versions = (sys.version, own_version(), version("numba"), llvmlite.__version__, np.__version__)
    settings = {name: text for name, text in os.environ.items() if name.startswith("NUMBA_")}
    settings.pop("NUMBA_CACHE_DIR", None)
    return versions, processor(), sorted(settings.items())


def _kind_text(kind: Any) -> str:
    """The name of a named tuple leaves out its fields, whose order matters."""
    if isinstance(kind, TupleKind):
        fields = getattr(kind.named_tuple, "_fields", "")
        return f"{kind.named_tuple} {fields} {[*map(_kind_text, kind.members)]}"
    return repr(kind)


@contextlib.contextmanager
def _turn(path: Path) -> Iterator[None]:
    lock, deadline = FileLock(path.with_suffix(".lock")), time.monotonic() + _LONGEST_WAIT
    try:
        with contextlib.suppress(OSError):
            while not lock.try_acquire() and time.monotonic() < deadline:
                time.sleep(0.02)
        yield
    finally:
        lock.release()


def _load(path: Path) -> MachineCode | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, payload = content[:32], content[32:]
    if hashlib.sha256(payload).digest() != checksum:
        return None
    return MachineCode(*pickle.loads(payload))


def _save(path: Path, payload: bytes) -> None:
    draft = path.with_suffix(f".{os.getpid()}")
    try:
        draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    _remove_old_kernels(path.parent)


@cache
def _remove_old_kernels(folder: Path) -> None:
    for path in folder.glob(f"*{_SUFFIX}"):
        if time.time() - path.stat().st_mtime > _KEPT_SECONDS:
            path.unlink()


def cache_folder() -> Path | None:
    """The first candidate that can be written. A service may have no home folder."""
    return _folders()[1]


@cache
def _folders() -> tuple[list[Path], Path | None]:
    """Those to look in, and the one to write to. A read-only one may hold kernels all the same."""
    searched = []
    for folder in _candidates():
        searched.append(folder)
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Under Windows, only trying tells; and tempfile would try for ever.
            probe = folder / f"probe.{os.getpid()}"
            probe.touch()
            probe.unlink(missing_ok=True)
            return searched, folder
    return searched, None


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "triframe")
    if usual := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        yield Path(usual, "triframe", "kernels")
    with contextlib.suppress(RuntimeError):
        yield Path.home() / ".cache" / "triframe" / "kernels"
    with contextlib.suppress(OSError):
        yield _private_temporary_folder()


def _private_temporary_folder() -> Path:
    """Cached code is run, so nobody else may be able to write it."""
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(tempfile.gettempdir()) / f"triframe-kernels-{user or 0}"
    folder.mkdir(mode=0o700, exist_ok=True)
    state = folder.lstat()
    if user is not None and (state.st_uid != user or state.st_mode & 0o077):
        raise PermissionError(f"{folder} is not private")
    return folder
