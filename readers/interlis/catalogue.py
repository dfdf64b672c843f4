"""Finds .ili files by the names of the models inside them."""

import os
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.options import Options
from triframe.pipeline.support.text import decode_file
from triframe.readers.interlis.declarations import MODEL_DIRS

LARGEST_MODEL = 16 << 20

# Comments, explanations and strings can hold anything. Unclosed ones run to the end.
_PROSE = re.compile(r'!![^\r\n]*|/\*.*?(?:\*/|\Z)|//.*?(?://|\Z)|"(?:[^"\\\r\n]|\\.)*"?', re.DOTALL)
_MODEL = re.compile(r"\bMODEL\s+([A-Za-z]\w*)")


class Catalogue:
    """The models beside a transfer and anywhere below each `--model-dir`; the first found wins.

    `version` is the language's major version, 1 or 2.
    """

    def __init__(self, transfer_path: Path, options: Options) -> None:
        self._beside, self._folders = transfer_path.parent, options[MODEL_DIRS]
        for folder in self._folders:
            if not folder.is_dir():
                raise UsageError(f"--model-dir {folder} is not a folder")

    def path_of(self, name: str, version: int) -> Path | None:
        return next(iter(self.paths_of(name, version)), None)

    def paths_of(self, name: str, version: int) -> list[Path]:
        """Every file that defines the model: a repository holds several editions of some."""
        return self._found[version].get(name, [])

    def names(self, version: int) -> list[str]:
        return list(self._found[version])

    @cached_property
    def _found(self) -> dict[int, dict[str, list[Path]]]:
        found: dict[int, dict[str, list[Path]]] = {1: {}, 2: {}}
        for path in dict.fromkeys(path.resolve() for path in self._files()):
            try:
                code = _PROSE.sub(" ", model_text(path))
            except (OSError, InputError):
                continue
            version = 2 if code.lstrip().startswith("INTERLIS") else 1
            for name in _MODEL.findall(code):
                found[version].setdefault(name, []).append(path)
        return found

    def _files(self) -> Iterator[Path]:
        for index, top in enumerate((self._beside, *self._folders)):
            for folder, folders, names in os.walk(top):
                folders[:] = sorted(folders) if index else []
                paths = (Path(folder, name) for name in sorted(names))
                yield from (p for p in paths if p.suffix.lower() == ".ili" and p.is_file())


def model_text(path: Path) -> str:
    if path.stat().st_size > LARGEST_MODEL:
        raise InputError(f"a model may not exceed {LARGEST_MODEL >> 20} MB", path=path)
    return decode_file(path.read_bytes())
