"""What stops a run, or is said of it, whatever its formats."""

import threading

import numpy as np
import pyogrio.raw
import pytest
import shapely

from tests.support import VILLAGE, names_in
from triframe.pipeline import Pipeline, TriframeError, Writer, convert
from triframe.transforms import coordinate_step

POINTS = "name,east,north\na,600000,200000\nb,700100,200100\n"
ABROAD = "c,200030,600030\n"


@pytest.fixture
def points(tmp_path):
    (tmp_path / "in.csv").write_text(POINTS)
    return tmp_path / "in.csv"


@pytest.mark.parametrize(
    ("source", "option", "said"),
    [
        ("pipes.shp", {"bounds": (1, 2, 3, 4)}, "--bounds is for rasters; use --step box"),
        ("pipes.shp", {"creation_options": ["A=B"]}, "--co is for"),
        ("pipes.shp", {"unmovable": "keep"}, "--unmovable is for DXF"),
        ("pipes.shp", {"max_rejects": 3}, "without --outside reject"),
        ("village.gpkg", {"columns": "1,2"}, "--columns is for point lists"),
        ("terrain/dtm_1.tif", {"densify": True}, "--densify is for features"),
    ],
)
def test_an_option_without_effect_is_a_warning(source, option, said, tmp_path):
    target = tmp_path / f"out{(VILLAGE / source).suffix}"
    report = convert(VILLAGE / source, target, dry_run=True, **option)
    (finding,) = (each for each in report.findings if each.code == "option-ignored")
    assert finding.severity == "warning" and said in finding.message


def test_an_option_with_effect_is_none(points, tmp_path):
    report = convert(points, tmp_path / "out.csv", columns="east,north", encoding="utf-8")
    assert "option-ignored" not in report.finding_counts


def test_an_option_without_effect_does_not_allow_a_second_conversion(points, tmp_path):
    convert(points, tmp_path / "once.csv")
    with pytest.raises(TriframeError, match="already in LV95"):
        convert(tmp_path / "once.csv", tmp_path / "twice.csv", cog=True)


@pytest.mark.parametrize("asked", ["warning", "outside-shift"])
def test_fail_on_publishes_nothing_and_leaves_the_old_output(asked, cli, points, tmp_path):
    target = tmp_path / "out" / "out.csv"
    assert cli("convert", points, target, "--fail-on", asked).code == 0
    before = target.read_bytes()
    points.write_text(POINTS + ABROAD)
    result = cli("convert", points, target, "--outside", "shift", "--overwrite", "--fail-on", asked)
    assert result.code == 1 and "1 of 'outside-shift'" in result.err
    assert names_in(target.parent) == ["out.csv"] and target.read_bytes() == before


def test_fail_on_spares_other_findings_and_knows_the_codes(cli, points, tmp_path):
    points.write_text(POINTS + ABROAD)
    command = ("convert", points, tmp_path / "out.csv", "--outside", "shift", "--fail-on")
    assert cli(*command, "outside-keep").code == 0
    result = cli(*command, "outside-shfit")
    assert result.code == 2 and "Did you mean 'outside-shift'" in result.err


def test_bytes_are_not_patched_with_a_height_that_they_have_no_place_for(tmp_path):
    lines = [
        "LINESTRING (600000 200000, 600010 200010)",
        "LINESTRING Z (600100 200100 500, 600110 200110 501)",
    ]
    source, blobs = tmp_path / "in.gpkg", shapely.to_wkb(shapely.from_wkt(lines), flavor="iso")
    pyogrio.raw.write(source, blobs, [], [], geometry_type="Unknown", crs="EPSG:21781")
    steps = [coordinate_step(lambda points: np.nan_to_num(points, nan=450.0)), "frame"]
    with pytest.raises(TriframeError, match=r"feature 1.*added or removed this point's height"):
        convert(source, tmp_path / "out.gpkg", steps=steps)
    assert names_in(tmp_path) == ["in.gpkg"]

    convert(source, tmp_path / "out.fgb", steps=steps)
    written = shapely.from_wkb(pyogrio.raw.read(tmp_path / "out.fgb")[2])
    assert sorted(shapely.get_coordinates(written, include_z=True)[:, 2]) == [450, 450, 500, 501]


class Table(Writer):
    format = "table"

    def __init__(self, path, *, separator):
        super().__init__(path, None)
        self.separator, self.rows = separator, []

    def open(self, staged, layers, run):
        self.staged = staged

    def write(self, batch, run):
        self.rows += batch.points.tolist()

    def finish(self, run):
        np.savetxt(self.staged, self.rows, "%.0f", self.separator)


def test_a_writer_with_its_own_constructor_writes_the_rejects_too(points, tmp_path):
    points.write_text(POINTS + ABROAD)
    Pipeline(points, [], Table(tmp_path / "out.xy", separator=";"), outside="reject").run()
    assert (tmp_path / "out.xy").read_text().split() == ["2600000;1200000", "2700101;1200100"]
    assert (tmp_path / "out_rejected.xy").read_text().split() == ["200030;600030"]


def test_a_writer_that_cannot_be_doubled_is_refused_before_data_moves(points, tmp_path):
    writer = Table(tmp_path / "out.xy", separator=threading.Lock())
    with pytest.raises(TriframeError, match="need a second Table"):
        Pipeline(points, [], writer, outside="reject").run()
    assert writer.rows == []


def test_an_unknown_address_is_refused_without_showing_its_password(points):
    with pytest.raises(TriframeError, match="oracle://") as caught:
        convert(points, "oracle://user:secret@localhost/db")
    assert "secret" not in str(caught.value)
