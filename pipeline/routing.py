"""Which frame each layer is in, and which transformations take it where."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from triframe.pipeline.model.crs import HEIGHT_SYSTEMS, prescribes_heights
from triframe.pipeline.model.errors import FrameError, TriframeError
from triframe.pipeline.model.findings import Findings, position_text
from triframe.pipeline.model.frames import (
    LOCAL,
    LV03,
    LV95,
    Frame,
    frame_named,
    frame_of_points,
    is_swiss_grid,
    lies_in,
)
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Basis, Route
from triframe.pipeline.model.transformation import Chain, Transformation
from triframe.pipeline.options import Options
from triframe.pipeline.registry import make_step
from triframe.pipeline.stages import CoordinateStep
from triframe.pipeline.support.arrays import Floats


def plan_routes(
    layers: Sequence[Layer],
    groups: Sequence[Sequence[CoordinateStep]],
    options: Options,
    findings: Findings,
    *,
    by_default: bool,
) -> dict[str, Route]:
    """Route every layer through the groups of steps. `by_default`: the user named no step."""
    spatial = [layer for layer in layers if layer.geometry is not None]
    sources = _source_frames(spatial, options)
    # Among several sources, one in WGS84 is no stranger within a Swiss data set.
    swiss_sources = {layer.source for layer in spatial if sources[layer.name][0] in (LV03, LV95)}
    routes = {layer.name: Route(LOCAL, LOCAL) for layer in layers}
    refusals: list[tuple[Layer, TriframeError]] = []
    for layer in spatial:
        source, basis = sources[layer.name]
        routes[layer.name] = Route(source, source, basis, height_system=layer.height_system)
        try:
            if by_default and source == LOCAL:
                raise _no_frame(layer)
            foreign = not is_swiss_grid(source) and basis != "given"
            if foreign and layer.source in swiss_sources and source != _wanted(options):
                raise FrameError(
                    f"it is in {source}, unlike the Swiss layers",
                    remedy=f"Convert it in a run of its own, with --from {source.name}.",
                )
            routes[layer.name] = _bind(
                layer, source, basis, groups, _with_source_heights(layer, source, options, findings)
            )
        except FrameError as error:
            if basis == "declared" and not by_default:
                _blame_a_false_label(error, layer, source)
            error.place = error.place or (f"layer {layer.name}" if len(spatial) > 1 else None)
            refusals.append((layer, error))
    refused = {layer.name for layer, _ in refusals}
    if refusals and not any(
        routes[layer.name].chains for layer in spatial if layer.name not in refused
    ):
        raise refusals[0][1]
    for layer, refusal in refusals:
        findings.add("layer-not-converted", f"left as it is: {refusal.cause}", layer=layer.name)
    found = (each for route in routes.values() for each in route.transformation.findings())
    for code, message in dict.fromkeys(found):
        findings.add(code, message)
    return routes


def _blame_a_false_label(error: FrameError, layer: Layer, frame: Frame) -> None:
    """A local survey often carries the label of the project that it is meant for."""
    if frame in (LV03, LV95) and len(layer.sample) and not lies_in(layer.sample, frame).any():
        example = _example(layer.sample)
        error.cause = f"the label says {frame}, but the coordinates ({example}) do not lie there"
        error.remedy = "If they are local, say so with --from local."
        error.args = (error.cause,)


def _wanted(options: Options) -> Frame:
    return frame_named(options.to_frame or "lv95")


def _bind(
    layer: Layer,
    source: Frame,
    basis: Basis,
    groups: Sequence[Sequence[CoordinateStep]],
    options: Options,
) -> Route:
    wanted = frame_named(options.to_frame) if options.to_frame else None
    frame, sample, chains = source, layer.sample, []
    for group in groups:
        start, operations = frame, []
        for index, step in enumerate(group):
            is_last = group is groups[-1] and index == len(group) - 1
            operation = step.bind(frame, wanted if is_last else None, options)
            operations.append(operation)
            if step.handles_heights and options.to_height:
                options = replace(options, from_height=options.to_height)
            if not is_last or operation.target is None:
                sample = operation.forward_or_shift(np.ascontiguousarray(sample))
            frame = operation.target or _landing(
                operation, frame, sample, wanted if is_last else None
            )
        heights_left = options.to_height not in (None, options.from_height)
        if group is groups[-1] and (heights_left or wanted not in (None, frame)):
            onward = make_step("frame")
            assert isinstance(onward, CoordinateStep)
            operations.append(onward.bind(frame, wanted or frame, options))
            frame = wanted or frame
        chains.append(Chain(operations, start, frame))
    heights = HEIGHT_SYSTEMS.get(options.to_height or "", layer.height_system)
    if layer.height_system and not options.to_height:
        heights = HEIGHT_SYSTEMS.get(options.from_height or "", heights)
    if heights and prescribes_heights(frame):
        heights = None
    return Route(source, frame, basis, tuple(chains), heights)


def _with_source_heights(
    layer: Layer, source: Frame, options: Options, findings: Findings
) -> Options:
    """A label stands in for `--from-height`, which overrules it with a warning."""
    declared = layer.height_system
    if declared is None or prescribes_heights(source):
        return options
    if options.from_height not in (None, declared.name):
        message = f"the label says {declared}, but --from-height {options.from_height} is followed"
        findings.add("height-label-overruled", message, layer=layer.name)
    if options.from_height or declared.name not in HEIGHT_SYSTEMS:
        return options
    return replace(options, from_height=declared.name)


def _landing(
    operation: Transformation, source: Frame, moved: Floats, wanted: Frame | None
) -> Frame:
    """The frame after a step that names none, such as a Helmert transformation."""
    if not len(moved):
        return wanted or source
    found = frame_of_points(moved)
    misses_degrees = wanted and wanted.geographic and _contradiction(moved, wanted, trusted=True)
    if found is None and (wanted in (LV03, LV95) or misses_degrees):
        raise FrameError(f"{operation.name} takes the data to {_example(moved)}, far from {wanted}")
    if found is None:
        return wanted or (LOCAL if source in (LV03, LV95) else source)
    return LOCAL if wanted == LOCAL else found


def _source_frames(layers: Sequence[Layer], options: Options) -> dict[str, tuple[Frame, Basis]]:
    given = frame_named(options.from_frame) if options.from_frame else None
    if given is None:
        sources = {layer.name: own_frame(layer, len(layers) > 1) for layer in layers}
        # An empty layer without a label shares the frame of the others.
        usual = next((frame for frame, _ in sources.values() if frame != LOCAL), None)
        for layer in layers:
            if sources[layer.name][0] == LOCAL and not len(layer.sample):
                other = LV95 if _wanted(options) == LV03 else LV03
                sources[layer.name] = (usual or other, "assumed")
        return sources
    meant = [layer for layer in layers if _could_be_in(layer, given)] or layers
    sources = {}
    for layer in layers:
        if layer not in meant:
            sources[layer.name] = own_frame(layer, True)
        elif options.outside == "keep" and frame_of_points(layer.sample) == _wanted(options):
            sources[layer.name] = (given, "given")  # for stray points, which a sample may miss
        elif contradiction := _contradiction(layer.sample, given, trusted=True):
            cause = f"--from says {given}, but the coordinates {contradiction}"
            raise FrameError(cause, place=f"layer {layer.name}" if len(layers) > 1 else None)
        else:
            sources[layer.name] = (given, "given")
    return sources


def _could_be_in(layer: Layer, frame: Frame) -> bool:
    if layer.declared == frame:
        return not _contradiction(layer.sample, frame, trusted=True)
    if frame in (LV03, LV95) and len(layer.sample):
        return frame_of_points(layer.sample) == frame
    return layer.declared is None


def own_frame(layer: Layer, name_it: bool = False) -> tuple[Frame, Basis]:
    """The frame that a layer declares or, without a label, lies in."""
    found = frame_of_points(layer.sample)
    if layer.declared is None:
        return found or LOCAL, "detected"
    if contradiction := _contradiction(layer.sample, layer.declared, trusted=False):
        raise FrameError(
            f"the label says {layer.declared}, but the coordinates {contradiction}",
            place=f"layer {layer.name}" if name_it else None,
            remedy=f"Name the true frame with --from{f' {found.name}' if found else ''}.",
        )
    return layer.declared, "declared"


def _contradiction(sample: Floats, frame: Frame, *, trusted: bool) -> str | None:
    """Why these points cannot be in this frame. Other grids do overlap ours, hence `trusted`."""
    sample = sample[np.isfinite(sample[:, :2]).all(axis=1)]
    if not len(sample) or frame == LOCAL:
        return None
    found = frame_of_points(sample)
    if is_swiss_grid(frame):
        if lies_in(sample, frame).any():
            return None
        if found is None:
            return f"({_example(sample)}) are degrees" if _in_degrees(sample) else None
    elif frame.geographic:
        if (np.abs(sample[:, :2]) <= 360).all(axis=1).any():
            return None
        if found is None:
            return f"({_example(sample)}) are not degrees"
    elif trusted or found is None or not lies_in(sample, found).all():
        return None
    return f"({_example(sample[lies_in(sample, found)])}) lie in {found}"


def _in_degrees(sample: Floats) -> bool:
    return bool(((np.abs(sample[:, 0] - 8.2) < 4) & (np.abs(sample[:, 1] - 46.8) < 3)).all())


def _example(sample: Floats) -> str:
    return position_text(sample[0, 0], sample[0, 1])


def _no_frame(layer: Layer) -> FrameError:
    where = f" ({_example(layer.sample)})" if len(layer.sample) else ""
    return FrameError(
        f"no frame is declared, and the coordinates{where} lie in neither LV03 nor LV95",
        remedy="Name the frame with --from, or place a local survey with --fit.",
    )
