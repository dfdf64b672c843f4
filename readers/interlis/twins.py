"""A model fixes its coordinate ranges, so data that changes its frame needs the model's twin."""

import re
from collections.abc import Collection
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import LV03, LV95, Frame
from triframe.pipeline.options import Options
from triframe.readers.interlis.catalogue import Catalogue
from triframe.readers.interlis.declarations import RENAME_MODELS

_RENAMING = re.compile(r"\s*([A-Za-z]\w*)\s*=\s*([A-Za-z]\w*)\s*", re.ASCII)
_MARK = re.compile(r"_?(?:LV|MN)?95", re.IGNORECASE)


class _Pair(NamedTuple):
    version: str
    lv03: str
    lv95: str
    structure: str


def twin_of(
    name: str, source: Frame, target: Frame, catalogue: Catalogue, options: Options, version: int
) -> str | None:
    """The model's name in the target frame: as given, as published, or as found among the models.

    None for a model that has no twin or is of the target frame already.
    """
    if given := renamings(options).get(name):
        return given
    if source == target:
        return None
    pairs = [pair for pair in _pairs() if pair.version == str(version)]
    if target == LV95:
        twins = [pair.lv95 for pair in pairs if pair.lv03 == name] or [
            found for found in catalogue.names(version) if name in _lv03_names(found)
        ]
    elif target == LV03:
        twins = [pair.lv03 for pair in pairs if pair.lv95 == name] or [
            old for old in _lv03_names(name) if catalogue.path_of(old, version)
        ]
    else:
        return None
    return next(iter(twins), None)


def renamings(options: Options) -> dict[str, str]:
    """What `--rename-model` asks for."""
    asked: dict[str, str] = {}
    for text in options[RENAME_MODELS]:
        names = _RENAMING.fullmatch(text)
        if not names:
            raise UsageError(f"--rename-model takes two model names as OLD=NEW, not '{text}'")
        if asked.setdefault(names[1], names[2]) != names[2]:
            raise UsageError(f"--rename-model gives {names[1]} two different names")
    return asked


def warn_no_twin(findings: Findings, name: str, target: Frame) -> None:
    findings.add(
        "model-without-twin",
        f"no twin of model {name} is known for {target}, so the name stays. The coordinates may "
        "now lie outside the model's ranges, and a validator or the receiving office would refuse "
        f"them. Get the model for {target} and name it with --rename-model {name}=NEW",
    )


def report_renaming(findings: Findings, name: str, twin: str) -> None:
    """Say that a model was renamed, and warn if its twin is known to differ in more than ranges."""
    if any({name, twin} == {p.lv03, p.lv95} and p.structure != "same" for p in _pairs()):
        findings.add(
            "model-twin-differs",
            f"model {name} becomes {twin}, which names some classes or attributes differently; "
            "validate the result",
        )
    elif name != twin:
        findings.add("model-renamed", f"model {name} becomes {twin}")


def warn_unused_renamings(findings: Findings, options: Options, used: Collection[str]) -> None:
    """Catch a misspelt `--rename-model`. `used` holds the names that the transfer has."""
    for name in renamings(options):
        if name not in used:
            message = f"--rename-model names {name}, which this transfer does not use"
            findings.add("model-not-used", message)


def _lv03_names(lv95_name: str) -> list[str]:
    """What the twin could be called: with 03 in place of 95, or else without the frame's mark."""
    marks = list(_MARK.finditer(lv95_name))
    changed = [lv95_name[: mark.end() - 2] + "03" + lv95_name[mark.end() :] for mark in marks]
    return changed + [lv95_name[: mark.start()] + lv95_name[mark.end() :] for mark in marks]


@cache
def _pairs() -> list[_Pair]:
    table = files("triframe.readers.interlis").joinpath("model_pairs.tsv").read_text("ascii")
    return [_Pair(*line.split("\t")) for line in table.splitlines()[1:]]
