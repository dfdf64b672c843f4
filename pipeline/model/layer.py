"""What is known of a layer before its data moves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from triframe.pipeline.model.crs import HeightSystem
from triframe.pipeline.model.frames import Frame
from triframe.pipeline.support.arrays import Floats

if TYPE_CHECKING:
    import pyarrow as pa

FIRST_ROWS = 200
"""How many rows of a layer are searched for coordinates in fields."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Layer:
    """What is known of a layer before its data moves."""

    name: str
    declared: Frame | None = None
    """The frame that the source's label claims."""
    height_system: HeightSystem | None = None
    """The height system that the source's label claims."""
    sample: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """Some of its real points, from which the frame is told. Not its declared extent."""
    count: int | None = None
    geometry: str | None = "Geometry"
    """The declared type as in `shapes.KIND_NAMES`, "Geometry" for any, None for a plain table."""
    has_z: bool = False
    has_m: bool = False
    is_multipatch: bool = False
    """Whether its polygons are the faces of solids, whose rings no writer may turn round."""
    obstacle: str | None = None
    """Why it cannot be converted. It has no batches, and fails the run unless a step drops it."""
    geometry_column: str | None = None
    id_column: str | None = None
    """Set where the batches' ids are integer keys that a target should keep."""
    program: str | None = None
    """Names the program whose own table this is. It is no data, and stays out of other formats."""
    source: str | None = None
    """Among several sources, the short name of its own."""
    name_in_source: str | None = None
    load_schema: "Callable[[], pa.Schema] | None" = None
    load_numbers: Callable[[], Mapping[str, Floats]] | None = None
    """The numeric fields of the first rows, where that is cheaper than decoding a batch."""

    @property
    def own_name(self) -> str:
        """Its name before that of its source was put in front."""
        return self.name_in_source or self.name

    @property
    def schema(self) -> "pa.Schema":
        import pyarrow as pa

        return self.load_schema() if self.load_schema else pa.schema([])

    def with_schema(self, schema: "pa.Schema") -> "Layer":
        return replace(self, load_schema=lambda: schema, load_numbers=None)
