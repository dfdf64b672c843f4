"""A study as plain values: the JSON report, from which the page and the summary are made too."""

import hashlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from triframe.pipeline.model.findings import Findings
from triframe.pipeline.report import to_jsonable, versions
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.fits.heights import suspect_heights
from triframe.transforms.fits.study import Spread, Study
from triframe.workflows.fitting.findings import findings_of

REPORT_VERSION = 1


def record_of(study: Study, findings: Findings | None = None) -> dict[str, Any]:
    """Lengths are in metres, differences are given minus computed, and the unknown is None."""
    adjustment, recipe, pairs, interpolator = (
        study.adjustment,
        study.recipe,
        study.pairs,
        study.exact.interpolator,
    )
    record = {
        "version": REPORT_VERSION,
        "versions": versions(),
        "from": pairs.source_frame.name,
        "to": pairs.target_frame.name,
        "from_label": pairs.source_frame.label,
        "to_label": pairs.target_frame.label,
        "columns": study.everyone.columns,
        "model": recipe.model,
        "degree": adjustment.model.degree,
        "mirror": recipe.mirror,
        "scales": study.exact.linear.scales() if recipe.model in ("affine5", "affine") else None,
        "parameters": [parameter._asdict() for parameter in adjustment.parameters()],
        "origin": adjustment.origin,
        "image": adjustment.image,
        "step": _step(study),
        "control_points": len(pairs),
        "redundancy": adjustment.redundancy,
        "robust": recipe.robust,
        "sigma_given": recipe.sigma,
        "sigma": adjustment.sigma,
        "interpolation": interpolator
        and {"method": interpolator.method, "settings": interpolator.settings},
        "perimeter": bool(study.fitted.rings),
        "sector": bool(study.fitted.sector),
        "heights": _heights(study),
        "residuals": study.spread(study.residuals, "control"),
        "remainders": study.spread(study.remainders, "control"),
        "left_out": Spread.of(pairs.names, study.left_out),
        "groups": int(study.groups.max()) + 1,
        "checks": study.spread(study.remainders, "check"),
        "inverse_error": study.round_trip,
        "suspects": pairs.named(study.suspects),
        "without_suspects": _without_suspects(study),
        "comparison": study.comparison,
        **findings_record(findings_of(study) if findings is None else findings),
        "points": _points(study),
        "new_points": _new_points(study),
    }
    return with_nulls(record)


def findings_record(findings: Findings) -> dict[str, Any]:
    return {
        "findings": [asdict(finding) for finding in findings],
        "finding_counts": dict(findings.counts),
    }


def file_record(path: Path, data: bytes | None = None) -> dict[str, Any]:
    if data is None and path.is_file():
        data = path.read_bytes()
    return {"path": str(path), "sha256": data and hashlib.sha256(data).hexdigest()}


def with_nulls(record: dict[str, Any]) -> dict[str, Any]:
    """In a fit's report, what is not a number is unknown."""
    return dict(to_jsonable(record, non_finite=lambda value: None))


def _step(study: Study) -> str | None:
    """The `--step` that applies the model alone."""
    name = study.recipe.model
    values = {each.name: each.value for each in study.adjustment.parameters()}
    is_mirrored = study.adjustment.model.is_mirrored
    if name in ("none", "polynomial", "affine3d") or (is_mirrored and name == "helmert3d"):
        return None
    if name == "affine5" or is_mirrored:
        name = "affine"
        entries = study.adjustment.model.matrix(study.adjustment.values).ravel().tolist()
        values = {key: values[key] for key in ("east", "north")} | dict(
            zip("abcd", entries, strict=True)
        )
    options = ",".join(f"{key}={value:.14g}" for key, value in values.items())
    return f"{'affine' if name.startswith('affine') else 'helmert'}:{options}"


def _without_suspects(study: Study) -> Spread | None:
    """The residuals of the model that the other points give."""
    if not (clean := study.without_suspects):
        return None
    residuals = clean.pairs.target - clean.trend.forward(clean.pairs.source)
    return Spread.of(clean.pairs.names, residuals[:, : clean.axes])


def _heights(study: Study) -> dict[str, Any] | None:
    if not (heights := study.heights):
        return None
    pairs, suspects = heights.pairs, suspect_heights(heights)
    return {
        "model": heights.shift.model,
        "origin": heights.shift.origin,
        "parameters": [parameter._asdict() for parameter in heights.parameters],
        "redundancy": heights.redundancy,
        "sigma": heights.sigma,
        "residuals": Spread.of(pairs.names, heights.residuals[:, None]),
        "suspects": list(suspects),
        "points": rows_of(
            name=pairs.names,
            suspect=[name in suspects for name in pairs.names],
            source=pairs.source[:, 2],
            target=pairs.target[:, 2],
            residual=heights.residuals,
        ),
    }


def _points(study: Study) -> list[dict[str, Any]]:
    everyone, adjustment, axes = study.everyone, study.adjustment, study.solver.model.axes

    def of_everyone(values: Any) -> Floats:
        spread = np.full((len(everyone), *values.shape[1:]), np.nan)
        spread[study.used] = values
        return spread

    sigma = study.recipe.sigma or adjustment.sigma
    misses = np.full((len(study.pairs), axes), np.nan)
    misses[study.suspects] = study.suspect_misses
    return rows_of(
        name=everyone.names,
        role=study.roles,
        suspect=of_everyone(study.suspects) == 1,
        suspect_miss=of_everyone(misses),
        source=everyone.source[:, :axes],
        target=everyone.target[:, :axes],
        weight=everyone.weights,
        residual=study.residuals,
        remainder=study.remainders,
        standardised=of_everyone(adjustment.standardised(sigma)),
        reliability=of_everyone(adjustment.reliability),
        robust_weight=of_everyone(adjustment.reductions),
        left_out=of_everyone(study.left_out),
        deviation=study.deviations(everyone.source),
    )


def _new_points(study: Study) -> list[dict[str, Any]]:
    points, axes = study.everyone.new_points, study.solver.model.axes
    moved = study.fitted.forward(points)
    return rows_of(
        name=study.everyone.new_names,
        source=points[:, :axes],
        target=moved[:, :axes],
        height=moved[:, 2] if study.heights else None,
        shift=(moved - study.fitted.trend.forward(points))[:, :axes],
        extrapolated=study.beyond(points),
        deviation=study.deviations(points),
    )


def rows_of(**columns: Any) -> list[dict[str, Any]]:
    lists = {
        key: column.tolist() if isinstance(column, np.ndarray) else column
        for key, column in columns.items()
        if column is not None
    }
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
