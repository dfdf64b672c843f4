"""A fit's record in a few lines, the same for the terminal and the page."""

from collections.abc import Iterator

from triframe.workflows.reports.fit_cells import Record, millimetres_cell, spread_text
from triframe.workflows.reports.language import _, plural


def facts(record: Record) -> Iterator[tuple[str, str]]:
    yield (
        _("Frames"),
        _("{source} to {target}", source=_(record["from_label"]), target=_(record["to_label"])),
    )
    for columns in record["columns"]:
        yield _("Columns"), columns
    yield _("Model"), _model(record)
    if scales := record["scales"]:
        yield _("Scales"), _scales(scales)
        yield _("Area factor"), f"{scales['area_factor']:.8g}"
    if interpolator := record["interpolation"]:
        parts = [interpolator["method"], *setting_texts(interpolator["settings"])]
        parts += [_("within a perimeter")] if record["perimeter"] else []
        yield _("Interpolation"), ", ".join(parts)
    count = record["control_points"]
    count = _("{count} in the sector", count=count) if record["sector"] else count
    yield (
        _("Control points"),
        _("{points}, redundancy {count}", points=count, count=record["redundancy"]),
    )
    if record["sigma"] is not None:
        parts = [f"{millimetres_cell(record['sigma'])} mm"]
        if record["sigma_given"]:
            parts.append(_("{size} mm expected", size=millimetres_cell(record["sigma_given"])))
        yield _("Sigma of weight 1"), ", ".join(parts)
    yield from _spreads(record)
    yield _("Suspects"), ", ".join(record["suspects"]) or _("none")
    if record["without_suspects"]:
        yield _("Without suspects"), spread_text(record["without_suspects"])
    if heights := record["heights"]:
        size = plural(len(heights["points"]), "{count} point", "{count} points")
        yield _("Heights"), f"{heights['model']}, {size}; {spread_text(heights['residuals'])}"
    yield from grid_facts(record)


def _model(record: Record) -> str:
    parts = [record["model"]]
    if record["degree"] > 1:
        parts = [_("{model} of degree {degree}", model=record["model"], degree=record["degree"])]
    parts += [_("mirrored")] if record["mirror"] else []
    parts += [_("robust with K = {k}", k=f"{record['robust']:g}")] if record["robust"] else []
    return ", ".join(parts)


def _spreads(record: Record) -> Iterator[tuple[str, str]]:
    titles = {"residuals": _("Residuals")}
    if record["interpolation"]:
        titles["remainders"] = _("After interpolation")
    titles |= {"left_out": _("Leave-one-out"), "checks": _("Check points")}
    if record["groups"] < record["control_points"]:
        titles["left_out"] = _("{count} groups left out", count=record["groups"])
    return ((title, spread_text(record[key])) for key, title in titles.items() if record[key])


def _scales(scales: Record) -> str:
    return _(
        "{greatest} towards {source} gon in the source ({target} in the target), {least} across",
        greatest=f"{scales['greatest']:.7g}",
        least=f"{scales['least']:.7g}",
        source=f"{scales['azimuth_source']:.2f}",
        target=f"{scales['azimuth_target']:.2f}",
    )


def grid_facts(record: Record) -> Iterator[tuple[str, str]]:
    for key, title in (("grid", _("Grid")), ("ntv2", _("NTv2 grid"))):
        if grid := record[key]:
            size, cell = f"{grid['columns']} x {grid['rows']}", f"{grid['cell']:g}"
            text = _("{size} nodes, {cell} m apart", size=size, cell=cell)
            if grid["subgrids"]:
                grids = plural(grid["subgrids"], "{count} sub-grid", "{count} sub-grids")
                text += ", " + _(
                    "{grids} down to {cell} m", grids=grids, cell=f"{grid['finest_cell']:g}"
                )
            sizes = {name: millimetres_cell(grid[name], 2) for name in ("rms", "greatest")}
            yield (
                title,
                f"{text}; " + _("off the fit by rms {rms} mm, greatest {greatest} mm", **sizes),
            )


def setting_texts(settings: Record) -> list[str]:
    return [
        f"{name.replace('_', '-')} {value if isinstance(value, str) else format(value, 'g')}"
        for name, value in settings.items()
    ]
