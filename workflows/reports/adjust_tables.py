"""A block's record as words and tables, the same for the terminal and the page."""

from collections import Counter
from collections.abc import Iterator

from triframe.pipeline.model.control_pairs import listed
from triframe.workflows.reports.fit_cells import (
    Record,
    Table,
    cut_note,
    joined,
    metres_cells,
    millimetres_cell,
    spread_text,
    vector_cells,
)
from triframe.workflows.reports.language import _

_VECTOR = ["E [mm]", "N [mm]"]


def facts(record: Record) -> Iterator[tuple[str, str]]:
    for line in record["columns"]:
        yield _("Columns"), line
    models = Counter(sheet["model"] for sheet in record["sheets"])
    notes = [f"{count} {model}" for model, count in models.items()]
    yield _("Sheets"), ", ".join(notes + ([_("mirrored")] if record["mirror"] else []))
    if record["interpolation"]:
        yield _("Interpolation"), record["interpolation"]
    points = _(
        "{control} control, {ties} tie", control=record["control_points"], ties=record["tie_points"]
    )
    yield _("Points"), _("{points}, redundancy {count}", points=points, count=record["redundancy"])
    notes = [
        _("by plan scale or sigma") if record["sigma_is_given"] else _("equal, with sigma as found")
    ]
    notes += [_("robust with K = {k}", k=f"{record['robust']:g}")] if record["robust"] else []
    yield _("Weights"), "; ".join(notes)
    for key, title in (
        ("control_residuals", _("At control points")),
        ("tie_residuals", _("At tie points")),
        ("checks", _("Check points")),
    ):
        if record[key]:
            yield title, spread_text(record[key])
    yield _("Suspects"), listed(record["suspects"]) or _("none")
    if record["suspects"] and (chance := round(record["failures_by_chance"])):
        yield _("By chance"), _("about {count} of so many residuals fail", count=chance)
    yield _("Verdict"), _("accepted") if record["accepted"] else _("not accepted")


def tables(record: Record, *, most: int | None, worst: int | None, details: bool) -> list[Table]:
    """Beyond `most` rows, a table keeps the worst; of the residuals, it keeps `worst`."""
    found = [_sheets(record, most), _residuals(record, worst), _checks(record)]
    if details:
        found += [_parameters(record, most), _ties(record, most)]
    return [table for table in found if table.rows]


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
            sheet["model"] if sheet["accepted"] else f"{_('not accepted')}, {sheet['model']}",
        ]
        for sheet in shown
    ]
    headings = ["Sheet", "Control", "Ties", "Sigma expected [mm]", "Found [mm]", "Placed to [mm]"]
    note = joined(
        _(
            "A sheet is accepted if its sigma is under 1.5 times the expected one, and all its "
            "standardised residuals are under 3.5."
        ),
        _("'Placed to' is the standard deviation of its fit."),
        cut_note(shown, sheets),
    )
    marked = [not sheet["accepted"] for sheet in shown]
    return Table("sheets", "Sheets", [*headings, "Remark"], rows, note, marked)


def _residuals(record: Record, most: int | None) -> Table:
    observations = record["observations"]
    shown = sorted(observations, key=lambda each: -(each["standardised"] or 0))[:most]
    rows = []
    for each in shown:
        notes = [_("suspect")] if each["suspect"] else []
        if each["robust_weight"] < 0.995:
            notes.append(_("weight lowered to {share}", share=f"{each['robust_weight']:.0%}"))
        score = "" if each["standardised"] is None else f"{each['standardised']:.1f}"
        name, share = (
            _("{point} on {sheet}", point=each["point"], sheet=each["sheet"]),
            f"{each['reliability']:.2f}",
        )
        rows.append([name, *vector_cells(each["residual"]), score, share, ", ".join(notes)])
    headings = ["Point", *(f"v{axis}" for axis in _VECTOR), "Length [mm]", "Standardised"]
    note = _("A residual is the given or adjusted point minus where the sheet's model puts it.")
    note, marked = joined(note, cut_note(shown, observations)), [each["suspect"] for each in shown]
    return Table("residuals", "Residuals", [*headings, "Reliability", "Remark"], rows, note, marked)


def _checks(record: Record) -> Table:
    rows = [
        [each["name"], *vector_cells(each["miss"]), _("check")] for each in record["check_points"]
    ]
    headings = ["Point", *(f"d{axis}" for axis in _VECTOR), "Length [mm]", "Role"]
    return Table(
        "checks", "Check points", headings, rows, _("Given minus computed, by the whole fit.")
    )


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
    note = joined(
        _("East and north are the image of 0 / 0, and a scale is in metres for the sheet's unit."),
        _("The azimuth is that of an affine's greatest scale, on the sheet."),
        cut_note(shown, record["sheets"], worst=False),
    )
    return Table("parameters", "Parameters", [*headings, "Azimuth [gon]", "Model"], rows, note)


def _ties(record: Record, most: int | None) -> Table:
    ties = [point for point in record["points"] if point["role"] == "tie"]
    rows = [
        [
            point["name"],
            *metres_cells(point["target"]),
            millimetres_cell(point["deviation"]),
            str(point["sheets"]),
            _("suspect") if point["suspect"] else "",
        ]
        for point in ties[:most]
    ]
    headings = ["Point", "E", "N", "Sigma [mm]", "Sheets", "Remark"]
    note, marked = cut_note(rows, ties, worst=False), [point["suspect"] for point in ties[:most]]
    return Table("ties", "Tie points", headings, rows, note, marked)
