"""Finds the model files within a transfer's reach. It is light, since each rerun of a job asks."""

import contextlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from triframe.pipeline.model.errors import InputError, UsageError


class RepositoryError(InputError):
    """An address that the user has given does not deliver. No run goes on without it."""


def is_address(text: str) -> bool:
    return text.lower().startswith(("http://", "https://"))


def check_addresses(places: Iterable[Path | str]) -> None:
    for address in (place for place in places if isinstance(place, str)):
        if "@" in address.split("/")[2]:
            raise UsageError("--model-dir takes no address with a user name or password")


def models_on_offer(beside: Path, model_dirs: Iterable[Path | str]) -> list[object]:
    """Each model file's place in the order of the search, and the models that it names."""
    found: list[object] = []
    for index, folder in enumerate((beside, *model_dirs)):
        if isinstance(folder, str):
            continue  # planning stays off the network
        for path in sorted(folder.glob(f"{'**/' if index else ''}*.[iI][lL][iI]")):
            with contextlib.suppress(OSError):
                names = _model_names(path, path.stat().st_mtime_ns)
                found.append([index, path.relative_to(folder).as_posix(), names])
    return found


@cache
def _model_names(path: Path, modified: int) -> list[bytes]:
    return re.findall(rb"MODEL\s+(\w+)", path.read_bytes()) if path.is_file() else []
