import numpy as np
import pytest

from tests.rasters import NORTH, WEST, load, noise, save
from tests.support import mutations, names_in
from triframe.pipeline import convert
from triframe.pipeline.model.errors import InputError, TriframeError
from triframe.readers import vrt

VALUES = noise(10, 30, dtype="i2") + 500
MEMBER = (
    '<SimpleSource><SourceFilename relativeToVRT="1">{}</SourceFilename><SourceBand>1</SourceBand>'
    '<SrcRect xOff="0" yOff="0" xSize="10" ySize="10"/>'
    '<DstRect xOff="{}" yOff="0" xSize="10" ySize="10"/></SimpleSource>'
)


@pytest.fixture
def source(tmp_path):
    """Two members with a gap between them."""
    save(tmp_path / "in" / "a.tif", VALUES[..., :10], cell=2)
    save(tmp_path / "in" / "b.asc", VALUES[..., 20:], cell=2, west=WEST + 40, driver="AAIGrid")
    path = tmp_path / "in" / "a.vrt"
    path.write_text(
        '<VRTDataset rasterXSize="30" rasterYSize="10"><SRS>EPSG:21781</SRS>'
        f"<GeoTransform>{WEST}, 2, 0, {NORTH}, 0, -2</GeoTransform>"
        f'<VRTRasterBand dataType="Int16" band="1">{MEMBER.format("a.tif", 0)}'
        f"{MEMBER.format('b.asc', 20)}</VRTRasterBand></VRTDataset>",
        encoding="utf-8",
    )
    return path


def test_it_converts_like_one_geotiff_with_a_gap(tmp_path, source):
    whole = VALUES.copy()
    whole[..., 10:20] = -1
    convert(save(tmp_path / "whole.tif", whole, cell=2, nodata=-1), tmp_path / "expected.tif")
    convert(source, tmp_path / "b.tif")
    (values, place), (expected, expected_place) = map(
        load, (tmp_path / "b.tif", tmp_path / "expected.tif")
    )
    assert (place, values.tolist()) == (expected_place, expected.tolist())


def test_in_a_folder_it_becomes_a_geotiff_beside_its_members(tmp_path, source, cli):
    assert cli("convert", source.parent, tmp_path / "out", "--jobs", 1).code == 0
    assert {"a.tif", "a_vrt.tif", "b.asc"} <= set(names_in(tmp_path / "out"))


def test_a_member_is_never_overwritten(source):
    before = source.with_name("a.tif").read_bytes()
    with pytest.raises(TriframeError):
        convert(source, source.with_name("a.tif"), overwrite=True)
    assert source.with_name("a.tif").read_bytes() == before


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("a.tif", "/vsizip/a.zip/a.tif", "no local file"),
        ("a.tif", "file:///a.tif", "no local file"),
        ("a.tif", "GTIFF_DIR:1:a.tif", "no local file"),
        ("a.tif", "&lt;VRTDataset/>", "no local file"),
        ("a.tif", "a.vrt", "itself a VRT"),
        ("a.tif", "gone.tif", "is missing"),
        ('band="1"', 'band="1" SUBCLASS="VRTDerivedRasterBand"', "computes its cells"),
        ("<SimpleSource>", '<SimpleSource SourceFilename="a.vrt">', "computes its cells"),
        ("<SimpleSource>", "<PixelFunctionType>sum</PixelFunctionType><SimpleSource>", "PixelF"),
        ("SourceFilename", "sourcefilename", "only plain members"),
    ],
)
def test_only_plain_local_members_reach_gdal(tmp_path, source, monkeypatch, old, new, words):
    monkeypatch.setattr(vrt.Vrt, "_open", lambda *given, **named: pytest.fail("GDAL was asked"))
    source.write_text(source.read_text("utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=words):
        convert(source, tmp_path / "b.tif")


def test_random_damage_ends_in_the_members_values_or_a_clear_error(tmp_path, source):
    outcomes = set()
    for index, data in enumerate(mutations(source.read_bytes(), 60)):
        source.write_bytes(data)
        try:
            convert(source, tmp_path / f"{index}.tif", resampling="nearest")
            outcomes.add(
                bool(np.isin(load(tmp_path / f"{index}.tif")[0].compressed(), VALUES).all())
            )
        except TriframeError:
            outcomes.add((tmp_path / f"{index}.tif").exists() or "refused")
    assert outcomes == {True, "refused"}
