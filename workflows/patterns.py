"""Wildcards, for shells that leave them to the program, as those of Windows do."""

import glob
import os
import re
from typing import Any

from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.sources import address_kind


def is_pattern(given: Any) -> bool:
    """A name that exists as it is written is no pattern, and neither is an address."""
    if not isinstance(given, str | os.PathLike) or address_kind(given, "sources"):
        return False
    text = os.fspath(given).removeprefix("\\\\?\\")
    return bool(re.search(r"[*?[]", text)) and not os.path.lexists(given)


def matches_of(pattern: str | os.PathLike[str]) -> list[str]:
    found = sorted(glob.glob(os.fspath(pattern), recursive=True))  # noqa: PTH207
    if not found:
        raise InputError("there is no such file, and none matches it as a pattern", path=pattern)
    return found


def one_match(given: Any) -> Any:
    """The one file that a pattern matches. Anything else is returned as it is."""
    if not is_pattern(given):
        return given
    first, *others = matches_of(given)
    if others:
        raise UsageError(
            f"it matches {len(others) + 1} files, such as {first} and {others[0]}",
            path=given,
            remedy="Name one of them.",
        )
    return first
