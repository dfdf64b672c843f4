"""Reads the lists of a block, and gives each sheet the options that are meant for it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.control_pairs import listed
from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.options import Options
from triframe.pipeline.support.arrays import Floats
from triframe.pipeline.support.decimal_text import read_number
from triframe.readers.control_points.names import averaged, folded, spelt_as
from triframe.readers.control_points.pairs import check_range
from triframe.readers.points.declarations import COLUMNS, GLOBAL_COLUMNS, LOCAL_COLUMNS
from triframe.readers.points.named import NamedPoints, read_named_points
from triframe.transforms.fits.block.network import Sheet
from triframe.transforms.fits.roles import chosen_by
from triframe.workflows.fitting.options import SHEET_MODELS, split_names

Value = TypeVar("Value")

_ON_THE_PLAN = 0.0003


class Lists(NamedTuple):
    control: dict[str, Floats]
    sheets: list[Sheet]
    columns: list[str]
    """How the lists were read: a line for each different choice."""


def read_lists(
    control: Path,
    paths: Sequence[Path],
    given: dict[str, Any],
    options: Options,
    findings: Findings,
) -> Lists:
    settings = _settings(sheet_names(paths), given)
    for_sheets, for_control = (
        options.updated({COLUMNS.name: given[own.name] or options[COLUMNS]})
        for own in (LOCAL_COLUMNS, GLOBAL_COLUMNS)
    )
    fixed = _read(control, replace(for_control, from_frame=options.to_frame), findings)
    lists = _spelt_alike(fixed, [_read(path, for_sheets, findings) for path in paths], findings)
    lists = _without(lists, [sheet.name for sheet in settings], given["exclude"])
    counts = Counter(name for each in (fixed, *lists) for name in set(each.names))
    shared = {name for name, count in counts.items() if name and count > 1}

    def means(path: Path, points: NamedPoints) -> dict[str, Floats]:
        with error_context(path, None):
            places = points.points[:, :2]
            return averaged(points.names, places, points.lines, shared, findings, path.name)

    sheets = []
    for sheet, path, points in zip(settings, paths, lists, strict=True):
        own, others = (
            means(path, points),
            points.points[[n not in shared for n in points.names], :2],
        )
        names, places = [*own, *[""] * len(others)], np.vstack([*own.values(), others])
        sheets.append(sheet._replace(names=names, points=places))
    choices = defaultdict(list)
    for path, points in zip((control, *paths), (fixed, *lists), strict=True):
        choices[points.description].append(path.name)
    columns = [f"{listed(files)}: {choice}" for choice, files in choices.items()]
    return Lists(means(control, fixed), sheets, columns)


def _read(path: Path, options: Options, findings: Findings) -> NamedPoints:
    found = read_named_points(path, options)
    with error_context(path, None):
        check_range(found.points, found.lines)
        if not any(found.names):
            raise InputError(
                "it holds no named points", remedy="Points are matched by their names."
            )
    if found.doubt:
        findings.add("reading-assumed", f"in {path.name}, {found.doubt}")
    return found


def _spelt_alike(
    control: NamedPoints, lists: list[NamedPoints], findings: Findings
) -> list[NamedPoints]:
    """A name takes the spelling of the control list, or else of the first sheet that has it."""
    spellings: dict[str, dict[str, None]] = defaultdict(dict)
    respelt = []
    for points in (control, *lists):
        keys = [folded(name) for name in points.names]
        names = spelt_as(points.names, [name for key in keys for name in spellings[key]], findings)
        for key, name in zip(keys, names, strict=True):
            spellings[key][name] = None
        respelt.append(points._replace(names=names))
    return respelt[1:]


def sheet_names(paths: Sequence[Path]) -> list[str]:
    counts = Counter(path.stem.casefold() for path in paths)
    if twins := [str(path) for path in paths if counts[path.stem.casefold()] > 1]:
        raise UsageError(
            f"a sheet is named after its file, and these share a name: {listed(twins)}",
            remedy="Rename them.",
        )
    return [path.stem for path in paths]


def _settings(names: list[str], given: dict[str, Any]) -> list[Sheet]:
    """Give the sheets with their model and sigma, and as yet without points."""
    models = _for_each("--model", given["model"], names, _model)
    sigmas = _for_each("--scale", given["scale"], names, _sigma_of_scale)
    sigmas |= _for_each("--sigma", given["sigma"], names, _positive)
    if sigmas and (lacking := [name for name in names if name not in sigmas]):
        raise UsageError(
            f"neither --scale nor --sigma is given for {listed(lacking)}",
            remedy="Give one without a sheet's name as well; it holds for all others.",
        )
    nothing = np.empty((0, 2))
    return [
        Sheet(name, [], nothing, models.get(name, "helmert"), sigmas.get(name)) for name in names
    ]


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


def _without(
    lists: list[NamedPoints], sheets: list[str], excluded: Iterable[str]
) -> list[NamedPoints]:
    """An excluded point loses its name."""
    by_sheet = dict(zip(sheets, lists, strict=True))
    dropped: dict[str, set[str]] = defaultdict(set)
    everywhere = {name for points in lists for name in points.names}
    for text in excluded:
        pattern, _, listing = ("", "", text) if text in everywhere else text.rpartition("=")
        meant = _matching("--exclude", pattern, sheets)
        known = sorted({name for sheet in meant for name in by_sheet[sheet].names})
        names = split_names((listing,), known)
        chosen_by("--exclude", names, known, "point there")
        for sheet in meant:
            dropped[sheet].update(names)
    return [
        points._replace(names=["" if name in dropped[sheet] else name for name in points.names])
        for sheet, points in by_sheet.items()
    ]
