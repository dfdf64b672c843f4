"""A block as plain values, with its findings: the JSON report of `triframe adjust`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from triframe.pipeline.model.control_pairs import ControlPairs, listed
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import LOCAL
from triframe.pipeline.report import versions
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.fits.adjustment import Adjustment, adjust
from triframe.transforms.fits.block.study import BlockStudy
from triframe.transforms.fits.geometry import THIN, thickness
from triframe.transforms.fits.models import model_named
from triframe.transforms.fits.plausibility import length_text
from triframe.transforms.fits.study import Spread
from triframe.transforms.fits.suspects import CRITICAL
from triframe.workflows.fitting.record import findings_record, rows_of, with_nulls

REPORT_VERSION = 1
_WEAK = 3.0
"""A sheet's standard deviation, over that of its points."""
_AFFINE_ADVANTAGE = 0.7
_REFUSING = ("absurd-fit", "folded", "suspect", "sheet-test")


def block_record(
    study: BlockStudy, check_points: Mapping[str, Floats], findings: Findings | None = None
) -> dict[str, Any]:
    """Lengths are in metres, differences are given minus computed, and the unknown is None."""
    network, solution = study.network, study.solution
    findings = Findings() if findings is None else findings
    names = [network.names[point] for point in network.point_of]
    is_tie = network.tie_of >= 0
    is_suspect = np.isin(np.arange(len(network.names)), suspects := _suspect_points(study))
    _at_the_suspects(study, findings)
    _at_the_sheets(study, findings)
    _at_the_block(study, findings)
    checks = _checks(study, check_points)
    record = with_nulls(
        {
            "version": REPORT_VERSION,
            "versions": versions(),
            "to": study.target_frame.name,
            "to_label": study.target_frame.label,
            "accepted": solution.redundancy > 0 and not any(findings.counts[c] for c in _REFUSING),
            "mirror": study.recipe.mirror,
            "robust": study.recipe.robust,
            "interpolation": study.recipe.method,
            "control_points": len(network.control),
            "tie_points": network.tie_count,
            "redundancy": solution.redundancy,
            "sigma_is_given": all(sheet.sigma for sheet in study.sheets),
            "control_residuals": Spread.of(_named(names, ~is_tie), solution.residuals[~is_tie]),
            "tie_residuals": Spread.of(_named(names, is_tie), solution.residuals[is_tie]),
            "checks": Spread.of(list(checks), np.reshape(list(checks.values()), (-1, 2))),
            "check_points": [{"name": name, "miss": miss} for name, miss in checks.items()],
            "suspects": [network.names[point] for point in suspects],
            "failures_by_chance": solution.residuals.size * math.erfc(CRITICAL / math.sqrt(2)),
            **findings_record(findings),
            "sheets": [_sheet(study, index) for index in range(len(study.sheets))],
        }
    )
    # These are too many to be searched for NaN one value at a time.
    record["points"] = rows_of(
        name=network.names,
        role=["tie"] * network.tie_count + ["control"] * len(network.control),
        suspect=is_suspect,
        target=solution.points,
        deviation=_with_nulls(np.append(solution.tie_deviations, np.zeros(len(network.control)))),
        sheets=np.bincount(network.point_of),
    )
    record["observations"] = rows_of(
        sheet=[study.sheets[index].name for index in network.sheet_of.tolist()],
        point=names,
        suspect=study.suspects,
        residual=solution.residuals,
        standardised=_with_nulls(solution.standardised),
        reliability=solution.reliability,
        robust_weight=solution.reductions,
    )
    return record


def _named(names: list[str], chosen: Any) -> list[str]:
    return [names[index] for index in np.flatnonzero(chosen)]


def _with_nulls(values: Floats) -> Any:
    return np.where(np.isfinite(values), values.astype(object), np.array(None))


def _sheet(study: BlockStudy, index: int) -> dict[str, Any]:
    sheet, solution, rows = study.sheets[index], study.solution, study.network.rows(index)
    ties = int((study.network.tie_of[rows] >= 0).sum())
    return {
        "name": sheet.name,
        "model": sheet.model,
        "from": study.fits[index].pairs.source_frame.name,
        "control_points": len(study.fits[index].pairs) - ties,
        "tie_points": ties,
        "parameters": [
            {"name": each.name, "value": each.value, "unit": each.unit}
            for each in study.adjustments[index].parameters()
        ],
        "scales": study.fits[index].linear.scales(),
        "sigma_expected": solution.expected[index],
        "sigma": solution.found[index],
        "deviation": solution.sheet_deviations[index],
        "residuals": Spread.of(study.network.names_on(index), solution.residuals[rows]),
        "accepted": not (study.failing_sheets[index] or study.suspects[rows].any())
        and not any(code in _REFUSING for code, _ in study.fits[index].warnings or ()),
    }


def _checks(study: BlockStudy, check_points: Mapping[str, Floats]) -> dict[str, Floats]:
    placed: dict[str, list[Floats]] = {name: [] for name in check_points}
    for sheet, fitted in zip(study.sheets, study.fits, strict=True):
        for name in placed.keys() & sheet.names:
            placed[name].append(fitted.forward(sheet.points[[sheet.names.index(name)]])[0])
    return {name: check_points[name] - np.mean(at, axis=0) for name, at in placed.items()}


def _suspect_points(study: BlockStudy) -> list[int]:
    """The worst comes first."""
    rows = np.flatnonzero(study.suspects)
    rows = rows[np.argsort(-study.solution.standardised[rows], kind="stable")]
    return list(dict.fromkeys(study.network.point_of[rows].tolist()))


def _at_the_suspects(study: BlockStudy, findings: Findings) -> None:
    network, solution = study.network, study.solution
    for point in _suspect_points(study):
        name, own = network.names[point], np.flatnonzero(network.point_of == point)
        failing, residuals = own[study.suspects[own]], solution.residuals[own]
        if point < network.tie_count and len(own) == 2:
            one, other = (study.sheets[index].name for index in network.sheet_of[own])
            size = length_text(float(np.hypot(*(residuals[0] - residuals[1]))))
            where, advice = f"differs by {size} between the sheets {one} and {other}", name
        else:
            sheets = [study.sheets[index].name for index in network.sheet_of[failing]]
            size = length_text(float(np.hypot(*solution.residuals[failing].T).max()))
            where = f"is {size} off on the sheet{'s' if len(sheets) > 1 else ''} {listed(sheets)}"
            advice = f"{sheets[0]}={name}" if len(sheets) == 1 < len(own) else name
        findings.add("suspect", f"suspect point {name} {where}; check it, or --exclude {advice}")


def _at_the_sheets(study: BlockStudy, findings: Findings) -> None:
    solution, failing = study.solution, study.failing_sheets
    for index, (sheet, fitted) in enumerate(zip(study.sheets, study.fits, strict=True)):
        expected, deviation = solution.expected[index], solution.sheet_deviations[index]
        for code, message in fitted.warnings or ():
            findings.add(code, f"sheet {sheet.name}: {message}")
        if fitted.linear.scales().area_factor < 0 and not study.recipe.mirror:
            findings.add("mirrored", f"sheet {sheet.name} is a mirror image: is north first in it?")
        if failing[index]:
            hint = f"; it seems to have shrunk: try --model {sheet.name}=affine"
            hint = hint if _is_stretched(study.adjustments[index], fitted.pairs) else ""
            findings.add(
                "sheet-test",
                f"sheet {sheet.name} shows a sigma of {length_text(solution.found[index])}, where "
                f"{length_text(expected)} is expected{hint}",
            )
        if deviation > _WEAK * expected:
            findings.add(
                "weak-sheet",
                f"sheet {sheet.name} is placed only to {length_text(deviation)}; "
                "add a control point on or near it",
            )


def _is_stretched(adjustment: Adjustment, pairs: ControlPairs) -> bool:
    if adjustment.model.name == "affine" or len(pairs) < 5:
        return False
    return adjust(model_named("affine"), pairs).sigma < _AFFINE_ADVANTAGE * adjustment.sigma


def _at_the_block(study: BlockStudy, findings: Findings) -> None:
    network = study.network
    if (unchecked := np.isnan(study.solution.found)).any():
        findings.add("unchecked", f"{network.subject(unchecked)} held by too few points to check")
    is_local = any(fitted.pairs.source_frame == LOCAL for fitted in study.fits)
    if is_local and thickness(network.control, 2) < THIN and not study.recipe.mirror:
        findings.add(
            "mirror-unknown",
            "two control points, or several on one line, cannot show whether the sheets are "
            "mirrored: add one off their line, or --mirror if they are",
        )
