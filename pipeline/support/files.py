"""File operations that mean the same on Windows as elsewhere."""

import contextlib
import os
import shutil
import stat
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

_ACCESS_DENIED, _SHARING_VIOLATION, _LOCK_VIOLATION = 5, 32, 33
_RENAME_PAUSES = (0.02, 0.08, 0.4)
_FLUSH_PAUSE = 0.1
_IGNORES_CASE = sys.platform in ("win32", "darwin")


def folded(name: str) -> str:
    """Two spellings of a path fold alike where the system takes them for one file."""
    return name.lower() if _IGNORES_CASE else name


def flush(path: Path) -> None:
    """Have a file, or a folder's names, on the disk."""
    if path.is_dir():
        # Windows and some network drives cannot flush a folder.
        with contextlib.suppress(OSError):
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
        return
    # Windows flushes only what is open for writing, and in text mode would cut off a final 0x1A.
    if sys.platform == "win32":
        _make_writable(path)
    with path.open("r+b" if sys.platform == "win32" else "rb") as file:
        os.fsync(file.fileno())


@contextlib.contextmanager
def flushing_early(folder: Path) -> Iterator[None]:
    """Send what is added to the folder's files to the disk meanwhile, so that `flush` is quick."""
    if not hasattr(os, "posix_fadvise"):
        yield
        return
    sent, done = _sizes(folder), threading.Event()

    def send() -> None:
        while not done.wait(_FLUSH_PAUSE):
            for path, size in _sizes(folder).items():
                start, sent[path] = sent.get(path, 0), size
                if size > start:
                    with contextlib.suppress(OSError), path.open("rb") as file:
                        # This starts the writing. It neither waits nor drops what is unwritten.
                        os.posix_fadvise(file.fileno(), start, size - start, os.POSIX_FADV_DONTNEED)

    thread = threading.Thread(target=send, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _sizes(folder: Path) -> dict[Path, int]:
    try:
        return {path: path.stat().st_size for path in folder.iterdir()}
    except OSError:  # a writer has just renamed or removed one
        return {}


def is_held_open(error: OSError) -> bool:
    """Whether Windows has refused a rename because a program has the file, or one within, open."""
    code = getattr(error, "winerror", None)
    if code == _ACCESS_DENIED:
        return Path(error.filename).is_dir()
    return code in (_SHARING_VIOLATION, _LOCK_VIOLATION)


def rename(path: Path, new: Path, *, replace: bool = False) -> None:
    """This waits a moment for the virus scanners and indexers that open each new file."""
    move = path.replace if replace else path.rename
    for pause in _RENAME_PAUSES if sys.platform == "win32" else ():
        with contextlib.suppress(PermissionError):
            move(new)
            return
        time.sleep(pause)
    move(new)


def remove_tree(folder: Path) -> None:
    """Remove what can be removed, read-only files included."""
    shutil.rmtree(folder, ignore_errors=True)
    if sys.platform == "win32" and folder.exists():
        with contextlib.suppress(OSError):
            for path in (folder, *folder.rglob("*")):
                _make_writable(path)
        shutil.rmtree(folder, ignore_errors=True)


def _make_writable(path: Path) -> None:
    if not path.is_symlink() and not path.stat().st_mode & stat.S_IWRITE:
        path.chmod(stat.S_IWRITE)


def change_time(path: Path, status: os.stat_result) -> int | None:
    """When the system last saw the file change, whatever its date says. None if it cannot tell."""
    if sys.platform == "win32":
        return _windows_change_time(path)  # st_ctime is the time of creation there
    return status.st_ctime_ns


if sys.platform == "win32":

    def _windows_change_time(path: Path) -> int | None:
        import _winapi
        import ctypes

        read_attributes, share_all, also_folders = 0x80, 0x7, 0x02000000
        kernel = ctypes.windll.kernel32
        try:
            handle = _winapi.CreateFile(
                str(path), read_attributes, share_all, 0, _winapi.OPEN_EXISTING, also_folders, 0
            )
        except OSError:
            return None
        basic_info = (ctypes.c_int64 * 5)()  # created, read, written, changed, attributes
        try:
            kernel.GetFileInformationByHandleEx(
                ctypes.c_void_p(handle), 0, basic_info, ctypes.sizeof(basic_info)
            )
        finally:
            _winapi.CloseHandle(handle)
        return int(basic_info[3]) or None  # FAT keeps none
