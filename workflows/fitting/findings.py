"""The findings of a fit."""

import math

import numpy as np
from scipy.special import chdtri

from triframe.pipeline.model.control_pairs import listed
from triframe.pipeline.model.findings import Findings
from triframe.transforms.fits.fit import EXTRAPOLATED
from triframe.transforms.fits.geometry import is_mirrored, thickness
from triframe.transforms.fits.study import Study

_WEAK = 0.05
_NARROW = 0.01
_INVERSE_TOLERANCE = 1e-5
_LEFT_OUT = {"outside": "on or outside the perimeter", "no height": "they lack a height"}


def findings_of(study: Study) -> Findings:
    findings = Findings()
    for look in (_at_suspects, _at_the_statistics, _at_the_layout, _at_the_result):
        look(study, findings)
    return findings


def _at_suspects(study: Study, findings: Findings) -> None:
    pairs = study.pairs
    misses = np.linalg.norm(study.left_out, axis=1)
    misses = np.where(np.isnan(misses), np.linalg.norm(study.adjustment.residuals, axis=1), misses)
    indices = np.flatnonzero(study.suspects)
    advice = "check it, or --exclude it"
    if study.recipe.method:
        advice = "the interpolation passes that on to its surroundings unless you --exclude it"
    for index in indices[np.argsort(-misses[indices], kind="stable")]:
        name = pairs.names[index]
        findings.add(
            "suspect", f"suspect point {name} is {misses[index] * 1000:.1f} mm off; {advice}"
        )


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
    if is_mirrored(pairs):
        findings.add("mirrored", "the points are mirror images: are east and north swapped?")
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
