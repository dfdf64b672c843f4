"""Makes every failure of a run name a file."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import InputError, OutputError, TriframeError, UsageError

_LONGEST_WINDOWS_PATH = 259


@contextmanager
def error_context(source: Any, target: Any) -> Iterator[None]:
    """Stages may leave out the path: output errors get the target's, the others the source's."""
    source, target = (
        Path(item) if isinstance(item, str | os.PathLike) else None for item in (source, target)
    )
    try:
        yield
    except TriframeError as error:
        culprit = target if isinstance(error, OutputError) else source
        if error.path is None and culprit is not None and not isinstance(error, UsageError):
            error.path = str(culprit)
        raise
    except OSError as error:
        failed = Path(error.filename) if isinstance(error.filename, str) else None
        is_source = (
            source and failed and (failed.parent, failed.stem) == (source.parent, source.stem)
        )
        if is_source or target is None:
            cause = f"cannot read it: {error.strerror or error}"
            raise InputError(cause, path=failed or source) from error
        raise cannot_write(target, error) from error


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
