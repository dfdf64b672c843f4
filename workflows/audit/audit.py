"""The audit of one finished conversion."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import LOCAL, LV03, LV95, frame_of_points
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.sources import Source
from triframe.pipeline.stages import RasterReader, Reader, Run
from triframe.workflows.audit.causes import recognise_cause
from triframe.workflows.audit.comparison import Comparison
from triframe.workflows.audit.contacts import check_contacts
from triframe.workflows.audit.features import greatest_per_feature
from triframe.workflows.audit.lineup import line_up, pair_layers, report_layers
from triframe.workflows.audit.loading import load_expected, load_found
from triframe.workflows.audit.polygons import check_areas, check_coverage, check_validity
from triframe.workflows.audit.result import Audit
from triframe.workflows.audit.vertices import Vertices

_KEPT_PER_CODE = 100_000


def audit(before: Source, after: Source, options: Options, *, area_limit: float) -> Audit:
    """`options` are those that the conversion had, or should have had."""
    findings = Findings(_KEPT_PER_CODE)
    with ExitStack() as cleanup:
        with error_context(after.label, None):
            second = Run(_open(after, options.updated({"columns": None}), cleanup), options)
            layers = second.reader.layers()
        with error_context(before.label, None):
            first = Run(_open(before, options, cleanup), options)
            cleanup.callback(first.rejects.close)
            first.options = _with_target(options, first.reader.layers(), layers)
            expected = load_expected(first)
        routes = [route for route in first.routes.values() if route.chains]
        route = next((r for r in routes if r.moves), routes[0] if routes else Route(LOCAL, LOCAL))
        names = pair_layers(list(expected), [layer.name for layer in layers])
        frames = {layer.name: route.target for layer in layers}
        frames |= {names[name]: first.routes[name].target for name in names}
        with error_context(after.label, None):
            found = load_found(second, layers, frames)
            report_layers(expected, found, names, frames, findings)
            same_format = first.reader.format == second.reader.format
            pairs = [(expected[name], found[names[name]], first.routes[name]) for name in names]
            comparison = line_up(pairs, options.tolerance, findings, same_format=same_format)
    return _examine(
        comparison,
        route,
        area_limit,
        (str(before.label or first.source.path), str(after.label or second.source.path)),
        options,
    )


def _open(source: Source, options: Options, cleanup: ExitStack) -> Reader:
    reader = cleanup.enter_context(closing(source.open(options)))
    if isinstance(reader, RasterReader):
        raise UsageError("it is a raster; check compares vector data", path=source.label)
    return cleanup.enter_context(closing(reader.as_features()))


def _with_target(options: Options, before: Sequence[Layer], after: Sequence[Layer]) -> Options:
    """Without --to, the target is the frame that the second side is labelled with or lies in."""
    source, target = (
        next(filter(None, (x.declared or frame_of_points(x.sample) for x in layers)), None)
        for layers in (before, after)
    )
    if options.to_frame or target is None or target.definition:
        return options
    if target == source and source in (LV03, LV95):
        lies = next(filter(None, (frame_of_points(layer.sample) for layer in after)), target)
        has_own_path = options.mesh or options.fit or options.steps
        # Data that stayed in its frame is held against the default, LV95.
        return options if has_own_path or lies == source else replace(options, to_frame=lies.name)
    return replace(options, to_frame=target.name)


def _examine(
    comparison: Comparison,
    route: Route,
    area_limit: float,
    labels: tuple[str, str],
    options: Options,
) -> Audit:
    with np.errstate(all="ignore"):
        vertices = Vertices(comparison)
        contacts, excused = check_contacts(vertices)
        vertices.report(excused)
        cause = recognise_cause(vertices, vertices.displaced & ~excused)
        distorted = comparison.bends > comparison.tolerance
        if cause is None:  # a known cause displaces neighbours alike
            displaced = vertices.displaced.astype(np.float64)
            distorted |= greatest_per_feature(displaced, vertices.owners, len(distorted)) > 0
        check_coverage(comparison, check_validity(comparison), distorted)
        areas = check_areas(comparison, area_limit)
    return Audit(
        before=labels[0],
        after=labels[1],
        options=options,
        route=route,
        features=len(comparison.ids),
        vertices=len(vertices.errors),
        contacts=contacts,
        greatest_error=float(vertices.errors[~excused].max(initial=0)),
        cause=cause,
        areas=areas,
        findings=list(comparison.findings),
        finding_counts=dict(sorted(comparison.findings.counts.items())),
    )
