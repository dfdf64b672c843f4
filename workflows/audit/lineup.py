"""Reports missing, new and changed layers and features, and lines up the others."""

import numpy as np

from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import LOCAL, Frame, metres_per_unit
from triframe.pipeline.model.route import Route
from triframe.workflows.audit.attributes import Attributes
from triframe.workflows.audit.comparison import Comparison
from triframe.workflows.audit.features import Features
from triframe.workflows.audit.loading import Loaded, rounding_error
from triframe.workflows.audit.pairing import pair_features, pair_names


def pair_layers(before: list[str], after: list[str]) -> dict[str, str]:
    """A file with a single layer names it after itself."""
    names = pair_names(before, after)
    if not names and len(before) == len(after) == 1:
        return {before[0]: after[0]}
    return names


def report_layers(
    expected: dict[str, Loaded],
    found: dict[str, Loaded],
    names: dict[str, str],
    frames: dict[str, Frame],
    findings: Findings,
) -> None:
    for name, layer in expected.items():
        if name not in names and layer.ids:
            message = f"the layer is missing, and its features: {len(layer.ids)}"
            findings.add("layer-missing", message, layer=name)
    for name, layer in found.items():
        label = layer.layer.declared
        if name not in names.values():
            if layer.ids:
                findings.add("layer-added", "the layer is new", layer=name)
        elif label and layer.layer.geometry and frames[name] not in (label, LOCAL):
            message = f"it is labelled {label}, and should be {frames[name]}"
            findings.add("wrong-label", message, layer=name)


def line_up(
    pairs: list[tuple[Loaded, Loaded, Route]],
    tolerance: float,
    findings: Findings,
    *,
    same_format: bool,
) -> Comparison:
    sides: tuple[list[Features], ...] = ([], [], [])
    bends, allowances, ids, numbers = [np.empty(0)], [np.empty(0)], [], []
    for number, (before, after, route) in enumerate(pairs):
        name = before.layer.name
        source, expected, found = map(Features.joined, (before.sources, before.parts, after.parts))
        attributes = Attributes(before, after, findings, same_format=same_format)
        has_keys = bool(before.layer.id_column and after.layer.id_column)
        partners = pair_features(
            (expected, found), (before.ids, after.ids), attributes.rows, ids_are_keys=has_keys
        )
        for feature, partner in enumerate(partners.tolist()):
            faults = [("feature-missing", "the feature is missing")] if partner < 0 else []
            if not faults and attributes.rows[0][feature] != attributes.rows[1][partner]:
                faults = [("value-changed", "; ".join(attributes.differences(feature, partner)))]
            if partner >= 0 and has_keys and before.ids[feature] != after.ids[partner]:
                faults.append(("id-changed", f"its id is now {after.ids[partner]}"))
            for code, message in faults:
                rows = source.points[slice(*source.starts[feature : feature + 2]), :2]
                place = (rows[0] / metres_per_unit(route.source)).tolist() if len(rows) else None
                findings.add(
                    code,
                    message,
                    severity="error",
                    layer=name,
                    feature=before.ids[feature],
                    position=place and (place[0], place[1]),
                )
        for feature in np.setdiff1d(np.arange(len(after.ids)), partners).tolist():
            message, new = "the feature is new", after.ids[feature]
            findings.add("feature-added", message, layer=name, feature=new)
        paired = np.flatnonzero(partners >= 0)
        sides[0].append(source.take(paired))
        sides[1].append(expected.take(paired))
        sides[2].append(found.take(partners[paired]))
        bends.append(np.concatenate([np.empty(0), *before.bends])[paired])
        rounding = max(rounding_error(side.decimals, route.target) for side in (before, after))
        allowances.append(np.full(len(paired), max(tolerance, rounding * 1.001)))
        ids += [before.ids[feature] for feature in paired.tolist()]
        numbers += [number] * len(paired)
    return Comparison(
        Features.joined(sides[0]),
        Features.joined(sides[1]),
        Features.joined(sides[2]),
        bends=np.concatenate(bends),
        allowances=np.concatenate(allowances),
        ids=np.array(ids, object),
        layers=np.array(numbers, np.int64),
        routes=[(before.layer.name, route) for before, _, route in pairs],
        tolerance=tolerance,
        findings=findings,
    )
