"""Moves the further points of a row where they are fields, in the target of a change of format."""

from collections.abc import Sequence

import numpy as np

from triframe.pipeline import outside
from triframe.pipeline.model.findings import position_text
from triframe.pipeline.model.frames import millimetre_decimals
from triframe.pipeline.model.route import Route
from triframe.pipeline.stages import Run
from triframe.pipeline.support.decimal_text import NumberStyle, format_number, style_of
from triframe.readers.points.layout import Row

_REMEDY = "Use --outside shift or keep."


def with_fields_moved(rows: Sequence[Row], route: Route, run: Run) -> Sequence[Row]:
    owners = [(index, spot) for index, row in enumerate(rows) for spot in row.further]
    if not owners:
        return rows
    points = np.array([(*spot.position, np.nan)[:3] for _, spot in owners])
    chain, policy = route.transformation, run.options.outside
    moved = chain.forward(points)
    if len(uncovered := np.flatnonzero(np.isnan(moved[:, 0]))):
        names = [rows[owners[index][0]].id for index in uncovered]

        def describe(index: int) -> tuple[str, str]:
            subject = f"the further point {position_text(*points[uncovered[index], :2])}"
            return subject, f"feature {names[index]}"

        moved[uncovered] = outside.settle(points[uncovered], chain, policy, describe, _REMEDY)
        code, message = outside.finding_for(policy, chain)
        for name in names:
            run.findings.add(code, f"a further point is {message}", feature=name)
    result, least = list(rows), (*[millimetre_decimals(route.target)] * 2, 3)
    for (index, spot), point in zip(owners, moved.tolist(), strict=True):
        values = list(result[index].values or ())
        for axis, (field, cell) in enumerate(zip(spot.fields, spot.cells, strict=True)):
            if field is not None and cell and abs(point[axis] - spot.position[axis]) > 0:
                _, mark, shown = style_of(values[field])
                style = NumberStyle("", mark or ".", max(shown, least[axis]))
                values[field] = format_number(point[axis], style)
                values[field + 1 : field + 1 + len(cell.rest)] = [""] * len(cell.rest)
        result[index] = result[index]._replace(values=values)
    return result
