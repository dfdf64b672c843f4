import numpy as np
import pytest
import rasterio

from tests.rasters import NORTH, WEST, load, save
from tests.support import mutations, names_in
from triframe import info
from triframe.pipeline import convert
from triframe.pipeline.model.errors import InputError, TriframeError, UsageError
from triframe.pipeline.options import Options
from triframe.readers.grids import ascii

HEIGHTS = np.array([[500.25, 501.5, 502.75], [503.0, -9999, 505.25], [506.5, 507.75, 509.0]])
HEADER = (
    f"ncols 3\nnrows 3\nxllcorner {WEST}\nyllcorner {NORTH - 6}\ncellsize 2\nNODATA_value -9999\n"
)
ROWS = "500.25 501.5 502.75\n503 -9999 505.25\n506.5 507.75 509\n"
TEXT = HEADER + ROWS


def saved(folder, text, encoding="ascii", name="a.asc"):
    folder.mkdir(exist_ok=True)
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.parametrize("ending", ["asc", "tif"])
def test_it_converts_like_the_same_geotiff(tmp_path, ending):
    convert(save(tmp_path / "a.tif", HEIGHTS, cell=2, nodata=-9999), tmp_path / "expected.tif")
    report = convert(saved(tmp_path, TEXT), tmp_path / f"b.{ending}")
    (values, place), (expected, expected_place) = map(
        load, (tmp_path / f"b.{ending}", tmp_path / "expected.tif")
    )
    assert (place, values.mask.tolist()) == (expected_place, expected.mask.tolist())
    assert np.abs(values - expected).max() <= 0.0051
    with rasterio.open(tmp_path / f"b.{ending}") as dataset:
        assert dataset.crs.to_epsg() == 2056
    assert not report.findings


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT.upper().replace("\n", "\r\n"), "utf-8-sig"),
        (TEXT.replace("\n", "\r") + "\x1a", "ascii"),
        (TEXT.replace(" ", "\t"), "utf-16"),
        (TEXT.replace(".", ","), "ascii"),
        (TEXT.replace(" ", ","), "ascii"),
        (TEXT.replace(" ", ";").replace(".", ","), "ascii"),
        (TEXT.replace("635900", "635'900"), "ascii"),
        ("Höhenmodell 1998\n\n" + TEXT, "cp1252"),
        (HEADER + " ".join(ROWS.split()), "ascii"),
        (HEADER + "\n".join(ROWS.split()), "ascii"),
        (TEXT.replace("-9999", "nan"), "ascii"),
        (TEXT.replace("-9999", "-3.40282346639e+38"), "ascii"),
        (TEXT.replace("cellsize 2", "dx 2\ndy 2").replace("509", "5.09E2"), "ascii"),
        (
            TEXT.replace("corner 635900", "center 635901").replace(
                "corner 121894", "center 121895"
            ),
            "ascii",
        ),
    ],
    ids=range(14),
)
def test_the_ways_in_which_people_save_it(tmp_path, monkeypatch, text, encoding):
    monkeypatch.setattr(ascii, "_CHUNK", 7)
    grid = ascii.AsciiGrid(saved(tmp_path, text, encoding), Options())
    cells = grid.read(grid.grid.whole)
    grid.close()
    assert np.where(cells.valid(grid.bands), cells.values, -9999)[0].tolist() == HEIGHTS.tolist()
    assert grid.grid.bounds == (WEST, NORTH - 6, WEST + 6, NORTH)


def test_a_file_of_many_chunks_equals_gdals_reading(tmp_path, monkeypatch):
    monkeypatch.setattr(ascii, "_CHUNK", 1001)
    values = np.random.default_rng(1).uniform(400, 600, (40, 50)).astype("f4")
    source = save(tmp_path / "a.asc", values, cell=2, driver="AAIGrid")
    convert(source, tmp_path / "b.asc", raster_method="shift")
    assert load(tmp_path / "b.asc")[0][0].tolist() == values.tolist()


def test_whole_numbers_centres_and_line_ends_stay(tmp_path):
    text = HEADER.replace("corner", "center") + "1 2 3\n4 5 6\n7 8 9\n"
    convert(saved(tmp_path, text.replace("\n", "\r\n")), tmp_path / "b.asc", raster_method="shift")
    written = (tmp_path / "b.asc").read_bytes()
    assert b"xllcenter    2635899.5" in written
    assert written.endswith(b"-9999\r\n1 2 3\r\n4 5 6\r\n7 8 9\r\n")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + ROWS[:20], "declares 3 x 3 = 9 values, but it holds 3"),
        (TEXT + "1 2 3\n", "holds 12"),
        (TEXT.replace("503 ", "").replace("509", "509 510"), "row 2: it has not 3 values"),
        (TEXT.replace("505.25", "5O5"), "row 2, column 3: '5O5' is no number"),
        (TEXT.replace("cellsize 2\n", ""), "lacks cellsize"),
        (TEXT.replace("cellsize 2", "cellsize 0"), "above 0"),
        (TEXT.replace("ncols 3", "ncols 3000000"), "the limits are"),
    ],
    ids=range(7),
)
def test_bad_input_is_named_and_leaves_nothing(tmp_path, text, words):
    with pytest.raises(InputError, match=f"a.asc.*{words}"):
        convert(saved(tmp_path, text), tmp_path / "b.asc")
    assert names_in(tmp_path) == ["a.asc"]


def test_random_damage_gives_the_files_own_numbers_or_a_clear_error(tmp_path):
    outcomes = set()
    for data in mutations(TEXT.encode(), 300):
        (tmp_path / "a.asc").write_bytes(data)
        try:
            grid = ascii.AsciiGrid(tmp_path / "a.asc", Options())
        except TriframeError:
            outcomes.add("refused")
            continue
        values = grid.read(grid.grid.whole).values.ravel()
        grid.close()
        words = data.translate(bytes(range(256)).replace(b"\0", b" "), b"'").split()[-len(values) :]
        if all(word.replace(b".", b"").lstrip(b"-").isdigit() for word in words):
            assert values.tolist() == pytest.approx([float(word) for word in words], rel=1e-7)
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


def test_tiles_of_whole_and_decimal_numbers_form_one_mosaic(tmp_path, cli):
    saved(tmp_path / "in", TEXT.replace("-9999 505", "504 505"))
    saved(tmp_path / "in", HEADER.replace("635900", "635906") + "510 510 510\n" * 3, name="b.asc")
    assert cli("convert", tmp_path / "in", tmp_path / "out", "--jobs", 1).code == 0
    west = load(tmp_path / "out" / "a.asc")[0][0]
    assert west.shape == (3, 3)
    assert 503.5 < west[0, 2] < 510  # it holds a part of its eastern neighbour
    assert (
        cli("convert", tmp_path / "in", tmp_path / "cut", "--tile-size", 100, "--jobs", 1).code == 0
    )
    assert load(tmp_path / "cut" / "tile_2635900_1121800.asc")[0].count() == 18


def test_what_an_ascii_grid_cannot_hold(tmp_path):
    with pytest.raises(UsageError, match="one band"):
        convert(save(tmp_path / "a.tif", np.stack([HEIGHTS] * 2)), tmp_path / "b.asc")
    with pytest.raises(UsageError, match="cannot be turned"):
        convert(saved(tmp_path, TEXT), tmp_path / "b.asc", raster_method="affine")


def test_a_scale_is_applied_and_lost_tags_are_named(tmp_path):
    def describe(new):
        new.scales, new.offsets = (0.01,), (400,)
        new.update_tags(Flug="Mai")

    source = save(tmp_path / "a.tif", np.full((3, 3), 1234, "i2"), cell=2, then=describe)
    (finding,) = convert(source, tmp_path / "b.asc").findings
    assert (finding.code, "Flug" in finding.message) == ("not-carried", True)
    assert load(tmp_path / "b.asc")[0].compressed().tolist() == pytest.approx([412.34] * 9)


def test_info(tmp_path):
    found = info(saved(tmp_path, TEXT, name="a.txt"))
    assert (found.format, found.frame, found.layers[0]["type"]) == ("ascii-grid", "lv03", "float32")
