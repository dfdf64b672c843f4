"""A folder that one run holds while it writes."""

import contextlib
import os
import platform
import time
from pathlib import Path

from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.support.lock import FileLock

PATIENCE = 1.0
"""Seconds. The system frees a killed process's lock only some time after the process is gone."""


class HeldFolder:
    """A folder that one process holds at a time, and that tells the others who does."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._lock, self._holder = FileLock(folder / "lock"), folder / "holder"
        self._made: list[Path] = []

    def acquire(self, target: Path, *, patience: float = PATIENCE) -> None:
        """Hold it for writing `target`, or raise after `patience` seconds."""
        deadline = time.monotonic() + patience
        while not self.try_acquire():
            if time.monotonic() >= deadline:
                raise OutputError(
                    f"it is being written by {self._holder_text()}",
                    path=target,
                    remedy="Wait for that run to end.",
                )
            time.sleep(0.05)

    def try_acquire(self) -> bool:
        self._made = [folder for folder in self.folder.parents if not folder.exists()]
        try:
            if not self._try_lock():
                return False
            since = time.strftime("%Y-%m-%d %H:%M:%S")
            holder = f"process {os.getpid()} on {platform.node()}, since {since}"
            with contextlib.suppress(OSError):  # a full disk must not keep leftovers from going
                self._holder.write_text(holder, encoding="utf-8")
        except BaseException:
            self.release()
            raise
        return True

    def release(self) -> None:
        """Let go, and take away the folders that were made for it and are still empty."""
        if self._lock.is_held:
            with contextlib.suppress(OSError):
                self._holder.unlink()
            self._lock.release()
        for folder in (self.folder, *self._made):
            with contextlib.suppress(OSError):
                folder.rmdir()

    def _try_lock(self) -> bool:
        attempts_left = 10
        while True:
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                return self._lock.try_acquire()
            except (FileNotFoundError, FileExistsError, PermissionError):
                # A run that just ended takes its folders, and Windows denies access meanwhile.
                if not (attempts_left := attempts_left - 1):
                    raise
                time.sleep(0.01)

    def _holder_text(self) -> str:
        for _ in range(10):  # it signs just after it has taken the lock
            with contextlib.suppress(OSError):
                if text := self._holder.read_text(encoding="utf-8", errors="replace"):
                    return text
            time.sleep(0.02)
        return "another process"
