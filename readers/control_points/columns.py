"""Which columns of a file of pairs hold what."""

from collections.abc import Sequence
from typing import NamedTuple

from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.model.frames import LV03, LV95, Frame, frame_named, frame_of_points
from triframe.pipeline.options import Options
from triframe.readers.points.columns import Place, east_first, name_columns
from triframe.readers.points.declarations import COLUMNS
from triframe.readers.points.headings import AXES, sourceness
from triframe.readers.points.request import Request
from triframe.readers.points.sample import Sample

_REMEDY = "Name them with --columns E,N,E,N or E,N,H,E,N,H: the source first, by heading or number."


class PairColumns(NamedTuple):
    source: Place
    target: Place
    name: int | None
    weight: int | None
    sigma: int | None
    enable: int | None
    doubt: str | None
    """Another reading that cannot be ruled out."""

    def describe(self, sample: Sample) -> str:
        roles = {"name": self.name, "weight": self.weight, "sigma": self.sigma}
        others = [f"{role} = {sample.label(c)}" for role, c in roles.items() if c is not None]
        ends = [f"from {self.source.describe(sample)}", f"to {self.target.describe(sample)}"]
        return "; ".join(others + ends)


def find_pair_columns(sample: Sample, options: Options) -> PairColumns:
    request, doubt = Request.of(options[COLUMNS]), None
    frames = [
        frame_named(name) if name else None for name in (options.from_frame, options.to_frame)
    ]
    if request.groups:
        source, target = (_swiss_way(sample, place) for place in _given(request.columns(sample)))
    else:
        source, target = _by_headings(sample) or _halves(_bare(sample))
        is_reversed, doubt = _direction(sample, source, target, frames)
        source, target = (target, source) if is_reversed else (source, target)
        source, target = (
            Place(*east_first(sample, (place.east, place.north), frame), place.height)
            for place, frame in zip(_with_own_heights(sample, source, target), frames, strict=True)
        )
    taken = (*source.columns, *target.columns)
    others = {sample.role(c): c for c in reversed(range(sample.width)) if c not in taken}
    name = next(iter(name_columns(sample, taken, request.name)), None)
    if not request.name and "name" not in others:
        name = 0 if others.get(None) == 0 else None
    weight, sigma, enable = map(others.get, ("weight", "sigma", "enable"))
    return PairColumns(source, target, name, weight, sigma, enable, doubt)


def _grid(sample: Sample, place: Place) -> Frame | None:
    points = sample.values[:, place[:2]]
    return frame_of_points(points) or frame_of_points(points[:, ::-1])


def _swiss_way(sample: Sample, place: Place) -> Place:
    """In LV03 and LV95 east is always the larger, whatever the user calls it."""
    if _grid(sample, place) and not frame_of_points(sample.values[:, place[:2]]):
        return Place(place.north, place.east, place.height)
    return place


def _direction(
    sample: Sample, first: Place, second: Place, frames: Sequence[Frame | None]
) -> tuple[bool, str | None]:
    """Tell whether the target comes first: by --from and --to, by the headings, by the values."""
    grids = _grid(sample, first), _grid(sample, second)
    for frame, (own, other) in zip(frames, (grids, grids[::-1]), strict=True):
        if frame in (LV03, LV95) and own != other and frame in grids:
            return frame == other, None
    words = [sum(sourceness(sample.heading(c)) for c in place[:2]) for place in (first, second)]
    if words[0] != words[1]:
        return words[0] < words[1], None
    if any(frames) or grids not in ((LV95, LV03), (LV95, None), (LV03, None)):
        return False, None
    ends = [",".join(map(sample.label, place.columns)) for place in (first, second)]
    return True, (
        f"{ends[0]} is taken for the target, since it lies in {grids[0]}; for the other "
        f"direction, add --from {grids[0] and grids[0].name}"
    )


def _with_own_heights(sample: Sample, source: Place, target: Place) -> tuple[Place, Place]:
    """Heights may stand apart from their pairs, and in another order."""
    if source.height is None or target.height is None:
        return source, target
    if sourceness(sample.heading(source.height)) < sourceness(sample.heading(target.height)):
        return source._replace(height=target.height), target._replace(height=source.height)
    return source, target


def _halves(columns: Sequence[int]) -> tuple[Place, Place]:
    return Place(*columns[: len(columns) // 2]), Place(*columns[len(columns) // 2 :])


def _given(groups: list[list[int]]) -> tuple[Place, Place]:
    sizes = list(map(len, groups))
    if sizes not in ([4], [6], [2, 2], [3, 3]):
        raise UsageError("a file of pairs needs four or six different --columns", remedy=_REMEDY)
    return _halves([column for group in groups for column in group])


def _by_headings(sample: Sample) -> tuple[Place, Place] | None:
    columns = [column for column in range(sample.width) if len(sample.numbers(column))]
    plan = [column for column in columns if sample.role(column) in AXES]
    heights = [column for column in columns if sample.role(column) == "height"]
    if len(plan) != 4:
        return None
    if sample.role(plan[0]) == sample.role(plan[1]):  # both eastings, then both northings
        plan[1:3] = plan[2:0:-1]
    return _halves([*plan[:2], heights[0], *plan[2:], heights[1]] if len(heights) == 2 else plan)


def _bare(sample: Sample) -> list[int]:
    columns = [
        column
        for column in range(sample.width)
        if sample.role(column) in (None, "height", *AXES)
        and 2 * len(sample.numbers(column)) > len(sample.values)
    ]
    may_be_names = columns[:1] == [0] and not sample.has_decimals(0)
    if len(columns) in (5, 7) and may_be_names:
        return columns[1:]
    if len(columns) == 4 and may_be_names and sample.has_decimals(1):
        columns = []  # number, east, north and height of a single list
    if len(columns) == 4 or (len(columns) == 6 and not may_be_names):
        return columns
    raise InputError(
        "no columns can be told to hold the source and target coordinates of pairs",
        remedy=f"Give the list of target points as a second file. Or: {_REMEDY}",
    )
