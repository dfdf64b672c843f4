"""Finds the model files within a transfer's reach. It is light, since each rerun of a job asks."""

import contextlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path


def models_on_offer(beside: Path, model_dirs: Iterable[Path]) -> list[object]:
    """Each model file's place in the order of the search, and the models that it names."""
    found: list[object] = []
    for index, folder in enumerate((beside, *model_dirs)):
        for path in sorted(folder.glob(f"{'**/' if index else ''}*.[iI][lL][iI]")):
            with contextlib.suppress(OSError):
                names = _model_names(path, path.stat().st_mtime_ns)
                found.append([index, path.relative_to(folder).as_posix(), names])
    return found


@cache
def _model_names(path: Path, modified: int) -> list[bytes]:
    return re.findall(rb"MODEL\s+(\w+)", path.read_bytes()) if path.is_file() else []
