"""Point clouds that laspy has written, converted, and read by laspy again."""

import struct

import numpy as np
import pyproj
import pytest
import shapely

from tests.layers import read_columns, read_points, write_layer
from tests.support import mutations, names_in, proj_move
from triframe import TriframeError, convert, transform

laspy = pytest.importorskip("laspy")

CORNER = np.array([636_000.0, 121_000.0, 400.0])


def cloud(
    path,
    *,
    version="1.2",
    kind=1,
    count=300,
    size=900.0,
    corner=CORNER,
    scale=0.001,
    crs=21781,
    records=(),
    channels=1,
):
    rng = np.random.default_rng(int(corner.sum()))
    header = laspy.LasHeader(version=version, point_format=kind)
    header.scales, header.offsets = (
        [scale] * 3,
        [600_000, 0, 0] if scale >= 0.001 else corner + size / 2,
    )
    header.add_extra_dim(laspy.ExtraBytesParams("width", "u2"))
    header.vlrs.extend([laspy.VLR("surveyor", 7, "flight", b"\1\2\3"), *records])
    if crs:
        header.add_crs(pyproj.CRS(crs))
    noise = rng.integers(256, size=count * header.point_format.size, dtype=np.uint8)
    points = laspy.PackedPointRecord(noise.view(header.point_format.dtype()), header.point_format)
    data = laspy.LasData(header, points)
    if kind > 8:
        data.scanner_channel = np.arange(count) % channels
    data.xyz = corner + rng.random((count, 3)) * size
    if version == "1.4":
        data.evlrs = laspy.vlrs.vlrlist.VLRList([laspy.VLR("surveyor", 8, "long", b"x" * 70_000)])
    data.write(path)
    return path


def others(data):
    """Each point's bytes after its position."""
    return np.frombuffer(data.points.array.tobytes(), np.uint8).reshape(len(data), -1)[:, 12:]


def assert_converted(source, target):
    before, after = laspy.read(source), laspy.read(target)
    error = np.abs(after.xyz[:, :2] - proj_move(before.xyz[:, :2]))
    assert (error <= after.header.scales[:2] / 2 + 1e-6).all()
    assert (after.Z == before.Z).all() and (others(after) == others(before)).all()
    assert (after.header.version, after.header.parse_crs().to_epsg()) == (
        before.header.version,
        2056,
    )
    assert (after.header.mins == after.xyz.min(axis=0)).all()
    assert (after.header.maxs == after.xyz.max(axis=0)).all()
    return before, after


@pytest.mark.parametrize(
    "endings", [(".las", ".las"), (".laz", ".laz"), (".las", ".laz"), (".laz", ".las")]
)
@pytest.mark.parametrize(
    ("version", "kind"),
    [
        ("1.1", 0),
        ("1.2", 1),
        ("1.2", 2),
        ("1.2", 3),
        ("1.3", 4),
        ("1.3", 5),
        *(("1.4", k) for k in (1, 6, 7, 8, 9, 10)),
    ],
)
def test_only_the_positions_and_the_frame_change(version, kind, endings, tmp_path):
    source, target = (tmp_path / f"{name}{end}" for name, end in zip("ab", endings, strict=True))
    report = convert(cloud(source, version=version, kind=kind), target)
    before, after = assert_converted(source, target)
    assert (after.header.scales == 0.001).all()
    assert after.header.vlrs.get_by_id("surveyor")[0].record_data == b"\1\2\3"
    assert [len(each.record_data) for each in after.evlrs or ()] == [70_000] * (version == "1.4")
    assert source.read_bytes()[:94] == target.read_bytes()[:94]
    assert (
        after.header.number_of_points_by_return == before.header.number_of_points_by_return
    ).all()
    assert ("waveform-directions-stay" in report.finding_counts) == (kind in (4, 5, 9, 10))


def test_waveforms_of_several_channels_are_kept_out_of_laz(tmp_path):
    source = cloud(tmp_path / "a.las", version="1.4", kind=9, channels=2)
    convert(source, tmp_path / "b.las")
    assert_converted(source, tmp_path / "b.las")
    with pytest.raises(TriframeError, match="LAZ would damage"):
        convert(source, tmp_path / "b.laz")


def test_version_1_0_stays_with_its_signature(tmp_path):
    data = bytearray(cloud(tmp_path / "a.las", version="1.1", crs=None).read_bytes())
    (start,) = struct.unpack_from("<I", data, 96)
    data[start:start], data[25], data[96:100] = b"\xdd\xcc", 0, struct.pack("<I", start + 2)
    (tmp_path / "a.las").write_bytes(data)
    convert(tmp_path / "a.las", tmp_path / "b.las")
    assert (
        assert_converted(tmp_path / "a.las", tmp_path / "b.las")[1].header.extra_vlr_bytes
        == b"\xdd\xcc"
    )


def test_heights_follow_to_height_and_so_does_their_label(tmp_path):
    source = cloud(tmp_path / "a.laz", version="1.4", kind=6, crs="EPSG:21781+5728")
    heights = {"from_height": "ln02", "to_height": "lhn95"}
    convert(source, tmp_path / "b.laz", **heights)
    after = laspy.read(tmp_path / "b.laz")
    assert after.xyz == pytest.approx(transform(laspy.read(source).xyz, **heights), abs=0.00051)
    assert [part.to_epsg() for part in after.header.parse_crs().sub_crs_list] == [2056, 5729]


@pytest.mark.parametrize(
    ("options", "scale", "size", "expected"),
    [
        ({"to_frame": "wgs84"}, 0.01, 900, 1e-7),
        ({"steps": ["helmert:scale=2,about=636000,121000", "frame"]}, 1e-6, 4000, 1e-5),
    ],
)
def test_a_scale_that_cannot_hold_the_result_gives_way(options, scale, size, expected, tmp_path):
    source = cloud(tmp_path / "a.las", scale=scale, size=size)
    assert "scale-changed" in convert(source, tmp_path / "b.las", **options).finding_counts
    after = laspy.read(tmp_path / "b.las")
    assert after.header.scales == pytest.approx([expected, expected, scale])
    assert after.xyz == pytest.approx(
        transform(laspy.read(source).xyz, **options), abs=expected, rel=0
    )


def test_stale_indexes_go_and_a_prj_follows(tmp_path):
    source = cloud(tmp_path / "a.las", crs=None, records=[laspy.VLR("LAStools", 10, "", bytes(28))])
    source.with_suffix(".lax").write_bytes(b"LASX")
    source.with_suffix(".prj").write_text(pyproj.CRS(21781).to_wkt("WKT1_ESRI"))
    report = convert(source, tmp_path / "out" / "a.las")
    assert report.finding_counts == {"point-index-dropped": 2}
    assert names_in(tmp_path / "out") == ["a.las", "a.prj"]
    assert pyproj.CRS((tmp_path / "out" / "a.prj").read_text()).to_epsg() == 2056
    assert not laspy.read(tmp_path / "out" / "a.las").header.vlrs.get_by_id("LAStools")


def assert_tiled(sources, folder):
    tiles = {path: laspy.read(path) for path in folder.glob("*.la?")}
    for path, tile in tiles.items():
        corner = [float(part) for part in path.stem.split("_")[-2:]]
        assert (np.floor(tile.xyz[:, :2] / 1000) * 1000 == corner).all()
    found, given = (
        sorted(row.tobytes() for each in clouds if len(each) for row in others(each))
        for clouds in (tiles.values(), map(laspy.read, sources))
    )
    assert found == given
    return sum(bool(len(tile)) for tile in tiles.values())


def test_a_folder_of_tiles_gives_tiles_with_every_point_once(cli, tmp_path):
    (tmp_path / "in").mkdir()
    sources = [
        cloud(
            tmp_path / "in" / f"t_{east}_{north}.laz",
            count=5000,
            size=999.99,
            scale=0.01,
            corner=np.array([683_000 + east, 247_000 + north, 400.0]),
        )
        for east in (0, 1000)
        for north in (0, 1000)
    ]
    result = cli("convert", tmp_path / "in", tmp_path / "out", "--tile-size", 1000, "--jobs", 1)
    assert result.code == 0, result.err
    assert assert_tiled(sources, tmp_path / "out") > 4  # some move 0.9 m, off all four


def test_one_file_is_cut_into_tiles(tmp_path):
    source = cloud(tmp_path / "a.las", size=1900, corner=CORNER + 50)
    convert(source, tmp_path / "out" / "b.las", tile_size=1000)
    assert assert_tiled([source], tmp_path / "out") == 4


def test_false_bounds_lose_no_point(cli, tmp_path):
    (tmp_path / "in").mkdir()
    source = cloud(tmp_path / "in" / "a.las", size=1900, corner=CORNER + 50)
    data = bytearray(source.read_bytes())
    struct.pack_into("<d", data, 179, 636_500)
    source.write_bytes(data)
    convert(source, tmp_path / "b.las")
    assert_converted(source, tmp_path / "b.las")
    result = cli("convert", source.parent, tmp_path / "out", "--tile-size", 1000, "--jobs", 1)
    assert result.code == 1 and "outside the bounds in its header" in result.err


def test_it_works_with_info_check_steps_rejects_and_other_formats(cli, tmp_path):
    source = cloud(tmp_path / "a.laz", scale=0.01, corner=np.array([459_800.0, 121_000, 400]))
    before = laspy.read(source)
    inside = before.x >= 460_000
    assert "300 features" in cli("info", source).out
    assert cli("convert", source, tmp_path / "b.laz", "--outside", "reject").code == 3
    assert (laspy.read(tmp_path / "b_rejected.laz").xyz == before.xyz[~inside]).all()
    assert cli("check", source, tmp_path / "b.laz", "--outside", "reject").code == 0
    assert cli("check", source, tmp_path / "b.laz", "--outside", "shift").code == 3
    steps = ["where:expression=classification < 9"]
    report = convert(source, tmp_path / "c.gpkg", outside="shift", steps=steps)
    chosen = np.array(before.classification) < 9
    assert read_columns(tmp_path / "c.gpkg")["width"] == before.width[chosen].tolist()
    assert (
        read_points(tmp_path / "c.gpkg", heights=True)[:, 2].tolist()
        == before.xyz[chosen, 2].tolist()
    )
    assert any("record 7 of surveyor" in finding.message for finding in report.findings)


@pytest.mark.parametrize("ending", [".las", ".laz"])
def test_damage_gives_a_readable_result_or_an_error_and_nothing(ending, tmp_path):
    whole, outcomes = cloud(tmp_path / f"a{ending}", count=8).read_bytes(), set()
    for number, data in enumerate(mutations(whole, 150)):
        (tmp_path / f"a{ending}").write_bytes(data)
        target = tmp_path / f"{number}.las"
        try:
            count = convert(tmp_path / f"a{ending}", target, jobs=1).features
        except TriframeError as error:
            assert error.path and not target.exists()
            outcomes.add("refused")
        else:
            assert struct.unpack_from("<I", target.read_bytes(), 107) == (count,)
            outcomes.add("converted")
    assert outcomes == {"refused", "converted"}


def test_real_clouds_placed_in_switzerland_and_back(corpus, tmp_path):
    paths = sorted((corpus / "las").iterdir())
    for path in paths:
        before = laspy.read(path)
        east, north = np.round(np.array([2_636_000, 1_121_000]) - before.header.mins[:2])
        there, back = tmp_path / f"there{path.suffix}", tmp_path / f"back{path.suffix}"
        steps = [f"helmert:east={east},north={north}"]
        report = convert(
            path, there, from_frame="local", to_frame="lv95", steps=steps, overwrite=True
        )
        assert ("point-index-dropped" in report.finding_counts) == ("copc" in path.name)
        convert(there, back, to_frame="lv03", overwrite=True)
        after = laspy.read(back)
        assert (others(after) == others(before)).all() and (after.Z == before.Z).all()
        error = proj_move(after.xyz[:, :2]) - before.xyz[:, :2] - (east, north)
        assert np.abs(error).max() <= 1.1 * after.header.scales[:2].max()
    assert len(paths) > 5


def test_a_cloud_is_clipped_within_its_format(tmp_path):
    source = cloud(tmp_path / "a.las")
    zone = shapely.box(*CORNER[:2], *CORNER[:2] + 450)
    write_layer(tmp_path / "zone.gpkg", [zone], {}, kind="Polygon")
    steps = [{"step": "clip", "file": tmp_path / "zone.gpkg"}]
    convert(source, tmp_path / "b.las", steps=steps, verify=True)
    before, after = laspy.read(source), laspy.read(tmp_path / "b.las")
    inside = (before.xyz[:, :2] <= CORNER[:2] + 450).all(axis=1)
    assert 0 < len(after) < len(before)
    assert np.array_equal(others(after), others(before)[inside])


def test_a_cloud_leaves_the_prj_to_a_shapefile_of_its_name(tmp_path):
    source = cloud(tmp_path / "a.las")
    write_layer(tmp_path / "a.shp", [shapely.Point(CORNER[:2])], {}, kind="Point")
    convert(tmp_path / "a.shp", tmp_path / "out" / "a.shp")
    label = (tmp_path / "out" / "a.prj").read_bytes()
    convert(source, tmp_path / "out" / "a.las")
    assert (tmp_path / "out" / "a.prj").read_bytes() == label


def test_the_audit_allows_for_heights_in_centimetres(tmp_path, cli):
    source, target = cloud(tmp_path / "a.las", scale=0.01), tmp_path / "b.las"
    heights = ("--from-height", "ln02", "--to-height", "lhn95")
    assert cli("convert", source, target, *heights).code == 0
    assert cli("check", source, target, *heights).code == 0
    lifted = laspy.read(target)
    lifted.Z += 2
    lifted.write(target)
    assert "the height should be" in cli("check", source, target, *heights).err
