"""A fit's record as words and tables, the same for the terminal and the page."""

from collections.abc import Iterator

from triframe.workflows.reports.fit_cells import (
    Record,
    Table,
    length_of,
    metres_cells,
    millimetres_cell,
    spread_text,
    vector_cells,
)
from triframe.workflows.wording import counted

_DECIMALS = {"m": 4, "gon": 7, "ppm": 4, "arcsec": 5, "mm/km": 3}
_PARAMETER_HEADINGS = ["Name", "Value", "Standard deviation", "Unit"]
_SHIFTED = "The shift is the image of 0 / 0."
_TURNED = "m = 1 + ppm / 10⁶, and the rotation ω is clockwise."
_FORMULAS = {
    "rigid": "E = east + cos ω·e + sin ω·n and N = north - sin ω·e + cos ω·n.",
    "helmert": f"E = east + m·(cos ω·e + sin ω·n) and N = north + m·(cos ω·n - sin ω·e); {_TURNED}",
    "affine5": f"Each axis is scaled by its own m, and then both are turned; {_TURNED}",
    "affine": "E = east + a·e + b·n and N = north + c·e + d·n.",
    "polynomial": "east_ij and north_ij multiply e^i·n^j, counted from the source's centroid.",
    "helmert3d": f"The rotations turn the axes, as PROJ's coordinate_frame does. {_SHIFTED}",
    "affine3d": f"m_ij multiplies source axis j in target axis i. {_SHIFTED}",
}


def facts(record: Record) -> Iterator[tuple[str, str]]:
    yield "Frames", f"{record['from_label']} to {record['to_label']}"
    model = record["model"] + (f" of degree {record['degree']}" if record["degree"] > 1 else "")
    model += ", mirrored" if record["mirror"] else ""
    yield "Model", model + (f", robust with K = {record['robust']:g}" if record["robust"] else "")
    if scales := record["scales"]:
        yield "Scales", scales_text(scales)
        yield "Area factor", f"{scales['area_factor']:.8g}"
    if interpolator := record["interpolation"]:
        within = ", within a perimeter" if record["perimeter"] else ""
        yield (
            "Interpolation",
            ", ".join([interpolator["method"], *_settings(interpolator["settings"])]) + within,
        )
    count = f"{record['control_points']}{' in the sector' if record['sector'] else ''}"
    yield "Control points", f"{count}, redundancy {record['redundancy']}"
    if record["sigma"] is not None:
        given = record["sigma_given"]
        expected = f", {millimetres_cell(given)} mm expected" if given else ""
        yield "Sigma of weight 1", f"{millimetres_cell(record['sigma'])} mm{expected}"
    spreads = {"residuals": "Residuals", "remainders": "After interpolation"}
    is_grouped = record["groups"] < record["control_points"]
    spreads["left_out"] = f"{record['groups']} groups left out" if is_grouped else "Leave-one-out"
    spreads["checks"] = "Check points"
    for key, title in spreads.items():
        if (spread := record[key]) and (key != "remainders" or interpolator):
            yield title, spread_text(spread)
    yield "Suspects", ", ".join(record["suspects"]) or "none"
    if record["without_suspects"]:
        yield "Without suspects", spread_text(record["without_suspects"])
    if heights := record["heights"]:
        size = counted(len(heights["points"]), "point")
        yield "Heights", f"{heights['model']} from {size}; {spread_text(heights['residuals'])}"
    yield from grid_facts(record)


def scales_text(scales: Record) -> str:
    return (
        f"{scales['greatest']:.7g} towards {scales['azimuth_source']:.2f} gon in the source "
        f"({scales['azimuth_target']:.2f} gon in the target), and {scales['least']:.7g} across"
    )


def grid_facts(record: Record) -> Iterator[tuple[str, str]]:
    for key, title in (("grid", "Grid"), ("ntv2", "NTv2 grid")):
        if grid := record[key]:
            size = f"{grid['columns']} x {grid['rows']} nodes, {grid['cell']:g} m apart"
            if grid["subgrids"]:
                size += (
                    f", {counted(grid['subgrids'], 'sub-grid')} down to {grid['finest_cell']:g} m"
                )
            rms, greatest = (millimetres_cell(grid[name], 2) for name in ("rms", "greatest"))
            yield title, f"{size}; off the fit by rms {rms} mm, greatest {greatest} mm"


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
        factor = f", a factor of {1 + value / 1e6:.10f}" if unit == "ppm" else ""
        rows.append([parameter["name"], f"{value:{style}}", deviation, unit + factor])
    return rows


def _parameters(record: Record) -> Table:
    rows = _parameter_rows(record["parameters"], record["degree"])
    origin, image = (" / ".join(metres_cells(record[key], 4)) for key in ("origin", "image"))
    note = f"{_FORMULAS.get(record['model'], '')} The centroid {origin} goes to {image}."
    if record["mirror"] and record["model"] in ("rigid", "helmert", "helmert3d"):
        note += " For the mirror, n is the source's second coordinate with its sign reversed."
    return Table("parameters", "Parameters", _PARAMETER_HEADINGS, rows, note.strip())


def _heights(record: Record, most: int | None) -> Iterator[Table]:
    if not (heights := record["heights"]):
        return
    east, north = metres_cells(heights["origin"])
    slopes = f" + p·(E - {east}) + q·(N - {north})" if heights["model"] == "plane" else ""
    rows, note = _parameter_rows(heights["parameters"]), f"dH = h0{slopes} is added to heights."
    yield Table("height-parameters", "Height fit", _PARAMETER_HEADINGS, rows, note)
    points, cut = heights["points"], ""
    if most is not None and len(points) > most:
        cut = f"These are the {most} worst of {len(points)}; a JSON report has all."
        points = sorted(points, key=lambda point: -abs(point["residual"]))[:most]
    rows = [
        [
            point["name"],
            *metres_cells([point["source"], point["target"]]),
            millimetres_cell(point["residual"]),
            "suspect" if point["suspect"] else "",
        ]
        for point in points
    ]
    headings = ["Point", "Source H", "Target H", "vH [mm]", "Remark"]
    yield Table("height-residuals", "Residuals of heights", headings, rows, cut)


def _comparison(record: Record) -> Table:
    rows = []
    for candidate in record["comparison"]:
        spread, notes = candidate["left_out"] or {}, _settings(candidate["settings"])
        if spread and (missed := record["control_points"] - spread["points"]):
            notes.append(f"{counted(missed, 'point')} not predicted")
        sizes = [millimetres_cell(spread.get(key)) for key in ("rms", "greatest")]
        name = candidate["method"] or "model alone"
        rows.append([name, *sizes, candidate["obstacle"] or ", ".join(notes)])
    headings = ["Method", "rms [mm]", "Greatest [mm]", "Settings"]
    note = "By how much each method misses a control point that it is not given; the best first."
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
            notes.append(f"suspect, {millimetres_cell(length_of(point['suspect_miss']))} mm off")
        if (share := min(point["robust_weight"])) < 1:
            notes.append(f"weight lowered to {share:.0%}")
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
    note = (
        "A residual is given minus computed, by the model alone. Reliability is the share of an "
        "error that shows in it. 'Left out' is the whole fit's miss when made without the point"
        f"{' and its group' if record['groups'] < len(points) else ''}."
    )
    if record["suspects"]:
        note += " A suspect is measured against the fit without the suspects."
    return Table("residuals", "Residuals", headings, rows, note + cut)


def _unused_points(record: Record, most: int | None) -> Table:
    unused = [each for each in record["points"] if each["role"] not in ("control", "other sector")]
    shown, cut = _worst(unused, most)
    rows = [[point["name"], *vector_cells(point["remainder"]), point["role"]] for point in shown]
    headings = ["Point", *_vector_headings(record, "d"), "Role"]
    note = "Given minus computed, by the whole fit."
    return Table("unused", "Points kept out of the fit", headings, rows, note + cut)


def _coordinates(record: Record, most: int | None) -> Table:
    shown, cut = _worst(record["points"], most)
    rows = [
        [point["name"], *metres_cells(point["source"] + point["target"]), point["role"]]
        for point in shown
    ]
    axes = _axes(record)
    headings = ["Point", *(f"Source {axis}" for axis in axes)]
    headings += [*(f"Target {axis}" for axis in axes), "Role"]
    return Table("coordinates", "Given coordinates", headings, rows, cut.strip())


def _new_points(record: Record, most: int | None) -> Table:
    points, has_interpolator = record["new_points"], bool(record["interpolation"])
    has_deviation = any("deviation" in point for point in points[:1])
    rows = [
        [
            point["name"],
            *metres_cells(point["target"] + ([point["height"]] if record["heights"] else [])),
            *(vector_cells(point["shift"]) if has_interpolator else []),
            *([millimetres_cell(point.get("deviation"))] if has_deviation else []),
            "extrapolated" if point["extrapolated"] else "",
        ]
        for point in points[:most]
    ]
    headings = [
        "Point",
        *_axes(record) + ("H" if record["heights"] else ""),
        *(_vector_headings(record, "d") if has_interpolator else []),
    ]
    headings += ["Sigma [mm]", "Remark"] if has_deviation else ["Remark"]
    notes = ["The interpolation's part is given beside the result."] if has_interpolator else []
    if len(rows) < len(points):
        notes.append(f"These are the first {len(rows)} of {len(points)}.")
    return Table("new", "New points", headings, rows, " ".join(notes))


def _worst(points: list[Record], most: int | None) -> tuple[list[Record], str]:
    if most is None or len(points) <= most:
        return points, ""

    def badness(point: Record) -> tuple[bool, float]:
        return point["suspect"], length_of(point["left_out"]) or length_of(
            point["remainder"]
        ) or 0.0

    note = f" These are the {most} worst of {len(points)}; a JSON report has all."
    return sorted(points, key=badness, reverse=True)[:most], note


def _settings(settings: Record) -> list[str]:
    return [
        f"{name.replace('_', '-')} {value if isinstance(value, str) else format(value, 'g')}"
        for name, value in settings.items()
    ]


def _axes(record: Record) -> str:
    return "ENH"[: len(record["origin"])]


def _vector_headings(record: Record, prefix: str) -> list[str]:
    return [*(f"{prefix}{axis} [mm]" for axis in _axes(record)), "Length [mm]"]
