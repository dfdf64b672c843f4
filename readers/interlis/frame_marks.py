"""How the names and ranges in a model tell its frame, and its name its version."""

import re
from collections.abc import Sequence

import numpy as np

from triframe.pipeline.model.frames import LV03, LV95, Frame, lies_in

_MARKS = {LV03: re.compile("(?:LV|MN)_?03", re.I), LV95: re.compile("(?:LV|MN)_?95", re.I)}
_EITHER = re.compile(r"(_?(?:LV|MN)_?)(?:03|95)", re.IGNORECASE)
_LOOSE_LV95 = re.compile(r"_?(?:LV|MN)?95", re.IGNORECASE)
_VERSION = re.compile(r"_v\d+(?:_\d+)*|_(?:19|20)\d\d(?:\d{4})?(?:_\d(?![^_]))?", re.IGNORECASE)
_BERNS = np.array([[600_000.0, 200_000.0], [2_600_000.0, 1_200_000.0]])


def reaches(lows: Sequence[float], highs: Sequence[float], frame: Frame) -> bool:
    """Tell whether these bounds admit points in Switzerland, in LV03 or in LV95."""
    if frame not in (LV03, LV95):
        return False
    return bool(lies_in(np.clip(_BERNS, lows[:2], highs[:2]), frame).any())


def is_named_for(name: str, frame: Frame) -> bool:
    return frame in _MARKS and bool(_MARKS[frame].search(name))


def for_frame(name: str, frame: Frame) -> str:
    """Give the name with the mark of LV03 or LV95 in place of the one that it has."""
    return _EITHER.sub(lambda mark: mark[1] + frame.name[2:], name)


def lv03_names(lv95_name: str) -> list[str]:
    """List what a twin could be called: with 03 in place of 95, or without the frame's mark."""
    marks = list(_LOOSE_LV95.finditer(lv95_name))
    changed = [lv95_name[: mark.end() - 2] + "03" + lv95_name[mark.end() :] for mark in marks]
    return changed + [lv95_name[: mark.start()] + lv95_name[mark.end() :] for mark in marks]


def stem_of(name: str) -> str:
    """Give what all versions of a model share, in either frame."""
    return _VERSION.sub("", _EITHER.sub("", name)).lower()


def version_of(name: str) -> tuple[int, ...]:
    """Give the version or year in a model's name; a name without one is the oldest."""
    marks = _VERSION.findall(_EITHER.sub("", name))
    return tuple(int(number) for mark in marks for number in re.findall(r"\d+", mark))
