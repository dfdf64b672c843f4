import os
import subprocess
import sys
from datetime import date

import fiona
import numpy as np
import pyogrio
import pytest
import shapely

from tests import geometries
from tests.layers import EAST, NORTH, read_columns, read_points, write_layer, write_points
from tests.support import VILLAGE, names_in, proj_move
from triframe.pipeline import Pipeline, TriframeError, convert
from triframe.transforms import coordinate_step, feature_step

PIPES = VILLAGE / "pipes.shp"


def test_a_function_on_arrays_moves_points_and_heights_pass_through(tmp_path):
    nudge = coordinate_step(lambda points: points[:, :2] + (0.5, -0.25))
    Pipeline(PIPES, [nudge, "frame"], tmp_path / "out.shp").run()
    expected = proj_move(np.add(read_points(PIPES, heights=True), (0.5, -0.25, 0)))
    assert read_points(tmp_path / "out.shp", heights=True) == pytest.approx(expected, abs=1e-6)


def test_a_function_that_loses_points_is_refused(tmp_path):
    with pytest.raises(TriframeError, match="one row for each point"):
        convert(PIPES, tmp_path / "out.shp", steps=[coordinate_step(lambda points: points[1:])])


def test_a_function_on_features_changes_adds_and_drops(tmp_path):
    @feature_step(fields={"length": "float"})
    def measure(feature):
        assert isinstance(feature, fiona.Feature)
        if feature.properties["diameter"] < 50:
            return None
        length = shapely.geometry.shape(feature.geometry).length
        properties = {**feature.properties, "length": length, "material": "?"}
        return fiona.Feature(geometry=feature.geometry, properties=properties)

    convert(PIPES, tmp_path / "out.gpkg", steps=[measure])
    columns = read_columns(tmp_path / "out.gpkg")
    assert (columns["length"], columns["material"]) == ([230, 57], ["?", "?"])


def test_untouched_geometries_keep_arcs_and_measures_beside_changed_ones(tmp_path):
    shapes = [geometries.tree(geometries.CURVED["compound"], "ZM")] * 2

    @feature_step
    def shorten(feature):
        if feature.id == "1":
            return feature
        line = {"type": "LineString", "coordinates": feature.geometry.coordinates[:2]}
        return {"geometry": line, "properties": {}}

    source = write_layer(tmp_path / "in.gpkg", map(geometries.to_wkb, shapes))
    report = convert(source, tmp_path / "out.gpkg", steps=[shorten])
    blobs = pyogrio.read_arrow(tmp_path / "out.gpkg")[1]["geom"].to_pylist()
    kept, changed = map(geometries.from_wkb, blobs)
    expected = proj_move(geometries.positions(shapes[0]))
    assert kept[0] == geometries.KINDS["COMPOUNDCURVE"]
    assert np.array(geometries.positions(kept)) == pytest.approx(expected, abs=1e-6)
    assert np.array(changed[2])[:, :3] == pytest.approx(expected[:2, :3], abs=1e-6)
    assert [f.feature for f in report.findings if f.code == "geometry-simplified"] == ["2"]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda f: {**f, "properties": {"colour": "red"}}, "unknown field 'colour'"),
        (lambda f: {**f, "properties": {"diameter": 1.5}}, r"set diameter to 1\.5"),
        (lambda f: True, "neither a feature nor None"),
        (lambda f: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_functions_mistake_names_the_feature(tmp_path, function, message):
    with pytest.raises(TriframeError, match=f"pipes.shp, layer pipes, feature 0.*{message}"):
        convert(PIPES, tmp_path / "out.gpkg", steps=[feature_step(function)])
    assert names_in(tmp_path) == []


def test_fiona_collections_are_source_and_sink(tmp_path):
    columns = {"day": [date(1999, 12, 31), None], "count": [None, 2**60], "text": ["Mühle", ""]}
    with (
        fiona.open(write_points(tmp_path / "in.gpkg", columns)) as source,
        fiona.open(tmp_path / "out.gpkg", "w", schema=source.schema, crs="EPSG:2056") as sink,
    ):
        convert(source, sink)
    assert read_columns(tmp_path / "out.gpkg") == columns
    expected = proj_move(read_points(tmp_path / "in.gpkg"))
    assert read_points(tmp_path / "out.gpkg") == pytest.approx(expected, abs=1e-6)


def test_a_sink_with_the_old_label_is_refused(tmp_path):
    with (
        fiona.open(PIPES) as source,
        fiona.open(tmp_path / "out.shp", "w", **source.meta) as sink,
        pytest.raises(TriframeError, match="labelled LV03"),
    ):
        convert(source, sink)


def test_a_collections_own_file_is_never_the_target(tmp_path):
    path = write_points(tmp_path / "in.gpkg", {"a": [1]})
    with fiona.open(path) as source, pytest.raises(TriframeError, match="source"):
        convert(source, path, overwrite=True)


def test_the_fields_of_a_generator_come_from_all_its_features(tmp_path):
    rows = [{"a": None}, {"a": 1, "b": "x"}, {"a": 2.5, "c": date(2000, 1, 2)}]
    features = ({"geometry": shapely.Point(EAST, NORTH), "properties": row} for row in rows)
    convert(features, tmp_path / "out.gpkg")
    assert read_columns(tmp_path / "out.gpkg") == {
        "a": [None, 1, 2.5],
        "b": [None, "x", None],
        "c": [None, None, date(2000, 1, 2)],
    }


@pytest.mark.parametrize("name", geometries.STRAIGHT | geometries.COLLECTIONS)
def test_every_plain_geometry_passes_from_list_to_list(name):
    geometry = shapely.from_wkb(geometries.to_wkb(geometries.tree(geometries.ALL[name], "Z")))
    features = []
    convert([{"geometry": geometry, "id": "x"}, {"geometry": None}], features)
    expected = shapely.transform(geometry, proj_move, include_z=True)
    assert [feature.id for feature in features] == ["x", "1"]
    assert features[1].geometry is None
    result = shapely.geometry.shape(features[0].geometry)
    assert result.has_z
    assert shapely.equals_exact(result, expected, 1e-6)


def test_stroking_for_a_sink_is_a_finding():
    report = convert(VILLAGE / "village.gpkg", [])
    assert [f.layer for f in report.findings if f.code == "arcs-stroked"] == ["parcels"]


PLUGIN = '''
import numpy as np
from triframe.pipeline import Batch, Layer, Reader, Transformer, Writer

class PairReader(Reader):
    """One point a line."""
    format = "pairs"

    def layers(self):
        return [Layer(name="pairs", geometry="Point", sample=np.loadtxt(self.path, ndmin=2))]

    def batches(self, run):
        points = [{"type": "Point", "coordinates": row} for row in self.layers()[0].sample]
        yield Batch.from_features(self.layers()[0], [{"geometry": point} for point in points])

class Lift(Transformer):
    """Moves north."""

    def __init__(self, *, metres: float = 1.0):
        self.metres = metres

    def apply(self, batch, run):
        return batch.with_points(batch.points + (0, self.metres))

class PairWriter(Writer):
    format = "pairs"

    def open(self, staged, layers, run):
        self.file = staged.open("w")

    def write(self, batch, run):
        np.savetxt(self.file, batch.points)

    def close(self):
        self.file.close()
'''
PROJECT = """
[project]
name = "pairs"
version = "1"
[project.entry-points."triframe.readers"]
pairs = "pairs:PairReader"
[project.entry-points."triframe.writers"]
pairs = "pairs:PairWriter"
[project.entry-points."triframe.steps"]
lift = "pairs:Lift"
"""


def test_an_installed_package_adds_a_reader_a_step_and_a_writer(tmp_path):
    package, site = tmp_path / "package", tmp_path / "site"
    package.mkdir()
    (package / "pairs.py").write_text(PLUGIN)
    (package / "pyproject.toml").write_text(PROJECT)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "--target", site, package], check=True, capture_output=True)
    (tmp_path / "in.pairs").write_text(f"{EAST} {NORTH}\n")

    def triframe(*arguments):
        command = [sys.executable, "-m", "triframe.cli", *arguments]
        variables = {**os.environ, "PYTHONPATH": str(site)}
        return subprocess.check_output(command, cwd=tmp_path, env=variables, text=True)

    assert "metres=NUMBER" in triframe("steps", "lift")
    triframe("convert", "in.pairs", "out.pairs", "--step", "lift:metres=7")
    expected = proj_move([EAST, NORTH + 7])[0]
    assert np.loadtxt(tmp_path / "out.pairs") == pytest.approx(expected, abs=1e-6)
