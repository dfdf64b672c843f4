"""The page that documents a fit."""

from pathlib import PurePath

from triframe.transforms.fits.fit import FittedTransformation
from triframe.workflows.reports.fit_cells import Record, alarms
from triframe.workflows.reports.fit_facts import facts
from triframe.workflows.reports.fit_tables import tables
from triframe.workflows.reports.html.fit_maps import field_map, residual_map
from triframe.workflows.reports.html.page import image_source, render
from triframe.workflows.reports.language import _

MOST_ROWS = 2000
MOST_AS_VECTORS = 500


def fit_page(record: Record, fitted: FittedTransformation) -> str:
    kind = "svg" if len(record["points"]) <= MOST_AS_VECTORS else "png"
    return render(
        "fit.html",
        record=record,
        facts=list(facts(record)),
        alarms=alarms(record),
        files=files_of(record),
        tables={table.key: table for table in tables(record, most=MOST_ROWS, coordinates=True)},
        residual_map=image_source(residual_map(record, fitted), kind),
        field_map=fitted.interpolator and image_source(field_map(record, fitted), kind),
    )


def files_of(record: Record) -> list[dict[str, str]]:
    return [
        {"role": role, "name": PurePath(file["path"]).name, "sha256": file["sha256"]}
        for role, key in ((_("Input"), "inputs"), (_("Result"), "outputs"))
        for file in record[key]
    ]
