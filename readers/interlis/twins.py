"""A model fixes its coordinate ranges, so data that changes its frame needs the model's twin."""

import re
from collections.abc import Callable, Iterable
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.frames import LV03, LV95, Frame
from triframe.pipeline.options import Options
from triframe.readers.interlis.catalogue import Catalogue
from triframe.readers.interlis.declarations import RENAME_MODELS
from triframe.readers.interlis.frame_marks import is_named_for, lv03_names, stem_of, version_of
from triframe.readers.interlis.mapping_file import mapping_of

_RENAMING = re.compile(r"\s*([A-Za-z]\w*)\s*=\s*([A-Za-z]\w*)\s*", re.ASCII)
SAME, DIFFERS, UNSEEN, SUCCESSOR = "same", "differs", "unseen", "successor"


class Pair(NamedTuple):
    version: str
    lv03: str
    lv95: str
    relation: str
    """Twins are the SAME or one DIFFERS. An UNSEEN model in LV03 is only implied by the other's
    name. A SUCCESSOR is a later version, and no twin."""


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
    pairs = [p for p in published_pairs() if p.version == str(version) and p.relation != SUCCESSOR]
    if target == LV95:
        twins = [pair.lv95 for pair in pairs if pair.lv03 == name] or [
            found for found in catalogue.names(version) if name in lv03_names(found)
        ]
    elif target == LV03:
        twins = [p.lv03 for p in pairs if p.lv95 == name and p.relation != UNSEEN] or [
            old for old in lv03_names(name) if old in catalogue.names(version)
        ]
    else:
        return None
    return next(iter(twins), None)


def renamings(options: Options) -> dict[str, str]:
    """What `--rename-model` and the mapping ask for."""
    asked = dict(mapping_of(options).models)
    for text in options[RENAME_MODELS]:
        names = _RENAMING.fullmatch(text)
        if not names:
            raise UsageError(f"--rename-model takes two model names as OLD=NEW, not '{text}'")
        if asked.setdefault(names[1], names[2]) != names[2]:
            raise UsageError(f"--rename-model gives {names[1]} two different names")
    return asked


def relation_of(name: str, other: str) -> str | None:
    """Tell what the table of published pairs says of two models."""
    return next((p.relation for p in published_pairs() if {name, other} == {p.lv03, p.lv95}), None)


def successors_of(
    name: str, catalogue: Catalogue, version: int, is_in_lv95: Callable[[str], bool]
) -> list[str]:
    """Name the later versions of a model that are in LV95, the nearest first."""
    published = [p.lv95 for p in published_pairs() if (p.lv03, p.relation) == (name, SUCCESSOR)]
    named = [other for other in catalogue.followups(name) if is_in_lv95(other)]
    at_hand = later_versions(name, catalogue.names(version), is_in_lv95)
    return list(dict.fromkeys([*named, *at_hand, *published]))


def later_versions(name: str, names: Iterable[str], is_in_lv95: Callable[[str], bool]) -> list[str]:
    stem, own = stem_of(name), version_of(name)
    alike = (other for other in names if other != name and stem_of(other) == stem)
    later = (other for other in alike if version_of(other) >= own and not is_named_for(other, LV03))
    found = [other for other in later if is_named_for(other, LV95) or is_in_lv95(other)]
    return sorted(found, key=lambda other: (version_of(other), other))


@cache
def published_pairs() -> list[Pair]:
    table = files("triframe.readers.interlis").joinpath("model_pairs.tsv").read_text("ascii")
    return [Pair(*line.split("\t")) for line in table.splitlines()[1:]]
