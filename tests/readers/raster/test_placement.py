import numpy as np
import pytest
from affine import Affine

from tests.rasters import NORTH, WEST, load, noise, save, save_image
from tests.support import names_in
from triframe.pipeline import convert
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.options import Options
from triframe.readers.geotiff.file import GeoTiff

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
CELLS = np.array([(0, 0), (50, 0), (50, 40), (0, 40)])
CORNERS = CELLS * (2, -2) + (WEST, NORTH)
ADJUSTED = CORNERS + np.array([4, 2])


def arcgis(sources=CORNERS, targets=ADJUSTED, kind="Polynomial", order=1, wrapped=True):
    old, new = ("".join(f"<Double>{n}</Double>" for n in p.ravel()) for p in (sources, targets))
    text = (
        f'<GeodataXform xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
        f'xsi:type="typens:{kind}Xform"><PolynomialOrder>{order}</PolynomialOrder>'
        f"<SourceGCPs>{old}</SourceGCPs><TargetGCPs>{new}</TargetGCPs></GeodataXform>"
    )
    wrapping = '<PAMDataset><Metadata domain="xml:ESRI" format="xml">{}</Metadata></PAMDataset>'
    return wrapping.format(text) if wrapped else text


def gdal(targets=ADJUSTED):
    pairs = np.hstack([CELLS, targets])
    points = "".join('<GCP Pixel="{}" Line="{}" X="{}" Y="{}"/>'.format(*pair) for pair in pairs)
    return f"<PAMDataset><GCPList>{points}</GCPList></PAMDataset>"


def scan(folder, placed_by, auxiliary):
    if placed_by == "tags":
        path = save(folder / "a.tif", noise(), cell=2)
    elif placed_by in ("tif", "png"):
        path = save_image(folder / f"a.{placed_by}", noise())
    else:
        path = save(folder / "a.tif", noise(), Affine.identity(), crs=None)
    if placed_by == "tfwx":
        (folder / "a.tfwx").write_text(f"2 0 0 -2 {WEST + 5} {NORTH + 1}", encoding="ascii")
    path.with_name(f"{path.name}.aux.xml").write_text(auxiliary, encoding="utf-8")
    return path


@pytest.mark.parametrize("method", ["strict", "shift"])
@pytest.mark.parametrize(
    ("placed_by", "auxiliary"),
    [
        ("tif", arcgis()),
        ("png", arcgis()),
        ("tags", arcgis()),
        ("tif", arcgis(wrapped=False)),
        ("tif", arcgis(CORNERS[:1], ADJUSTED[:1], order=0)),
        ("tfwx", arcgis(CELLS / (300, -300))),
        ("nothing", gdal()),
    ],
    ids=range(7),
)
def test_control_points_are_applied(tmp_path, placed_by, auxiliary, method):
    true = save(tmp_path / "true.tif", noise(), cell=2, west=WEST + 4, north=NORTH + 2)
    convert(true, tmp_path / "expected.tif", raster_method=method)
    target = tmp_path / "out" / "b.tif"
    report = convert(scan(tmp_path, placed_by, auxiliary), target, raster_method=method)
    (values, place), (expected, expected_place) = load(target), load(tmp_path / "expected.tif")
    assert place[:6] == pytest.approx(expected_place[:6], abs=1e-6)
    assert values.tolist() == expected.tolist()
    assert list(report.finding_counts) == ["control-points-applied"]
    assert "b.tif.aux.xml" not in names_in(target.parent)


@pytest.mark.parametrize(
    ("placed_by", "auxiliary", "words"),
    [
        ("tif", arcgis(order=2), "order 2"),
        ("tif", arcgis(kind="Spline"), "SplineXform"),
        ("tif", arcgis(CELLS), "another place"),
        ("tif", arcgis(CORNERS[:2], ADJUSTED[:2]), "fewer than three"),
        ("nothing", arcgis(CELLS), "unknown unit"),
        ("tif", gdal(), "contradict"),
        ("tags", gdal(), "contradict"),
        ("nothing", gdal(ADJUSTED + np.eye(4, 2) * 9), "bend it"),
    ],
    ids=range(8),
)
def test_other_control_points_are_refused(tmp_path, placed_by, auxiliary, words):
    with pytest.raises(InputError, match=f"control points in a.tif.aux.xml.*{words}"):
        convert(scan(tmp_path, placed_by, auxiliary), tmp_path / "b.tif")


def test_coefficients_without_points_are_read_as_gdal_reads_them(tmp_path):
    lists = {"X": (WEST, 2, 0.1), "Y": (NORTH, -0.1, 2)}
    doubles = {k: "".join(f"<Double>{n}</Double>" for n in numbers) for k, numbers in lists.items()}
    coefficients = "".join(f"<Coeff{k}>{text}</Coeff{k}>" for k, text in doubles.items())
    text = arcgis(CELLS[:0], CELLS[:0]).replace(
        "<SourceGCPs></SourceGCPs><TargetGCPs></TargetGCPs>", coefficients
    )
    source = scan(tmp_path, "nothing", text)
    grid = GeoTiff(source, Options()).grid
    east, a, b, north, d, e = load(source)[1].to_gdal()
    assert (*grid.corner, *grid.across, *grid.down) == pytest.approx(
        (east, north, a, d, b, e), abs=1e-6
    )


@pytest.mark.parametrize("ending", ["tif", "png"])
def test_a_raw_scan_lies_as_qgis_counts_its_cells(tmp_path, ending, cli):
    source = save_image(tmp_path / f"a.{ending}", noise())
    next(tmp_path.glob("a.??w")).unlink()
    rows = [f"{2_683_000 + c / 10},{1_248_000 - r / 10},{c},{-r},1" for c, r in CELLS]
    points = tmp_path / "a.points"
    points.write_text("\n".join(["mapX,mapY,sourceX,sourceY,enable", *rows]), encoding="ascii")
    assert cli("fit", points, "--model", "affine", "--output", tmp_path / "fit.json").code == 0
    convert(source, tmp_path / "b.tif", fit=tmp_path / "fit.json")
    values, place = load(tmp_path / "b.tif")
    assert place[:6] == pytest.approx((0.1, 0, 2_683_000, 0, -0.1, 1_248_000))
    assert values.tolist() == noise().tolist()
