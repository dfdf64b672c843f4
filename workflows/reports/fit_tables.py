"""A fit's record as words and tables, the same for the terminal and the page."""

from collections.abc import Iterator

from triframe.workflows.reports.fit_cells import (
    Record,
    Table,
    cut_note,
    joined,
    length_of,
    metres_cells,
    millimetres_cell,
    vector_cells,
)
from triframe.workflows.reports.fit_facts import setting_texts
from triframe.workflows.reports.language import _, plural

_DECIMALS = {"m": 4, "gon": 7, "ppm": 4, "arcsec": 5, "mm/km": 3}
_PARAMETER_HEADINGS = ["Name", "Value", "Standard deviation", "Unit"]


def tables(record: Record, *, most: int | None, coordinates: bool) -> list[Table]:
    """Beyond `most` rows, a table keeps the points that fit worst."""
    found = (
        _parameters(record),
        _comparison(record),
        _control_points(record, most),
        _unused_points(record, most),
        *_heights(record, most),
        _coordinates(record, most) if coordinates else None,
        _new_points(record, most),
    )
    return [table for table in found if table and table.rows]


def _parameter_rows(parameters: list[Record], degree: int = 1) -> list[list[str]]:
    rows = []
    for parameter in parameters:
        unit, value = parameter["unit"], parameter["value"]
        style = f"z.{_DECIMALS.get(unit, 12)}f" if unit or degree == 1 else "z.10e"
        deviation = "" if parameter["deviation"] is None else f"{parameter['deviation']:{style}}"
        factor = _("ppm, a factor of {factor}", factor=f"{1 + value / 1e6:.10f}")
        rows.append(
            [parameter["name"], f"{value:{style}}", deviation, factor if unit == "ppm" else unit]
        )
    return rows


def _parameters(record: Record) -> Table:
    rows = _parameter_rows(record["parameters"], record["degree"])
    origin, image = (" / ".join(metres_cells(record[key], 4)) for key in ("origin", "image"))
    centroid = _("The centroid {origin} goes to {image}.", origin=origin, image=image)
    note = joined(_formula(record["model"]), centroid)
    if record["mirror"] and record["model"] in ("rigid", "helmert", "helmert3d"):
        note = joined(note, _("For the mirror, n is the source's second coordinate, negated."))
    return Table("parameters", "Parameters", _PARAMETER_HEADINGS, rows, note)


def _formula(model: str) -> str:
    shifted = _("The shift is the image of 0 / 0.")
    turned = _("m = 1 + ppm / 10⁶, and the rotation ω is clockwise.")
    return {
        "rigid": "E = east + cos ω·e + sin ω·n, N = north - sin ω·e + cos ω·n.",
        "helmert": f"E = east + m·(cos ω·e + sin ω·n), N = north + m·(cos ω·n - sin ω·e); {turned}",
        "affine5": joined(_("Each axis is scaled by its own m, and then both are turned;"), turned),
        "affine": "E = east + a·e + b·n, N = north + c·e + d·n.",
        "polynomial": _(
            "east_ij and north_ij multiply e^i·n^j, counted from the source's centroid."
        ),
        "helmert3d": joined(
            _("The rotations turn the axes, as PROJ's coordinate_frame does."), shifted
        ),
        "affine3d": joined(_("m_ij multiplies source axis j in target axis i."), shifted),
    }.get(model, "")


def _heights(record: Record, most: int | None) -> Iterator[Table]:
    if not (heights := record["heights"]):
        return
    east, north = metres_cells(heights["origin"])
    slopes = f" + p·(E - {east}) + q·(N - {north})" if heights["model"] == "plane" else ""
    rows, note = (
        _parameter_rows(heights["parameters"]),
        _("{formula} is added to heights.", formula=f"dH = h0{slopes}"),
    )
    yield Table("height-parameters", "Height fit", _PARAMETER_HEADINGS, rows, note)
    points = heights["points"]
    if most is not None and len(points) > most:
        points = sorted(points, key=lambda point: -abs(point["residual"]))[:most]
    rows = [
        [
            point["name"],
            *metres_cells([point["source"], point["target"]]),
            millimetres_cell(point["residual"]),
            _("suspect") if point["suspect"] else "",
        ]
        for point in points
    ]
    headings = ["Point", "Source H", "Target H", "vH [mm]", "Remark"]
    note = cut_note(points, heights["points"])
    yield Table("height-residuals", "Residuals of heights", headings, rows, note, _suspects(points))


def _comparison(record: Record) -> Table:
    rows = []
    for candidate in record["comparison"]:
        spread, notes = candidate["left_out"] or {}, setting_texts(candidate["settings"])
        if spread and (missed := record["control_points"] - spread["points"]):
            notes.append(
                plural(missed, "{count} point not predicted", "{count} points not predicted")
            )
        sizes = [millimetres_cell(spread.get(key)) for key in ("rms", "greatest")]
        name = candidate["method"] or _("model alone")
        rows.append([name, *sizes, candidate["obstacle"] or ", ".join(notes)])
    headings = ["Method", "rms [mm]", "Greatest [mm]", "Settings"]
    note = _("By how much each method misses a control point that it is not given; the best first.")
    return Table("comparison", "Methods compared", headings, rows, note)


def _control_points(record: Record, most: int | None) -> Table:
    points = [point for point in record["points"] if point["role"] == "control"]
    is_weighted = any(point["weight"] != 1 for point in points)
    shown, cut = _worst(points, most)
    rows = []
    for point in shown:
        scores = [abs(score) for score in point["standardised"] if score is not None]
        notes = []
        if point["suspect"]:
            notes.append(
                _("suspect, {size} mm off", size=millimetres_cell(length_of(point["suspect_miss"])))
            )
        if (share := min(point["robust_weight"])) < 1:
            notes.append(_("weight lowered to {share}", share=f"{share:.0%}"))
        rows.append(
            [
                point["name"],
                *([f"{point['weight']:.3g}"] if is_weighted else []),
                *vector_cells(point["residual"]),
                f"{max(scores):.1f}" if scores else "",
                f"{min(point['reliability']):.2f}",
                millimetres_cell(length_of(point["left_out"])),
                ", ".join(notes),
            ]
        )
    headings = ["Point", *(["Weight"] if is_weighted else []), *_vector_headings(record, "v")]
    headings += ["Standardised", "Reliability", "Left out [mm]", "Remark"]
    notes = [
        _("A residual is given minus computed, by the model alone."),
        _("Reliability is the share of an error that shows in it."),
        _("'Left out' is the whole fit's miss when made without the point and its group.")
        if record["groups"] < len(points)
        else _("'Left out' is the whole fit's miss when made without the point."),
        _("A suspect is measured against the fit without the suspects.")
        if record["suspects"]
        else "",
    ]
    return Table("residuals", "Residuals", headings, rows, joined(*notes, cut), _suspects(shown))


def _suspects(points: list[Record]) -> list[bool]:
    return [point["suspect"] for point in points]


def _unused_points(record: Record, most: int | None) -> Table:
    unused = [each for each in record["points"] if each["role"] not in ("control", "other sector")]
    shown, cut = _worst(unused, most)
    rows = [[point["name"], *vector_cells(point["remainder"]), _(point["role"])] for point in shown]
    headings = ["Point", *_vector_headings(record, "d"), "Role"]
    note = joined(_("Given minus computed, by the whole fit."), cut)
    return Table("unused", "Points kept out of the fit", headings, rows, note)


def _coordinates(record: Record, most: int | None) -> Table:
    shown, cut = _worst(record["points"], most)
    rows = [
        [point["name"], *metres_cells(point["source"] + point["target"]), _(point["role"])]
        for point in shown
    ]
    axes = _axes(record)
    headings = ["Point", *(f"Source {axis}" for axis in axes)]
    headings += [*(f"Target {axis}" for axis in axes), "Role"]
    return Table("coordinates", "Given coordinates", headings, rows, cut)


def _new_points(record: Record, most: int | None) -> Table:
    points, has_interpolator = record["new_points"], bool(record["interpolation"])
    has_deviation = any("deviation" in point for point in points[:1])
    rows = [
        [
            point["name"],
            *metres_cells(point["target"] + ([point["height"]] if record["heights"] else [])),
            *(vector_cells(point["shift"]) if has_interpolator else []),
            *([millimetres_cell(point.get("deviation"))] if has_deviation else []),
            _("extrapolated") if point["extrapolated"] else "",
        ]
        for point in points[:most]
    ]
    headings = [
        "Point",
        *_axes(record) + ("H" if record["heights"] else ""),
        *(_vector_headings(record, "d") if has_interpolator else []),
    ]
    headings += ["Sigma [mm]", "Remark"] if has_deviation else ["Remark"]
    note = _("The interpolation's part is given beside the result.") if has_interpolator else ""
    return Table(
        "new", "New points", headings, rows, joined(note, cut_note(rows, points, worst=False))
    )


def _worst(points: list[Record], most: int | None) -> tuple[list[Record], str]:
    if most is None or len(points) <= most:
        return points, ""

    def badness(point: Record) -> tuple[bool, float]:
        miss = length_of(point["left_out"]) or length_of(point["remainder"])
        return point["suspect"], miss or 0.0

    shown = sorted(points, key=badness, reverse=True)[:most]
    return shown, cut_note(shown, points)


def _axes(record: Record) -> str:
    return "ENH"[: len(record["origin"])]


def _vector_headings(record: Record, prefix: str) -> list[str]:
    return [*(f"{prefix}{axis} [mm]" for axis in _axes(record)), "Length [mm]"]
