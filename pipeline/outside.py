"""What `--outside` does with points that a transformation does not cover.

Geometries, coordinates in fields and the cells of rasters all come here.
"""

from collections.abc import Callable

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import FrameError, InputError
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.model.frames import LV03, LV95, lies_in
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Floats, Ints

_NEAR_ORIGIN = 20_000.0
_OUTCOMES = {"keep": "left as it is", "shift": "moved by the plain offset"}
_CHOOSE = "Choose what happens to such points with --outside reject, shift or keep."


def settle(
    points: Floats,
    chain: Transformation,
    policy: str,
    describe: Callable[[int], tuple[str, str]],
    remedy: str = _CHOOSE,
) -> Floats:
    """Fail, or give the uncovered points a place. `describe` gives one's subject and place."""

    def refusal(index: int, predicate: str, remedy: str) -> FrameError:
        subject, place = describe(index)
        return FrameError(f"{subject} {predicate}", place=place, remedy=remedy)

    if policy == "keep":
        return points
    if (broken := ~np.isfinite(points[:, :2]).all(axis=1)).any():
        raise InputError(
            "a coordinate is not a finite number",
            place=describe(int(broken.argmax()))[1],
            remedy="Set such features aside with --outside reject.",
        )
    converted = np.zeros(len(points), dtype=bool)
    if chain.target in (LV03, LV95) and chain.target != chain.source:
        converted = lies_in(points, chain.target)
    if converted[0] or (policy == "shift" and converted.any()):
        raise refusal(
            int(converted.argmax()),
            f"is already in {chain.target}, unlike others in this data",
            "Leave such points as they are with --outside keep, or use --outside reject.",
        )
    predicate = f"is outside the area of {chain.name}"
    if policy != "shift":
        if np.abs(points[0, :2]).max() < _NEAR_ORIGIN and chain.source in (LV03, LV95):
            predicate += "; near the origin, it may be a legend, a title block or a placeholder"
        raise refusal(0, predicate, remedy)
    moved = chain.forward_or_shift(points)
    if (lost := ~np.isfinite(moved[:, :2]).all(axis=1)).any():
        predicate += ", which no plain offset continues"
        raise refusal(int(lost.argmax()), predicate, "Use --outside reject or keep.")
    return moved


def finding_for(policy: str, chain: Transformation) -> tuple[str, str]:
    """The code, and what to say, of points that the policy has dealt with."""
    area = f"outside the area of {chain.name}"
    if policy == "reject":
        return "rejected", area
    return f"outside-{policy}", f"{area}: {_OUTCOMES[policy]}"


def account_for(
    batch: Batch,
    features: Ints,
    vertices: Ints | None,
    chain: Transformation,
    run: Run,
    *,
    prefix: str = "",
) -> Batch:
    """Count and report the features of uncovered points, and give the batch without rejects.

    There is a feature for each such point; `vertices` says which of the batch's it is, if any.
    """
    run.tally.outside_points += len(features)
    features, firsts = np.unique(features, return_index=True)
    run.tally.outside_features += len(features)
    vertices = None if vertices is None else vertices[firsts]
    code, message = finding_for(run.options.outside, chain)
    if vertices is not None and run.source.has_legends and chain.source in (LV03, LV95):
        points = batch.points[vertices]
        is_legend = ~lies_in(points, LV03) & ~lies_in(points, LV95)
        legend = f"this and all else off the map, such as a legend, is {message}"
        is_told = any(found.message == legend for found in run.findings)
        if not is_told and run.findings.room(code):
            batch.report(run.findings, code, legend, vertices[is_legend][:1])
        batch.report(run.findings, code, prefix + message, vertices[~is_legend])
    else:
        batch.report_features(run.findings, code, prefix + message, features, vertices)
    if run.options.outside != "reject":
        return batch
    return run.rejects.set_aside(batch, features, vertices, prefix + message)


def vertex_describer(batch: Batch, vertices: Ints) -> Callable[[int], tuple[str, str]]:
    return lambda index: ("the point", place_text(*batch.place_of(int(vertices[index]))))
