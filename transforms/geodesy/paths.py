"""The official way between any two frames.

The frames form a tree around LV95, in which everything on the old datum hangs below FINELTRA:

    LV95 - LV03 - LV03 civil
      |      `--- CH1903 - Bonne, other frames on CH1903
    CH1903+ - other frames on CH1903+
      |
    ETRS89 - geocentric, UTM, other frames on ETRS89, foreign datums
      |
    WGS84 - other frames on WGS84
"""

from collections.abc import Callable

from triframe.pipeline.model.frames import (
    BONNE,
    CH1903,
    CH1903PLUS,
    ETRS89,
    LV03,
    LV03C,
    LV95,
    WGS84,
    Frame,
)
from triframe.pipeline.model.transformation import Chain, Transformation
from triframe.transforms.geodesy.datums import official_shift
from triframe.transforms.geodesy.heights import HeightChange, Heights, HeightWatch
from triframe.transforms.geodesy.operation import Carry, Operation, Relabel
from triframe.transforms.geodesy.projections import (
    bonne_projection,
    operation_to_datum,
    swiss_projection,
)
from triframe.transforms.geodesy.systems import system_of
from triframe.transforms.mesh.fineltra import Fineltra
from triframe.transforms.offset import Offset

_UNTOUCHED = Heights()
_TOWARDS_LV95: dict[Frame, Callable[[Carry], Transformation]] = {
    LV03: lambda _: Fineltra(),
    LV03C: lambda _: Offset(LV03C, LV03),
    CH1903: lambda _: swiss_projection(LV03),
    BONNE: lambda _: bonne_projection().inverted(),
    CH1903PLUS: lambda _: swiss_projection(LV95),
    ETRS89: lambda carry: official_shift(carry).inverted(),
    WGS84: lambda _: Relabel("", WGS84, ETRS89, accuracy="they differ by about 1 m"),
}


def official_path(source: Frame, target: Frame, heights: Heights = _UNTOUCHED) -> Chain:
    return _watched(_operations(source, target, heights), source, target, heights)


def path_over(
    operation: Operation, source: Frame, target: Frame, heights: Heights, between: str | None
) -> Chain:
    """The official path to an operation and on. Heights that change cross it as `between`."""
    between = between if heights.target else None
    operations = [
        *_operations(source, operation.source, Heights(heights.source, between)),
        operation,
        *_operations(operation.target, target, Heights(between, heights.target)),
    ]
    return _watched(operations, source, target, heights)


def _operations(source: Frame, target: Frame, heights: Heights) -> list[Transformation]:
    up, down = _ascent(source, heights.source_carry), _ascent(target, heights.target_carry)
    while up and down and up[-1].source == down[-1].source:
        del up[-1], down[-1]
    operations = [*up, *(operation.inverted() for operation in reversed(down))]
    stops = [source, *(operation.target for operation in operations)]
    # The grids are laid out in LV03, so that is the best place for heights.
    at = stops.index(LV03) if LV03 in stops else len(up)
    frame = stops[at]
    if frame and heights.source and heights.target:
        before, after = heights.source, heights.target
        if system_of(frame).is_swiss:
            before, after = (name.replace("ellipsoidal", "bessel") for name in (before, after))
        if before != after:
            to_lv03 = {
                name: official_path(frame, LV03, Heights(name, name)) for name in (before, after)
            }
            operations.insert(at, HeightChange(frame, (before, after), to_lv03))
    return operations


def _ascent(frame: Frame, carry: Carry) -> list[Transformation]:
    """The operations from a frame to LV95."""
    if frame == LV95:
        return []
    if frame in _TOWARDS_LV95:
        operation = _TOWARDS_LV95[frame](carry)
    else:
        operation = operation_to_datum(frame, ellipsoidal=carry is Carry.CONVERT)
    assert operation.target is not None
    return [operation, *_ascent(operation.target, carry)]


def _watched(
    operations: list[Transformation], source: Frame, target: Frame, heights: Heights
) -> Chain:
    start, end = system_of(source), system_of(target)
    new_ellipsoid = "ellipsoidal" in heights and start.is_swiss != end.is_swiss
    changes = new_ellipsoid or any(isinstance(operation, HeightChange) for operation in operations)
    if heights.target and changes and not (start.geocentric or end.geocentric):
        operations = [HeightWatch(source), *operations]
    return Chain(operations, source, target)
