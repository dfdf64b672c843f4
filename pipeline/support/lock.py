"""A lock that the system frees when its holder dies, and whose file goes when it is released.

The library `filelock` takes the lock. Its own class would leave the file in the user's folder.
"""

import contextlib
import errno
import os
import sys
from pathlib import Path

_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def _lock(descriptor: int) -> bool:
    from filelock import lock_descriptor

    return lock_descriptor(descriptor, blocking=False)


class FileLock:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor: int | None = None

    @property
    def is_held(self) -> bool:
        return self._descriptor is not None

    def try_acquire(self) -> bool:
        """False if someone else holds it."""
        while True:
            descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                if not _lock(descriptor):
                    os.close(descriptor)
                    return False
            except OSError as error:
                # A file system without locks must not make conversions impossible.
                if error.errno not in _UNSUPPORTED:
                    os.close(descriptor)
                    raise
            with contextlib.suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), self.path.stat()):
                    self._descriptor = descriptor
                    return True
            os.close(descriptor)  # its last holder deleted this file meanwhile

    def release(self) -> None:
        if self._descriptor is None:
            return
        # Windows deletes only files that nobody has open; elsewhere only the holder may delete.
        if sys.platform == "win32":
            os.close(self._descriptor)
        with contextlib.suppress(OSError):
            self.path.unlink()
        if sys.platform != "win32":
            os.close(self._descriptor)
        self._descriptor = None
