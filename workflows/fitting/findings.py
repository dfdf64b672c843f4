"""The findings of a fit."""

import math

import numpy as np
from scipy.special import chdtri

from triframe.pipeline.model.control_pairs import ControlPairs, listed
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import LOCAL
from triframe.transforms.fits.consensus import consensus
from triframe.transforms.fits.fit import EXTRAPOLATED
from triframe.transforms.fits.geometry import MIRROR_ADVANTAGE, THIN, handedness, thickness
from triframe.transforms.fits.heights import suspect_heights
from triframe.transforms.fits.models import model_named
from triframe.transforms.fits.plausibility import UNIT_TOLERANCE, length_text
from triframe.transforms.fits.study import Study

_SAME_POINT = 0.02
"""A suspect is taken for another point within this share of its miss."""
_WEAK = 0.05
_NARROW = 0.01
_INVERSE_TOLERANCE = 1e-5
_LEFT_OUT = {"outside": "on or outside the perimeter", "no height": "they lack a height"}


def findings_of(study: Study) -> Findings:
    findings = study.everyone.findings_so_far()
    for look in (
        _at_the_plausibility,
        _at_suspects,
        _at_the_statistics,
        _at_the_heights,
        _at_the_layout,
        _at_the_handedness,
        _at_the_result,
    ):
        look(study, findings)
    return findings


def _at_suspects(study: Study, findings: Findings) -> None:
    suspects, misses = study.pairs.take(study.suspects), study.suspect_misses
    sizes, targets = np.linalg.norm(misses, axis=1), study.everyone.target[:, :2]
    extent = np.hypot(*np.ptp(study.pairs.take(~study.suspects).target[:, :2], axis=0))
    usual = "check it, or --exclude it"
    if study.recipe.method:
        usual = "the interpolation passes that on to its surroundings unless you --exclude it"
    for index in np.argsort(-sizes, kind="stable"):
        advice = usual
        gaps = np.hypot(*(targets - (suspects.target[index, :2] - misses[index, :2])).T)
        if gaps.min() < _SAME_POINT * min(np.hypot(*misses[index, :2]), extent):
            other = study.everyone.names[gaps.argmin()]
            advice = f"it lies {length_text(gaps.min())} from {other}: are the names swapped?"
        name, size = suspects.names[index], length_text(sizes[index])
        findings.add("suspect", f"suspect point {name} is {size} off; {advice}")


def _at_the_heights(study: Study, findings: Findings) -> None:
    if not (heights := study.heights):
        return
    for name, miss in suspect_heights(heights).items():
        findings.add(
            "suspect",
            f"the height of point {name} is {length_text(abs(miss))} off; "
            "check it, or leave it out with --exclude-height",
        )
    if not heights.redundancy:
        findings.add("unchecked", "there are just enough heights, so no error in them can show")
    if study.fitted.rings:
        findings.add("perimeter-moves", "the height fit changes heights outside the perimeter, too")


def _at_the_handedness(study: Study, findings: Findings) -> None:
    pairs, model = study.pairs, study.solver.model
    if study.recipe.mirror:
        return
    found = handedness(pairs)
    is_absurd = "absurd-fit" in findings.counts
    if found == "mirrored" or (is_absurd and _is_mostly_mirrored(pairs)):
        findings.add(
            "mirrored",
            "the points are mirror images: are east and north swapped? If not, add --mirror",
        )
    elif (
        found == "unknown"
        and model.keeps_handedness
        and LOCAL in (pairs.source_frame, pairs.target_frame)
        and thickness(pairs.source[:, :2], 2) < THIN
    ):
        points = "two points" if len(pairs) == 2 else "points on one line"
        findings.add(
            "mirror-unknown",
            f"{points} cannot show whether the source is mirrored, as when north comes first or "
            "pixel rows count downwards: add a point off their line, or --mirror if it is",
        )


def _is_mostly_mirrored(pairs: ControlPairs) -> bool:
    """A blunder can hide the mirror from a fit to all points."""
    model = model_named("helmert")
    same, mirrored = (consensus(each, pairs).sigma for each in (model, model.mirrored()))
    return same > MIRROR_ADVANTAGE**2 * mirrored


def _at_the_plausibility(study: Study, findings: Findings) -> None:
    for code, message in study.exact.warnings or ():
        findings.add(code, message)
    scale = study.exact.linear.scales().mean
    is_metric = study.exact.axes == 3 or abs(scale - 1) <= UNIT_TOLERANCE
    if not is_metric and "absurd-fit" not in findings.counts:
        findings.add("source-unit", f"one unit of the source is {scale:.6g} m")


def _at_the_statistics(study: Study, findings: Findings) -> None:
    adjustment, sigma = study.adjustment, study.recipe.sigma
    freedom = adjustment.redundancy
    if not freedom:
        findings.add("unchecked", "there are just enough points, so no error in them can show")
    elif (weak := adjustment.reliability.min(axis=1) < _WEAK).any():
        names = listed(study.pairs.named(weak))
        findings.add("unchecked", f"the other points hardly check {names}")
    if not sigma or not freedom or study.recipe.method:
        return
    if adjustment.sigma > sigma * math.sqrt(chdtri(freedom, 0.01) / freedom):
        findings.add(
            "model-test",
            f"the residuals are {adjustment.sigma / sigma:.1f} times what --sigma allows: "
            "there is a blunder, or a distortion that --interpolate would take up",
        )


def _at_the_layout(study: Study, findings: Findings) -> None:
    pairs, everyone, model = study.pairs, study.everyone, study.solver.model
    if everyone.unmatched:
        message = f"no point in the source is named {listed(everyone.unmatched)}"
        findings.add("unmatched", message)
    for role, reason in _LEFT_OUT.items():
        if names := everyone.named(study.roles == role):
            findings.add("point-not-used", f"not used, {reason}: {listed(names)}")
    span = max(model.span, 2)
    if (
        model.span
        and len(pairs) > span
        and thickness(pairs.target[:, : model.axes], span) < _NARROW
    ):
        shape = "collinear" if span == 2 else "in one plane"
        findings.add("narrow", f"the control points are nearly {shape}: the fit is weak across it")
    if study.fitted.rings and model.name != "none":
        findings.add("perimeter-moves", f"the model {model.name} moves what is outside, too")
    if model.name == "none" and pairs.source_frame != pairs.target_frame:
        message = f"from {pairs.source_frame} to {pairs.target_frame}, 'none' is the plain offset"
        findings.add("plain-offset", message)


def _at_the_result(study: Study, findings: Findings) -> None:
    everyone, is_check = study.everyone, study.roles == "check"
    names = [*everyone.named(is_check), *everyone.new_names]
    beyond = study.beyond(np.vstack([everyone.source[is_check], everyone.new_points]))
    if far := [names[index] or "(no name)" for index in np.flatnonzero(beyond)]:
        findings.add(EXTRAPOLATED, f"extrapolated beyond the control points: {listed(far)}")
    if "radius" in study.recipe.settings and study.recipe.method == "idw":
        findings.add(
            "not-invertible", "with --radius, the shift jumps where a point comes in reach"
        )
    elif study.round_trip > _INVERSE_TOLERANCE:
        size = (
            "fails" if math.isinf(study.round_trip) else f"errs by {study.round_trip * 1e3:.2f} mm"
        )
        findings.add(
            "not-invertible", f"the fit folds or jumps in places, where its inverse {size}"
        )
