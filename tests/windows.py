"""Both systems run these conversions: `python -m tests.windows village|corpus SOURCE TARGET`."""

import json
import sys
from pathlib import Path

from triframe.pipeline import TriframeError, convert

VILLAGE_SOURCES = [
    *("buildings.shp", "labels.shp", "parcels.shp", "pipes.shp", "village.gpkg", "points.csv"),
    *("cadastre.itf", "utilities.xtf", "plan.dxf", "ortho.tif", "terrain/dtm_1.tif"),
]
BUILT_FORMATS = ["shp", "zip", "gpkg", "csv", "dxf", "geojson", "fgb", "gml", "tab", "mif", "gdb"]
BUILT_FORMATS += ["parquet"]
CORPUS_SUFFIXES = {".shp", ".gpkg", ".itf", ".xtf", ".dxf", ".tif", ".tiff"}
CORPUS_FOLDERS = ["shp", "gpkg", "itf", "xtf23", "xtf24", "dxf", "geotiff"]
_PLACED = {
    "from_frame": "local",
    "to_frame": "lv03",
    "steps": ["helmert:east=600000,north=200000"],
    "unmovable": "keep",
}
_COMPARED = ["features", "vertices", "rejected", "outside_points", "finding_counts"]


def village_cases():
    """Each sample keeps its format, each is read into another, and each format is built."""
    for name in VILLAGE_SOURCES:
        yield name, f"same/{name}"
    for name in ("points.csv", "cadastre.itf", "utilities.xtf", "plan.dxf"):
        yield name, f"read/{name}.gpkg"
    for suffix in BUILT_FORMATS:
        yield "village.gpkg", f"{suffix}/village.{suffix}"


def corpus_cases(corpus):
    for folder in CORPUS_FOLDERS:
        names = (path.relative_to(corpus).as_posix() for path in (corpus / folder).rglob("*"))
        for name in sorted(names):
            if Path(name).suffix.lower() in CORPUS_SUFFIXES:
                yield name, name


def outcome(source, target, **options):
    """This converts into the frame that the source is not in, or places foreign data."""
    refusals = []
    for route in ({"to_frame": "lv95"}, {"to_frame": "lv03"}, _PLACED):
        try:
            record = convert(source, target, **route, **options).to_dict()
        except TriframeError as error:
            refusals.append(type(error).__name__)
        else:
            return {"route": route} | {key: record[key] for key in _COMPARED}
    return {"refused": refusals}


def convert_all(kind, sources, targets):
    outcomes = {}
    for source, target in village_cases() if kind == "village" else corpus_cases(sources):
        needs_model = kind == "corpus" and source.endswith(".itf")
        options = {"model_dirs": [sources / "models" / "ili1"]} if needs_model else {}
        outcomes[target] = outcome(sources / source, targets / target, **options)
    (targets / "outcomes.json").write_text(json.dumps(outcomes), encoding="utf-8")


if __name__ == "__main__":
    convert_all(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
