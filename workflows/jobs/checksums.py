"""Files' content, and the cheap signs that it cannot have changed."""

import contextlib
import hashlib
import json
import time
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from triframe.pipeline.support.files import change_time

_CLOCK_TICK = 2.0
"""Seconds; FAT and some network drives keep times no finer."""


class Seen(NamedTuple):
    sha256: str
    size: int
    stamp: str | None
    """While the file has this stamp, it has this content. None if that cannot be told."""


def stamp_of(path: Path, *, is_ours: bool = False) -> str | None:
    """None for another's file that was written just now: a further write might not show."""
    status = path.stat()
    if not is_ours and abs(time.time() - status.st_mtime) < _CLOCK_TICK:
        return None
    changed = change_time(path, status)
    return None if changed is None else f"{status.st_size}:{status.st_mtime_ns}:{changed}"


def look(path: Path, earlier: Seen | None = None, *, is_ours: bool = False) -> Seen:
    """The file as it is now. It is read only if the stamp does not vouch for `earlier`."""
    stamp, size = stamp_of(path, is_ours=is_ours), path.stat().st_size
    if stamp and earlier and stamp == earlier.stamp:
        return earlier
    sha256 = _known_sha256(path, stamp) if stamp and not is_ours else _sha256(path)
    return Seen(sha256, size, stamp)


def files_of(paths: Iterable[Path]) -> list[Path]:
    """Each file once, with a folder standing for all that it holds."""
    files: set[Path] = set()
    for path in paths:
        files.update(filter(Path.is_file, path.rglob("*")) if path.is_dir() else [path])
    return sorted(files)


def checksums(paths: Iterable[Path]) -> dict[str, str]:
    """The SHA-256 of those files that can be read."""
    found = {}
    for path in filter(Path.is_file, files_of(paths)):
        with contextlib.suppress(OSError):
            found[str(path)] = look(path).sha256
    return found


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=1024)
def _known_sha256(path: Path, stamp: str) -> str:
    """Many conversions share one mesh, model or neighbour."""
    return _sha256(path)
