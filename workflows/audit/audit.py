"""The audit of one finished conversion."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from triframe.pipeline.declarations import AS_RASTER, BOUNDS, NEIGHBOURS, NODATA
from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.frames import LOCAL, LV03, LV95, frame_of_points
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options, all_options
from triframe.pipeline.sources import FileSource, Source
from triframe.pipeline.stages import DataSetReader, RasterReader, Reader, Run
from triframe.pipeline.support.arrays import Floats
from triframe.workflows.audit.areas import Areas
from triframe.workflows.audit.causes import report_cause
from triframe.workflows.audit.comparison import Ledger
from triframe.workflows.audit.entry import Entry
from triframe.workflows.audit.examination import Examination
from triframe.workflows.audit.independent import Confirmation, confirm_positions
from triframe.workflows.audit.layers import Output, outputs_of
from triframe.workflows.audit.rasters import audit_raster
from triframe.workflows.audit.result import Audit, listed

_MOST_MAPPED = 2000


class Request(NamedTuple):
    before: Source
    after: Source
    options: Options
    """Those that the conversion had, or should have had."""
    area_limit: float
    knows_target: bool = False
    """The options alone tell the target frame, and the second side has no say."""
    planned: Floats | None = None
    """As `Ledger.planned`."""


def audit(request: Request) -> Audit:
    with closing(Examination(request.options.tolerance)) as examination:
        conclude = enter(request, examination)
        examination.run()
        return conclude()


def enter(request: Request, examination: Examination) -> Callable[[], Audit]:
    """Read both sides into an examination. The result is to be called when that has run."""
    with ExitStack() as cleanup:
        first, outputs = _open(request, cleanup)
        found: list[Layer] = []
        for output, reader in outputs:
            with error_context(output.source.label, None):
                found += reader.layers()
        with error_context(request.before.label, None):
            options = request.options
            run = Run(
                first, options if request.knows_target else _with_target(first, found, options)
            )
            cleanup.callback(run.rejects.close)
        names = {
            "before": str(request.before.label or first.path),
            "after": str(request.after.label or outputs[0][1].path),
            "options": options,
        }
        if isinstance(first, RasterReader):
            result = Audit(**names, **audit_raster(run, outputs[0][1]))  # type: ignore[arg-type]
            return lambda: result
        ledger = Ledger(planned=request.planned)
        readers = [(output, reader) for output, reader in outputs if isinstance(reader, Reader)]
        counted = Entry(request.before.label, run, readers, examination, ledger).read()
    routes = [route for route in run.routes.values() if route.chains]
    route = next((r for r in routes if r.moves), routes[0] if routes else Route(LOCAL, LOCAL))
    return lambda: Audit(**names, route=route, **_conclusion(ledger, counted, request.area_limit))  # type: ignore[arg-type]


def _conclusion(ledger: Ledger, counted: Confirmation, area_limit: float) -> dict[str, Any]:
    areas, cause = Areas(ledger.areas), report_cause(ledger)
    areas.report(area_limit, ledger.findings)
    independent = [confirm_positions(ledger.samples, ledger.findings), counted]
    sample = np.concatenate([np.empty((0, 2)), *(rows[:, :2] for _, rows in ledger.samples)])
    figures = ("features", "vertices", "contacts", "greatest_error")
    return {
        "method": "features",
        **{name: getattr(ledger, name) for name in figures},
        "cause": cause,
        "areas": areas,
        "independent": independent,
        "_sample": sample[:: len(sample) // _MOST_MAPPED + 1].copy(),
        **listed(ledger.findings),
    }


def _open(
    request: Request, cleanup: ExitStack
) -> tuple[DataSetReader, list[tuple[Output, DataSetReader]]]:
    """Both sides are rasters, or both are features. Some formats can be read either way."""

    def opened(source: Source, options: Options, *, as_raster: bool = False) -> DataSetReader:
        with error_context(source.label, None):
            options = options.updated({AS_RASTER.name: True}) if as_raster else options
            reader = cleanup.enter_context(closing(source.open(options)))
            if isinstance(reader, RasterReader):
                return reader
            return cleanup.enter_context(closing(reader.as_features()))

    first = opened(request.before, request.options)
    options, is_raster = _for_output(request), isinstance(first, RasterReader)
    written = outputs_of(request.after)
    if is_raster:  # tiles are read as one mosaic
        others = [o.source.path for o in written[1:] if isinstance(o.source, FileSource)]
        options, written = options.updated({NEIGHBOURS.name: others}), written[:1]
    outputs = [
        (o, opened(o.source, _with_columns(options, first, o.source), as_raster=is_raster))
        for o in written
    ]
    if isinstance(outputs[0][1], RasterReader) and not is_raster:
        first = opened(request.before, request.options, as_raster=True)
    if isinstance(outputs[0][1], RasterReader) != isinstance(first, RasterReader):
        raster, other = (request.before, request.after)[:: 1 if is_raster else -1]
        raise UsageError(f"it is a raster, and {other.label} is not", path=raster.label)
    return first, outputs


def _for_output(request: Request) -> Options:
    """Some options describe only the source. An output's models may lie beside the source."""
    options = request.options.updated(
        dict.fromkeys(("columns", BOUNDS.name, NEIGHBOURS.name, NODATA.name))
    )
    for option in all_options().values():
        if option.is_searched and isinstance(request.before, FileSource):
            folders = (*options[option], request.before.path.parent)
            options = options.updated({option.name: folders})
    return options


def _with_columns(options: Options, first: DataSetReader, output: Source) -> Options:
    """A list that is converted in place has the columns of its source."""
    columns = first.options.declared.get("columns")
    is_list = columns and not isinstance(first, RasterReader)
    if is_list and isinstance(output, FileSource) and first.keeps_format(output.path):
        return options.updated({"columns": columns})
    return options


def _with_target(first: DataSetReader, after: Sequence[Layer], options: Options) -> Options:
    """Without --to, the target is the frame that the second side is labelled with or lies in."""
    sources, targets = (
        list(filter(None, (x.declared or frame_of_points(x.sample) for x in layers)))
        for layers in (first.layers(), after)
    )
    if options.to_frame or not targets or targets[0].definition:
        return options
    target = targets[0]
    if sources[:1] == [target] and target in (LV03, LV95):
        lies = next(filter(None, (frame_of_points(layer.sample) for layer in after)), target)
        has_own_path = options.mesh or options.fit or options.steps
        # Data that stayed in its frame is held against the default, LV95.
        return options if has_own_path or lies == target else replace(options, to_frame=lies.name)
    return replace(options, to_frame=target.name)
