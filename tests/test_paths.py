"""Every legal path works, also where it is handed to PROJ, GDAL or SQLite."""

import json
import shutil
import sys
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import fiona
import numpy as np
import pytest
import shapely

from tests.jobs import read_points, write_mesh, write_points
from tests.rasters import load
from tests.support import VILLAGE
from triframe.pipeline import convert, registry

AWKWARD = "Zü  ł #1;a%20,{b}'[c]'!&+x=$" + ("" if sys.platform == "win32" else '?"d":*\\')
BUILT = [name for name in registry.extensions("writers") if name != "xtf"]


@pytest.fixture
def awkward(tmp_path, monkeypatch):
    """An awkward name within an awkward folder, for a given ending."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / AWKWARD).mkdir()
    return lambda ending: tmp_path / AWKWARD / f"{AWKWARD}{ending}"


def succeed(cli, *arguments):
    result = cli(*arguments)
    assert result.code == 0, result.err


@pytest.mark.parametrize("extension", BUILT)
def test_each_format_is_built_converted_and_read(awkward, extension):
    first, second = awkward(f"1.{extension}"), awkward(f"2.{extension}")
    source = write_points(Path("bern.csv"), (2_600_000, 1_200_000))
    if extension in ("kml", "gpx"):  # they hold only WGS84
        convert(source, second)
    else:
        convert(source, first, to_frame="lv03")
        convert(first, second, to_frame="lv95")
    convert(second, "result.geojson", to_frame="lv03")
    with fiona.open("result.geojson") as features:
        points = [feature.geometry.coordinates[:2] for feature in features]
    np.testing.assert_allclose(points, [(600_000, 200_000)], rtol=0, atol=0.001)


@pytest.mark.parametrize("name", ["Meier & Söhne #1.gml", "a;b.gml", "A.GML"])
def test_gml_links_to_its_schema(tmp_path, name):
    convert(write_points(tmp_path / "points.csv"), tmp_path / name)
    root = ElementTree.parse(tmp_path / name).getroot()
    _, link = root.get("{http://www.w3.org/2001/XMLSchema-instance}schemaLocation").split()
    assert unquote(link) == f"{name[:-4]}.xsd" and (tmp_path / unquote(link)).is_file()


@pytest.mark.parametrize("name", ["cadastre.itf", "utilities.xtf"])
def test_transfers_and_their_models(awkward, name):
    models = awkward("")
    models.mkdir()
    for model in VILLAGE.glob("*.ili"):
        shutil.copyfile(model, models / model.name)
    source, target = (awkward(f"{number}{name}") for number in (1, 2))
    convert(shutil.copyfile(VILLAGE / name, source), target, model_dirs=models)
    convert(VILLAGE / name, name)
    assert target.read_bytes() == Path(name).read_bytes()


@pytest.mark.parametrize("options", [{}, {"cog": True}, {"raster_method": "shift"}])
def test_rasters(awkward, options):
    tile = VILLAGE / "terrain" / "dtm_1.tif"
    convert(shutil.copyfile(tile, awkward("1.tif")), awkward("2.tif"), **options)
    convert(tile, "plain.tif", **options)
    np.testing.assert_equal(load(shutil.copyfile(awkward("2.tif"), "a.tif")), load("plain.tif"))


def test_meshes_in_a_job(cli, awkward):
    mesh = write_mesh(awkward(".json"), 0.25)
    source = write_points(awkward(" in") / f"{AWKWARD}.csv", (635_000, 125_000))
    succeed(cli, "convert", source.parent, awkward(" out"), "--mesh", mesh, "--jobs", 1)
    assert read_points(awkward(" out") / source.name).tolist() == [[2_635_000.25, 1_125_000]]


def test_an_exported_mesh(cli, awkward):
    succeed(cli, "mesh", "export", write_mesh(awkward(".json"), 0.25), awkward(".gpkg"))
    assert "triangles" in fiona.listlayers(shutil.copyfile(awkward(".gpkg"), "mesh.gpkg"))


def test_fits_and_grids(cli, awkward):
    names = ("points.csv", "control.csv")
    points, control = (shutil.copyfile(VILLAGE / name, awkward(name)) for name in names)
    fit, grid = awkward(".json"), awkward(".gsb")
    outputs = ["-o", fit, "--ntv2", grid]
    succeed(cli, "fit", points, control, "--interpolate", "multiquadric", *outputs)
    source = write_points(Path("a.csv"))
    convert(source, "fitted.csv", fit=fit)
    convert(source, "shifted.csv", steps=[{"step": "ntv2", "file": grid}])
    np.testing.assert_allclose(*map(read_points, ("fitted.csv", "shifted.csv")), rtol=0, atol=0.01)


@pytest.mark.parametrize("extension", ["geojson", "fgb", "gml"])
def test_mixed_geometries_with_heights_overflow_no_c_long(tmp_path, extension):
    place = (600_000, 200_000, 500)
    shapes = [shapely.Point(place), shapely.LineString([place, (600_010, 200_000, 501)])]
    source, target = tmp_path / "mixed.geojson", tmp_path / f"out.{extension}"
    features = [{"type": "Feature", "geometry": shape.__geo_interface__} for shape in shapes]
    source.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "ascii")
    convert(source, target)
    convert(target, tmp_path / "out.gpkg", to_frame="lv95")
    with fiona.open(tmp_path / "out.gpkg") as features:
        found = shapely.get_coordinates(
            [shapely.geometry.shape(f.geometry) for f in features], include_z=True
        )
    assert sorted(found[:, 2]) == [500, 500, 501]
