"""Finds the models in a folder: by a repository's index, and by the names inside other files."""

import os
import re
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.text import decode_file
from triframe.readers.interlis.repository import INDEX, entries_of

LARGEST_MODEL = 16 << 20

# Comments, explanations and strings can hold anything. Unclosed ones run to the end.
_PROSE = re.compile(r'!![^\r\n]*|/\*.*?(?:\*/|\Z)|//.*?(?://|\Z)|"(?:[^"\\\r\n]|\\.)*"?', re.DOTALL)
_MODEL = re.compile(r"\bMODEL\s+([A-Za-z]\w*)")
_LANGUAGE = re.compile(r"\s*INTERLIS\b\s*(2\.\d)?")


class Edition(NamedTuple):
    """A model in one file, of which nothing has been parsed."""

    name: str
    language: str
    """1, 2.2, 2.3 or 2.4."""
    file: Callable[[], Path | None]
    """It fetches the file if need be, and gives None if the model is not there after all."""
    followups: tuple[str, ...] = ()


class ModelFolder:
    def __init__(self, folder: Path, troubles: set[str], *, is_deep: bool = True) -> None:
        self._folder, self._troubles, self._is_deep = folder, troubles, is_deep

    @cached_property
    def listed(self) -> dict[str, list[Edition]]:
        found: dict[str, list[Edition]] = {}
        for edition in self._editions():
            found.setdefault(edition.name, []).append(edition)
        return found

    def editions(self, name: str) -> Iterator[Edition]:
        return iter(self.listed.get(name, ()))

    def _editions(self) -> Iterator[Edition]:
        indexed: set[Path] = set()
        unlisted: list[Path] = []
        for folder, folders, names in os.walk(self._folder):
            folders[:] = sorted(folders) if self._is_deep else []
            if INDEX in names and self._is_deep:
                yield from self._indexed(Path(folder), indexed)
            paths = (Path(folder, name) for name in sorted(names) if name.lower().endswith(".ili"))
            unlisted += [path for path in paths if path not in indexed]
        for path in unlisted:
            language, models = models_in(path)
            yield from (Edition(name, language, path.resolve) for name in models)

    def _indexed(self, folder: Path, indexed: set[Path]) -> Iterator[Edition]:
        try:
            entries = entries_of((folder / INDEX).read_bytes(), str(folder / INDEX))
        except (OSError, InputError) as error:
            self._troubles.add(f"{error}; the folder was searched without its index")
            return
        for entry in entries:
            # ili2db's cache has whole indexes, but only the files that it has needed.
            if (path := folder / entry.file).is_file():
                indexed.add(path)
                file = partial(_if_it_defines, path, entry.name)
                yield Edition(entry.name, entry.language, file, entry.followups)


def model_text(path: Path) -> str:
    if path.stat().st_size > LARGEST_MODEL:
        raise InputError(f"a model may not exceed {LARGEST_MODEL >> 20} MB", path=path)
    return decode_file(path.read_bytes())


def models_in(path: Path) -> tuple[str, tuple[str, ...]]:
    """Give a file's version of INTERLIS and the names of its models, without parsing it."""
    try:
        state = path.stat()
        return _models_in(path, state.st_mtime_ns, state.st_size) if path.is_file() else ("", ())
    except (OSError, InputError):
        return "", ()


@lru_cache(maxsize=4096)
def _models_in(path: Path, modified: int, size: int) -> tuple[str, tuple[str, ...]]:
    code = _PROSE.sub(" ", model_text(path))
    language = _LANGUAGE.match(code)
    return (language[1] or "2.3") if language else "1", tuple(_MODEL.findall(code))


def _if_it_defines(path: Path, name: str) -> Path | None:
    return path.resolve() if name in models_in(path)[1] else None
