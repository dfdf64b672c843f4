"""A block's record as words and tables, the same for the terminal and the page."""

from collections import Counter
from collections.abc import Iterator

from triframe.pipeline.model.control_pairs import listed
from triframe.workflows.reports.fit_cells import (
    Record,
    Table,
    metres_cells,
    millimetres_cell,
    spread_text,
    vector_cells,
)

_VECTOR = ["E [mm]", "N [mm]"]


def facts(record: Record) -> Iterator[tuple[str, str]]:
    models = Counter(sheet["model"] for sheet in record["sheets"])
    notes = [f"{count} {model}" for model, count in models.items()]
    notes += ["mirrored"] if record["mirror"] else []
    notes += [f"then {record['interpolation']}"] if record["interpolation"] else []
    yield "Sheets", f"{', '.join(notes)}; to {record['to_label']}"
    points = f"{record['control_points']} control, {record['tie_points']} tie"
    yield "Points", f"{points}; redundancy {record['redundancy']}"
    weights = "by plan scale or sigma" if record["sigma_is_given"] else "equal, with sigma as found"
    yield (
        "Weights",
        weights + (f"; robust with K = {record['robust']:g}" if record["robust"] else ""),
    )
    for key, title in (
        ("control_residuals", "At control points"),
        ("tie_residuals", "At tie points"),
        ("checks", "Check points"),
    ):
        if record[key]:
            yield title, spread_text(record[key])
    yield "Suspects", listed(record["suspects"]) or "none"
    if record["suspects"] and (chance := round(record["failures_by_chance"])):
        yield "By chance", f"about {chance} of so many residuals fail; look at the greatest"
    yield "Verdict", "accepted" if record["accepted"] else "not accepted"


def tables(record: Record, *, most: int | None, worst: int | None, details: bool) -> list[Table]:
    """Beyond `most` rows, a table keeps the worst; of the residuals, it keeps `worst`."""
    found = [_sheets(record, most), _residuals(record, worst), _checks(record)]
    if details:
        found += [_parameters(record, most), _ties(record, most)]
    return [table for table in found if table.rows]


def _cut(shown: list[Record], everything: list[Record], which: str = "worst") -> str:
    if len(shown) == len(everything):
        return ""
    return f" These are the {len(shown)} {which} of {len(everything)}; a JSON report has all."


def _sheets(record: Record, most: int | None) -> Table:
    def badness(sheet: Record) -> tuple[bool, float]:
        return not sheet["accepted"], (sheet["sigma"] or 0) / (sheet["sigma_expected"] or 1)

    shown = sheets = record["sheets"]
    if most is not None and len(sheets) > most:
        shown = sorted(sheets, key=badness, reverse=True)[:most]
    rows = [
        [
            sheet["name"],
            str(sheet["control_points"]),
            str(sheet["tie_points"]),
            *(millimetres_cell(sheet[key]) for key in ("sigma_expected", "sigma", "deviation")),
            sheet["model"] if sheet["accepted"] else f"not accepted, {sheet['model']}",
        ]
        for sheet in shown
    ]
    headings = ["Sheet", "Control", "Ties", "Sigma expected [mm]", "Found [mm]", "Placed to [mm]"]
    note = (
        "A sheet is accepted if its sigma is under 1.5 times the expected one, and all its "
        "standardised residuals are under 3.5. 'Placed to' is the standard deviation of its fit."
    )
    return Table("sheets", "Sheets", [*headings, "Remark"], rows, note + _cut(shown, sheets))


def _residuals(record: Record, most: int | None) -> Table:
    observations = record["observations"]
    shown = sorted(observations, key=lambda each: -(each["standardised"] or 0))[:most]
    rows = []
    for each in shown:
        notes = ["suspect"] if each["suspect"] else []
        if each["robust_weight"] < 0.995:
            notes.append(f"weight lowered to {each['robust_weight']:.0%}")
        score = "" if each["standardised"] is None else f"{each['standardised']:.1f}"
        name, share = f"{each['point']} on {each['sheet']}", f"{each['reliability']:.2f}"
        rows.append([name, *vector_cells(each["residual"]), score, share, ", ".join(notes)])
    headings = ["Point", *(f"v{axis}" for axis in _VECTOR), "Length [mm]", "Standardised"]
    note = "A residual is the given or adjusted point minus where the sheet's model puts it."
    note += _cut(shown, observations)
    return Table("residuals", "Residuals", [*headings, "Reliability", "Remark"], rows, note)


def _checks(record: Record) -> Table:
    rows = [[each["name"], *vector_cells(each["miss"]), "check"] for each in record["check_points"]]
    headings = ["Point", *(f"d{axis}" for axis in _VECTOR), "Length [mm]", "Role"]
    return Table("checks", "Check points", headings, rows, "Given minus computed.")


def _parameters(record: Record, most: int | None) -> Table:
    shown, rows = record["sheets"][:most], []
    for sheet in shown:
        values, scales = (
            {each["name"]: each["value"] for each in sheet["parameters"]},
            sheet["scales"],
        )
        is_affine = sheet["model"] == "affine"
        rows.append(
            [
                sheet["name"],
                *metres_cells([values["east"], values["north"]]),
                f"{values['rotation']:z.5f}" if "rotation" in values else "",
                f"{scales['greatest']:.8g}",
                f"{scales['least']:.8g}" if is_affine else "",
                f"{scales['azimuth_source']:.2f}" if is_affine else "",
                sheet["model"],
            ]
        )
    headings = ["Sheet", "East", "North", "Rotation [gon]", "Scale", "Least scale"]
    note = (
        "East and north are the image of 0 / 0, and a scale is in metres for the sheet's unit. An "
        "affine has a greatest and a least scale; the azimuth is the greatest's, on the sheet."
    ) + _cut(shown, record["sheets"], "first")
    return Table("parameters", "Parameters", [*headings, "Azimuth [gon]", "Model"], rows, note)


def _ties(record: Record, most: int | None) -> Table:
    ties = [point for point in record["points"] if point["role"] == "tie"]
    rows = [
        [
            point["name"],
            *metres_cells(point["target"]),
            millimetres_cell(point["deviation"]),
            str(point["sheets"]),
            "suspect" if point["suspect"] else "",
        ]
        for point in ties[:most]
    ]
    headings = ["Point", "E", "N", "Sigma [mm]", "Sheets", "Remark"]
    return Table("ties", "Tie points", headings, rows, _cut(ties[:most], ties, "first").strip())
