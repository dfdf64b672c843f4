"""Keeps compiled kernels for the next run.

A file is named after a digest of all that went into its code, so stale code is never found.
numba's own cache watches only the kernel's file, and hangs on a read-only install under Windows.
"""

import contextlib
import hashlib
import io
import logging
import os
import pickle
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from triframe.pipeline.support.fingerprint import UnknownIngredientError, fingerprint
from triframe.pipeline.support.lock import FileLock
from triframe.pipeline.support.plugins import own_version

_LONGEST_WAIT = 120.0
_KEPT_SECONDS = 180 * 24 * 3600
_SUFFIX = ".kernel"


class KernelCache(NullCache):  # type: ignore[misc]
    """One kernel's place in the cache. One process compiles it while the others wait."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._lock: FileLock | None = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import its whole compiler, and with it scipy: half of a short run.
        rtsys.initialize(context)
        self._release()  # still held if the last attempt to compile failed
        if name := self._name(signature, context.codegen()):
            if (found := _find(name, context)) is None and (folder := cache_folder()):
                self._wait_for_turn(folder / name)
                found = _load(folder / name, context)
            if found is not None:
                self._release()
                return found
        _announce()
        context.refresh()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        folder, name = cache_folder(), self._name(signature, compiled.codegen)
        if folder and name and not compiled.library.has_dynamic_globals:
            # A full disk costs the next run some time, and nothing else.
            with contextlib.suppress(OSError):
                _save(folder / name, serialize.dumps(compiled._reduce()))
        self._release()

    @cached_property
    def _fingerprint(self) -> str | None:
        try:
            return fingerprint(self._kernel)
        except UnknownIngredientError:
            return None

    def _name(self, signature: Any, codegen: Any) -> str | None:
        if self._fingerprint is None:
            return None
        versions = (own_version(), numba.__version__, llvmlite.__version__, np.__version__)
        settings = (sys.version, codegen.magic_tuple(), numba.config.BOUNDSCHECK)
        key = repr((self._fingerprint, [*map(_type_text, signature)], versions, settings))
        return f"{hashlib.sha256(key.encode()).hexdigest()[:32]}{_SUFFIX}"

    def _wait_for_turn(self, path: Path) -> None:
        self._lock = FileLock(path.with_suffix(".lock"))
        deadline = time.monotonic() + _LONGEST_WAIT
        with contextlib.suppress(OSError):
            while not self._lock.try_acquire() and time.monotonic() < deadline:
                time.sleep(0.05)

    def _release(self) -> None:
        if self._lock:
            self._lock.release()


def _type_text(kind: Any) -> str:
    """The name of a named tuple's type leaves out its fields, whose order matters."""
    if isinstance(kind, numba.types.BaseTuple):
        home = getattr(kind, "instance_class", tuple).__module__
        return f"{home} {kind} {getattr(kind, 'fields', '')} {[*map(_type_text, kind)]}"
    return str(kind)


def _find(name: str, context: Any) -> Any:
    loaded = (_load(folder / name, context) for folder in _folders()[0])
    return next((found for found in loaded if found is not None), None)


def _load(path: Path, context: Any) -> Any:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, payload = content[:32], content[32:]
    if hashlib.sha256(payload).digest() != checksum:
        return None
    try:
        parts = _KernelUnpickler(io.BytesIO(payload)).load()
    except (ImportError, AttributeError):  # it names a module or class that has moved since
        return None
    return CompileResult._rebuild(context, *parts)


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


class _KernelUnpickler(pickle.Unpickler):
    """numba would import its array compiler for globals that compiled code never looks at."""

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if (module, name) != ("numba.core.environment", "_rebuild_env"):
            return found
        return lambda home, *rest: found("numba" if home.startswith("numba.np.") else home, *rest)


@cache
def _announce() -> None:
    logger = logging.getLogger("triframe.compiling")
    logger.info("compiling for this machine; later runs start faster")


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
