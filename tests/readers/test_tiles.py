import sqlite3
from contextlib import closing

import pytest

from tests.rasters import load, noise, save
from tests.support import names_in
from triframe import info
from triframe.pipeline import convert
from triframe.pipeline.model.errors import InputError, UsageError


def packed(path, values, table="first", **options):
    options |= {"raster_table": table, "append_subdataset": path.exists()}
    tiles = "tiff" if values.dtype.kind == "f" else "png"
    return save(path, values, cell=2, driver="GPKG", tile_format=tiles, **options)


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


@pytest.mark.parametrize(
    "values", [noise(count=4), noise(dtype="f4") + 0.25], ids=["tiles", "coverage"]
)
def test_it_converts_like_the_same_geotiff(tmp_path, values):
    convert(save(tmp_path / "a.tif", values, cell=2), tmp_path / "expected.tif")
    convert(packed(tmp_path / "in" / "a.gpkg", values), tmp_path / "b.tif")
    (found, place), (expected, expected_place) = map(
        load, (tmp_path / "b.tif", tmp_path / "expected.tif")
    )
    assert (place, found.tolist()) == (expected_place, expected.tolist())
    assert info(tmp_path / "in" / "a.gpkg").layers[0]["columns"] == 50
    assert names_in(tmp_path / "in") == ["a.gpkg"]


def test_one_of_several_is_chosen_and_a_folder_takes_all(tmp_path, cli):
    source = packed(packed(tmp_path / "in" / "a.gpkg", noise(count=4)), noise(dtype="f4"), "dtm")
    with pytest.raises(UsageError, match="2 rasters: dtm, first"):
        convert(source, tmp_path / "b.tif")
    convert(source, tmp_path / "b.tif", raster_table="DTM")
    assert load(tmp_path / "b.tif")[0].dtype == "f4"
    assert cli("convert", source.parent, tmp_path / "out", "--jobs", 1).code == 0
    assert {"a_dtm.tif", "a_first.tif"} <= set(names_in(tmp_path / "out"))


def test_beside_features_the_target_decides_and_the_rest_is_named(tmp_path):
    convert("sample_data/village/pipes.shp", tmp_path / "a.gpkg")
    source = packed(tmp_path / "a.gpkg", noise(count=4))
    assert info(source).format == "geopackage"
    (finding,) = convert(source, tmp_path / "b.tif").findings
    assert (finding.code, "table pipes" in finding.message) == ("not-carried", True)


@pytest.mark.parametrize(
    "data", ["x'0102030405'", "substr(tile_data, 1, 20)", "substr(tile_data, 1, 900)"]
)
def test_a_damaged_tile_is_an_error(tmp_path, data):
    source = packed(tmp_path / "a.gpkg", noise(count=4))
    execute(source, f"UPDATE first SET tile_data = {data}")
    with pytest.raises(InputError, match=r"a\.gpkg"):
        convert(source, tmp_path / "b.tif")
