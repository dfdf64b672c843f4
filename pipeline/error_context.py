"""Makes every failure of a run name a file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import InputError, OutputError, TriframeError, UsageError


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
        cause = error.strerror or str(error)
        failed = Path(error.filename) if isinstance(error.filename, str) else None
        is_source = source and failed and failed.with_suffix("") == source.with_suffix("")
        if is_source or target is None:
            raise InputError(f"cannot read it: {cause}", path=failed or source) from error
        raise OutputError(f"cannot write it: {cause}", path=target) from error
