"""Makes every failure of a run name a file."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import InputError, OutputError, TriframeError, UsageError

_LONGEST_WINDOWS_PATH = 259
_OF_WRITING = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT, errno.EROFS)


@contextmanager
def error_context(source: Any, target: Any) -> Iterator[None]:
    """Stages may leave out the path: output errors get the target's, the others the source's."""
    given = source, target  # as a Path, an address would lose a slash
    source, target = (
        Path(item) if isinstance(item, str | os.PathLike) else None for item in (source, target)
    )
    try:
        yield
    except TriframeError as error:
        culprit = given[1] if isinstance(error, OutputError) else given[0]
        is_named = isinstance(culprit, str | os.PathLike)
        if error.path is None and is_named and not isinstance(error, UsageError):
            error.path = str(culprit if "://" in str(culprit) else Path(culprit))
        raise
    except OSError as error:
        failed = Path(error.filename) if isinstance(error.filename, str | os.PathLike) else None
        if target is None or _is_of_reading(error, failed, source, target):
            cause = f"cannot read it: {error.strerror or error}"
            raise InputError(cause, path=failed or source) from error
        raise cannot_write(target, error) from error


def _is_of_reading(error: OSError, failed: Path | None, source: Path | None, target: Path) -> bool:
    """A copy that fills the disk names the file that it reads, so the kind of error comes first."""
    if failed is None or error.errno in _OF_WRITING:
        return False
    failed, target = failed.absolute(), target.absolute()
    if target.is_relative_to(failed) or any(map(_is_scratch, failed.parts)):
        return False
    if source and failed.is_relative_to(source.absolute()):
        return True
    if failed.parent != target.parent:
        return not failed.is_relative_to(target)  # a part of the source, a mesh or a model
    is_source_part = source and failed.with_suffix("") == source.absolute().with_suffix("")
    return bool(is_source_part) or not failed.name.startswith(target.stem)


def _is_scratch(name: str) -> bool:
    return name.startswith((".tf~", ".triframe"))


def cannot_write(target: Path, error: OSError) -> OutputError:
    """Windows says only that it finds no path, both for a missing drive and for a long name."""
    cause, remedy = error.strerror or str(error), None
    if sys.platform == "win32" and any(sign in target.name for sign in '<>:"|?*'):
        remedy = 'Windows allows none of < > : " | ? * in a name.'
    elif sys.platform == "win32" and isinstance(error, FileNotFoundError):
        length = len(str(Path(error.filename or target).absolute()))
        if target.drive and not os.path.exists(target.anchor):  # noqa: PTH110
            cause = f"there is no drive {target.drive}"
            remedy = r"A scheduled task sees no mapped drives; name the share as \\server\share."
        elif length > _LONGEST_WINDOWS_PATH:
            remedy = f"It needs a path of {length} characters. Shorten it, or enable long paths."
    return OutputError(f"cannot write it: {cause}", path=target, remedy=remedy)
