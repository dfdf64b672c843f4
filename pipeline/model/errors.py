"""The errors that triframe raises on purpose."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from os import PathLike
from types import MappingProxyType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from triframe.pipeline.model.findings import Finding


class TriframeError(Exception):
    """The root of all our errors. It reads `file, place: cause` and, on a second line, a remedy."""

    def __init__(
        self,
        cause: str,
        *,
        path: str | PathLike[str] | None = None,
        place: str | None = None,
        remedy: str | None = None,
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.path = None if path is None else str(path)
        self.place = place
        self.remedy = remedy

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.path, self.place) if part)
        text = f"{where}: {self.cause}" if where else self.cause
        return f"{text}\n{self.remedy}" if self.remedy else text


class UsageError(TriframeError):
    """The request itself is wrong, whatever the data: exit code 2."""


class InputError(TriframeError):
    """A file is missing, damaged, ambiguous or beyond our limits."""


class FrameError(TriframeError):
    """The data is not in the frame that the run needs, or lies outside the transformation."""


class NoCoordinates(InputError):
    """The data set holds nothing that could move. A folder's conversion copies it."""


class NoHeights(UsageError):
    """Heights are to be converted in a picture. A folder's conversion only moves it."""


class OutputError(TriframeError):
    """The target cannot be written, or cannot hold the data."""


class FindingsError(TriframeError):
    """The run had findings that the user asked to fail on. All its findings come along."""

    findings: "Sequence[Finding]" = ()
    finding_counts: Mapping[str, int] = MappingProxyType({})


def suggestion(word: str, known: Iterable[str]) -> str:
    """A remedy for a misspelt name."""
    names = sorted(known)
    close = get_close_matches(word.lower(), names, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(names)}."
