"""Reads the lists of a block, and gives each sheet the options that are meant for it."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from triframe.pipeline.model.control_pairs import FARTHEST, listed
from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.options import Options
from triframe.pipeline.support.arrays import Floats
from triframe.pipeline.support.decimal_text import read_number
from triframe.readers.points.named import read_named_points
from triframe.transforms.fits.block.network import Sheet
from triframe.transforms.fits.roles import chosen_by
from triframe.workflows.fitting.options import SHEET_MODELS, split_names

Value = TypeVar("Value")

_ON_THE_PLAN = 0.0003


def read_list(path: Path, options: Options) -> tuple[list[str], Floats]:
    found = read_named_points(path, options)
    names = [" ".join(name.split()) for name in found.names]
    if not any(names):
        raise InputError(
            "it holds no named points", path=path, remedy="Points are matched by their names."
        )
    lines: dict[str, int] = {}
    for name, line in zip(names, found.lines, strict=True):
        if name and lines.setdefault(name, line) != line:
            raise InputError(
                f"duplicate name: point {name} is in line {lines[name]} as well",
                path=path,
                place=f"line {line}",
                remedy="Remove or rename one of them.",
            )
    if (absurd := ~(np.abs(found.points[:, :2]) < FARTHEST).all(axis=1)).any():
        place = f"line {found.lines[absurd.argmax()]}"
        raise InputError("a coordinate is out of range", path=path, place=place)
    return names, found.points[:, :2]


def sheet_names(paths: Sequence[Path]) -> list[str]:
    counts = Counter(path.stem.casefold() for path in paths)
    if twins := [str(path) for path in paths if counts[path.stem.casefold()] > 1]:
        raise UsageError(
            f"a sheet is named after its file, and these share a name: {listed(twins)}",
            remedy="Rename them.",
        )
    return [path.stem for path in paths]


def read_sheets(paths: Sequence[Path], given: dict[str, Any], options: Options) -> list[Sheet]:
    names = sheet_names(paths)
    models = _for_each("--model", given["model"], names, _model)
    sigmas = _for_each("--scale", given["scale"], names, _sigma_of_scale)
    sigmas |= _for_each("--sigma", given["sigma"], names, _positive)
    if sigmas and (lacking := [name for name in names if name not in sigmas]):
        raise UsageError(
            f"neither --scale nor --sigma is given for {listed(lacking)}",
            remedy="Give one without a sheet's name as well; it holds for all others.",
        )
    sheets = [
        Sheet(name, *read_list(path, options), models.get(name, "helmert"), sigmas.get(name))
        for name, path in zip(names, paths, strict=True)
    ]
    return _without(sheets, given["exclude"])


def _for_each(
    flag: str, texts: Iterable[str], names: list[str], parse: Callable[[str], Value]
) -> dict[str, Value]:
    """A value for named sheets wins over one for all; otherwise the later wins."""
    values: dict[str, Value] = {}
    for text in sorted(texts, key=lambda text: "=" in text):
        pattern, _, value = text.rpartition("=")
        try:
            values |= dict.fromkeys(_matching(flag, pattern, names), parse(value.strip()))
        except ValueError as error:
            raise UsageError(f"{flag} must be {error}, not '{value}'") from None
    return values


def _matching(flag: str, pattern: str, names: list[str]) -> list[str]:
    if not pattern:
        return names
    wanted = {pattern.casefold(), Path(pattern).stem.casefold()}
    found = [name for name in names if name == pattern]
    found = found or [name for name in names if fnmatchcase(name.casefold(), pattern.casefold())]
    if not (found := found or [name for name in names if name.casefold() in wanted]):
        raise UsageError(
            f"{flag} names '{pattern}', which is no sheet", remedy=f"There are {listed(names)}."
        )
    return found


def _model(text: str) -> str:
    if text.lower() not in SHEET_MODELS:
        raise ValueError(f"one of {', '.join(SHEET_MODELS)}")
    return text.lower()


def _positive(text: str) -> float:
    number = read_number(text)
    if number is None or not 1e-6 <= number <= 1e4:
        raise ValueError("a positive number of metres")
    return number


def _sigma_of_scale(text: str) -> float:
    number = read_number(text.removeprefix("1:"))
    if number is None or not 10 <= number <= 1e7:
        raise ValueError("a plan scale such as 500 or 1:500")
    return round(number * _ON_THE_PLAN, 9)


def _without(sheets: list[Sheet], excluded: Iterable[str]) -> list[Sheet]:
    """An excluded point loses its name."""
    for text in excluded:
        known = sorted({name for sheet in sheets for name in sheet.names})
        pattern, _, listing = ("", "", text) if text in known else text.rpartition("=")
        meant = set(_matching("--exclude", pattern, [sheet.name for sheet in sheets]))
        known = sorted({name for sheet in sheets if sheet.name in meant for name in sheet.names})
        names = split_names((listing,), known)
        chosen_by("--exclude", names, known, "point there")
        sheets = [
            sheet._replace(names=["" if name in names else name for name in sheet.names])
            if sheet.name in meant
            else sheet
            for sheet in sheets
        ]
    return sheets
