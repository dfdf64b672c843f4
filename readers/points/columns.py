"""Which columns of a list hold east, north, height and the points' names."""

from collections.abc import Collection, Sequence
from itertools import permutations
from typing import NamedTuple

from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.model.frames import LV03, LV95, Frame, frame_named, lies_in
from triframe.pipeline.options import Options
from triframe.readers.points.axes import AROUND_BERN, are_swiss_degrees, is_north_first
from triframe.readers.points.declarations import COLUMNS
from triframe.readers.points.headings import AXES, is_row_id, names_degrees, words_of
from triframe.readers.points.heights import find_height
from triframe.readers.points.request import REMEDY, Request, optional_column
from triframe.readers.points.sample import Sample

Pair = tuple[int, int]


class Place(NamedTuple):
    """The columns of one point. A further height shares east and north with another place."""

    east: int
    north: int
    height: int | None = None

    @property
    def columns(self) -> tuple[int, ...]:
        return (self.east, self.north) + (() if self.height is None else (self.height,))

    def describe(self, sample: Sample) -> str:
        def label(column: int) -> str:
            units = ("", " with minutes", " with minutes and seconds")
            return sample.label(column) + units[sample.angles.get(column, 1) - 1]

        roles = zip(("east", "north", "height"), self.columns, strict=False)
        return ", ".join(f"{role} = {label(column)}" for role, column in roles)


class Columns(NamedTuple):
    places: Sequence[Place]
    """The first is the row's geometry."""
    names: Sequence[int]
    """The columns that may hold the points' names, the likeliest first."""
    sample: Sample
    doubt: str | None = None
    """Another reading that cannot be ruled out."""

    @property
    def name(self) -> int | None:
        return next(iter(self.names), None)

    @property
    def is_headed(self) -> bool:
        """Whether the headings say that these are coordinates, and not the sizes of things."""
        pair = self.places[0][:2]
        is_size = names_degrees(self.sample.heading(pair[0])) and len(self.sample.values) > 0
        return all(self.sample.role(c) in AXES for c in pair) and (self.are_degrees or not is_size)

    @property
    def are_degrees(self) -> bool:
        return are_swiss_degrees(self.sample.values[:, self.places[0][:2]])

    @property
    def description(self) -> str:
        first, *further = self.places
        texts = [first.describe(self.sample)]
        for before, place in zip(self.places, further, strict=False):
            is_height = place[:2] == before[:2] and place.height is not None
            texts.append(
                f"height = {self.sample.label(place.columns[-1])}"
                if is_height
                else place.describe(self.sample)
            )
        return "; also ".join(texts)


def taken_by(places: Sequence[Place], sample: Sample) -> set[int]:
    columns = (column for place in places for column in place.columns)
    return {column + k for column in columns for k in range(sample.angles.get(column, 1))}


def find_columns(sample: Sample, options: Options) -> Columns:
    frame = frame_named(options.from_frame) if options.from_frame else None
    sample = sample.with_angles_joined(bool(frame and frame.geographic))
    request, doubt = Request.of(options[COLUMNS]), None
    if request.groups:
        places = [p for group in request.columns(sample) for p in places_of(sample, group)]
    else:
        pair = _swiss_pair(sample, frame) or _named_pair(sample, frame)
        if pair is None:
            pair = east_first(sample, _bare_pair(sample), frame)
        doubt = _doubt_of_axes(sample, pair, frame) or _doubt_of_amounts(sample, pair)
        height = find_height(sample, pair, options)
        places = [
            Place(*pair, optional_column(sample, request.height) if request.height else height)
        ]
        if places[0].height in pair:
            raise UsageError("--columns names a coordinate's column as the height")
    if frame and frame.geographic:
        _refuse_whole_degrees(sample, places[0], is_given=bool(request.groups))
    names = name_columns(sample, taken_by(places, sample), request.name)
    return Columns(places, names, sample, doubt)


def _refuse_whole_degrees(sample: Sample, place: Place, *, is_given: bool) -> None:
    """Nobody surveys to a degree, so the minutes are somewhere else."""
    if not len(sample.values) or any(
        c in sample.angles or sample.has_decimals(c) for c in place[:2]
    ):
        return
    others = [column for column in sample.numeric() if column not in place.columns]
    if any(map(sample.heads_minutes, others)) or (len(others) > 2 and not is_given):
        raise InputError(
            f"{sample.label(place.east)} and {sample.label(place.north)} hold whole degrees",
            remedy="Degrees, minutes and seconds must follow each other, in all rows.",
        )


def name_columns(sample: Sample, taken: Collection[int], given: str | None) -> list[int]:
    """A database's running number comes after the names that people gave."""
    if given:
        return [column for column in [optional_column(sample, given)] if column is not None]
    others = [column for column in range(sample.width) if column not in taken]
    named = [column for column in others if sample.role(column) == "name"]
    named.sort(key=lambda c: is_row_id(sample.heading(c)) and sample.counts_up(c))
    return named or others[:1]


def places_of(sample: Sample, columns: Sequence[int]) -> list[Place]:
    """Tell further pairs from further heights in columns that the user has listed."""
    if len(columns) < 2:
        raise UsageError("--columns needs a column for east and one for north", remedy=REMEDY)
    places, rest = [Place(columns[0], columns[1])], list(columns[2:])
    while rest:
        last = places[-1]
        if len(rest) > 1 and _starts_pair(sample, rest[0], places[0]):
            places.append(Place(rest.pop(0), rest.pop(0)))
        elif last.height is None:
            places[-1] = last._replace(height=rest.pop(0))
        else:
            places.append(last._replace(height=rest.pop(0)))
    return _with_heights_shared_out(places)


def _with_heights_shared_out(places: list[Place]) -> list[Place]:
    """In E1,N1,E2,N2,H1,H2 each pair has a height, and not the last one two."""
    pairs = list(dict.fromkeys(place[:2] for place in places))
    heights = [place.height for place in places if place.height is not None]
    if len(pairs) == len(heights) and all(p.height is None for p in places if p[:2] != pairs[-1]):
        return [Place(*pair, height) for pair, height in zip(pairs, heights, strict=True)]
    return places


def _starts_pair(sample: Sample, column: int, first: Place) -> bool:
    if sample.role(column) in (*AXES, "height"):
        return sample.role(column) != "height"
    if max(abs(sample.median(first.east)), abs(sample.median(first.north))) >= 10_000:
        return abs(sample.median(column)) >= 10_000
    if are_swiss_degrees(sample.values[:, first[:2]]):
        return sample.median(column) < 90
    raise InputError(
        f"it is unclear whether column {sample.label(column)} is a height or an east",
        remedy="In --columns, put a semicolon between the points, as in '2,3,4;5,6,7'.",
    )


def east_first(sample: Sample, pair: Pair, frame: Frame | None) -> Pair:
    """Values decide, then headings. Surveyors write Y X and GIS users X Y: east comes first."""
    is_swapped = is_north_first(sample.values[:, pair], frame)
    if is_swapped is None:
        is_swapped = sample.role(pair[0]) == "north" or sample.role(pair[1]) == "east"
    return (pair[1], pair[0]) if is_swapped else pair


def _doubt_of_axes(sample: Sample, pair: Pair, frame: Frame | None) -> str | None:
    if frame not in AROUND_BERN or sample.role(pair[0]) != "x" or not len(sample.values):
        return None
    if is_north_first(sample.values[:, pair], frame) is not None:
        return None
    x, y = map(sample.label, pair)
    return (
        f"{x} is taken for east, as in a GIS, but to surveyors it is north, and the values allow "
        f"both; say which with --columns {x},{y} or --columns {y},{x}"
    )


def _doubt_of_amounts(sample: Sample, pair: Pair) -> str | None:
    """A budget in whole francs can lie in Switzerland too."""
    is_headed = all(words_of(sample.heading(c)) and sample.role(c) not in AXES for c in pair)
    if not is_headed or any(map(sample.has_decimals, pair)):
        return None
    east, north = map(sample.label, pair)
    return (
        f"the whole numbers in {east} and {north} are taken for coordinates, though the headings "
        "do not say so; confirm it with --columns, or leave the file out with --exclude"
    )


def _swiss_pair(sample: Sample, frame: Frame | None) -> Pair | None:
    """In LV03 and LV95 east is always the larger, whatever the headings call it."""
    large = [column for column in sample.numeric() if sample.median(column) >= 10_000]
    found = {
        grid: [
            (east, north)
            for east, north in permutations(large[:40], 2)
            if lies_in(sample.values[:, (east, north)], grid).mean() >= 0.5
        ]
        for grid in (LV03, LV95)
    }
    pairs = (frame and found.get(frame)) or [*found[LV03], *found[LV95]]

    def named(pair: Pair) -> bool:
        return all(sample.role(column) in AXES for column in pair)

    def unqualified(pair: Pair) -> bool:
        """Y and X are the row's own point, and Y_Text and X_Text a further one."""
        return named(pair) and all(len(words_of(sample.heading(c))) == 1 for c in pair)

    def adjacent(pair: Pair) -> bool:
        return abs(pair[0] - pair[1]) == 1

    def fractional(pair: Pair) -> bool:
        return all(sample.has_decimals(column) for column in pair)

    if by_name := _named_pair(sample, frame):
        in_degrees = are_swiss_degrees(sample.values[:, by_name])
        if frame and frame.geographic and in_degrees:
            return None
        # Ids and areas can look like coordinates, and Länge and Breite may be a room's.
        is_size = names_degrees(sample.heading(by_name[0])) and not in_degrees
        if not any(map(named, pairs)) and not (is_size and any(map(fractional, pairs))):
            return None
    for preference in (named, unqualified, fractional):
        pairs = [pair for pair in pairs if preference(pair)] or pairs
    if len(pairs) == 1 and (named(pairs[0]) or adjacent(pairs[0]) or fractional(pairs[0])):
        return pairs[0]
    if not pairs:
        return None
    shown = [pair for pair in pairs if pair[1] == pair[0] + 1]
    shown = shown or [pair for pair in pairs if adjacent(pair)] or pairs
    choices = [",".join(map(sample.label, pair)) for pair in shown[:4]]
    are_apart = len({column for pair in shown for column in pair}) == 2 * len(shown) > 2
    is_one_grid = any(set(shown) <= set(some) for some in found.values())
    all_of_them = f" --columns {','.join(choices)} moves them all." * (are_apart and is_one_grid)
    raise InputError(
        f"it is unclear where the coordinates are: perhaps {' or '.join(choices)}",
        remedy=REMEDY + all_of_them,
    )


def _named_pair(sample: Sample, frame: Frame | None) -> Pair | None:
    numeric = sample.numeric()

    def only(role: str) -> int | None:
        columns = [column for column in numeric if sample.role(column) == role]
        middle = {"east": 8.2, "north": 46.8}.get(role)
        for preference in (
            lambda c: (
                middle and frame and frame.geographic and abs(sample.median(c) - middle) < 2.7
            ),
            lambda c: not frame or names_degrees(sample.heading(c)) == frame.geographic,
            lambda c: words_of(sample.heading(c)) != ["n"] or sample.has_decimals(c),  # a number
        ):
            columns = list(filter(preference, columns)) or columns
        return columns[0] if len(columns) == 1 else None

    east, north, x, y = map(only, AXES)
    by_words = None if east is None or north is None else (east, north)
    if x is None or y is None:
        return by_words
    if by_words and (
        not names_degrees(sample.heading(by_words[0])) or _suit(sample, by_words, frame)
    ):
        return by_words
    return east_first(sample, (min(x, y), max(x, y)), frame)


def _suit(sample: Sample, degrees: Pair, frame: Frame | None) -> bool:
    """Tell whether a longitude and a latitude are what the run is about."""
    return frame.geographic if frame else are_swiss_degrees(sample.values[:, degrees])


def _bare_pair(sample: Sample) -> Pair:
    numeric = sample.numeric() if len(sample.values) else []
    if len(numeric) >= 3 and numeric[0] == 0 and not sample.has_decimals(0):
        if not (sample.has_decimals(1) or sample.counts_up(0) or len(numeric) > 3):
            raise InputError("column 1 could hold names or eastings", remedy=REMEDY)
        numeric = numeric[1:]
    if len(sample.angles) == 2:
        first, second = sorted(sample.angles)
        return first, second
    if len(numeric) < 2 or numeric[1] != numeric[0] + 1 or len(numeric) > 4:
        raise InputError("no two columns can be told to hold the coordinates", remedy=REMEDY)
    return numeric[0], numeric[1]
