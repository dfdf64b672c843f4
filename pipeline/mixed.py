"""How steps on fields reach the classes of a verbatim batch, in a format that mixes them."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.geometry.envelopes import envelopes
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Need, Reader
from triframe.pipeline.support.arrays import Floats, Ints, Mask

if TYPE_CHECKING:
    import pyarrow as pa

IN_PLACE = (
    Need.READ_ATTRIBUTES
    | Need.CHANGE_VALUES
    | Need.SET_FIELD
    | Need.DROP_FEATURES
    | Need.INSERT_VERTICES
)
"""What the verbatim writer of such a format absorbs."""

BoxTest = Callable[[Floats], Mask]
"""It tells which rows of west, south, east and north are wanted."""


class ClassRows(NamedTuple):
    """The rows of one class within a batch as read."""

    layer: str
    features: Ints
    """The feature that each row is, or is a part of."""
    keys: Ints
    """The reader's own handle for each row."""
    table: "pa.Table"
    are_parts: bool = False
    """A part, such as a value in a list, can go while its feature stays."""


@dataclass(frozen=True, kw_only=True)
class EditedOrigin:
    """An origin that also holds what steps have done to its values."""

    new_values: tuple[tuple[str, str, dict[int, Any]], ...] = ()
    """Each has a layer, a field and the values by key. Later ones win."""
    dropped_parts: frozenset[int] = frozenset()

    def values_by_field(self) -> dict[tuple[str, str], dict[int, Any]]:
        merged: dict[tuple[str, str], dict[int, Any]] = {}
        for layer, field, values in self.new_values:
            merged.setdefault((layer, field), {}).update(values)
        return merged


class MixedReader(Reader):
    """A reader whose one layer stands for a file of many classes. Its origins are edited ones."""

    @abstractmethod
    def classes(self) -> Sequence[Layer]:
        """Give the classes with their fields, named as they are when read as features."""

    @abstractmethod
    def rows_of(self, batch: Batch, classes: Collection[str]) -> Iterator[ClassRows]:
        """Give the rows of these classes in a batch as read."""

    @abstractmethod
    def anchors(self, batch: Batch, rows: ClassRows) -> Floats:
        """Give the place in the source that each row stands for, even if it has no geometry."""

    def within(self, batch: Batch, test: BoxTest) -> Mask:
        """Tell which features of a batch as read pass the test, or have no geometry."""
        boxes = envelopes(batch.points, batch.starts, batch.segment_types)
        return np.asarray(test(boxes) | (np.diff(batch.starts) == 0))

    @cached_property
    def changed_fields(self) -> set[tuple[str, str]]:
        """The classes and fields to which steps give new values, as they note while planning."""
        return set()


def first_points(batch: Batch) -> Floats:
    """Give each feature's first point as read, or NaN."""
    located = np.flatnonzero(np.diff(batch.starts))
    points = np.full((len(batch), 2), np.nan)
    points[located] = batch.original.points[batch.source_rows()[batch.starts[located]], :2]
    return points


def or_else(points: Floats, others: Floats) -> Floats:
    return np.where(np.isnan(points), others[:, :2], points) if len(others) else points


def with_edits(
    batch: Batch, new_values: Sequence[tuple[str, str, dict[int, Any]]], dropped: Collection[int]
) -> Batch:
    origin = batch.origin_as(EditedOrigin)
    origin = replace(
        origin,
        new_values=(*origin.new_values, *new_values),
        dropped_parts=origin.dropped_parts.union(dropped),
    )
    return replace(batch, origin=origin, read=batch.original)
