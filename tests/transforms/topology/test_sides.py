from fractions import Fraction

import numpy as np
import pytest
import shapely

import triframe
from tests.fabric import most_distorted, write_fabric
from tests.layers import read_geometries, read_points, write_layer
from tests.support import proj_move
from triframe.pipeline import convert
from triframe.transforms.topology import tiles
from triframe.transforms.topology.sides import sides_of


def exact_side(start, end, point):
    (ax, ay), (bx, by), (x, y) = (map(Fraction, row) for row in (start, end, point))
    turn = (bx - ax) * (y - ay) - (by - ay) * (x - ax)
    return (turn > 0) - (turn < 0)


@pytest.mark.parametrize("origin", [0.0, 600_000.0])
def test_sides_are_those_of_exact_fractions(origin):
    rng = np.random.default_rng(1)
    starts, ends = rng.uniform(-50, 50, (2, 500, 2)) + origin
    starts[:50], ends[:50] = starts[:50].round(), ends[:50].round()
    shares = np.where(np.arange(500) < 50, 0.5, rng.random(500))[:, None]
    points = starts + shares * (ends - starts)
    rows = np.arange(500)
    found = sides_of(np.vstack([points, starts, ends]), rows, rows + 500, rows + 1000)
    assert found.tolist() == list(map(exact_side, starts, ends, points))
    assert set(found.tolist()) == {-1, 0, 1}


def ponds(clearance):
    """Polygons whose hole comes this near to the middle of a long edge."""
    rng, found = np.random.default_rng(2), []
    for corner in (most_distorted() + rng.uniform(-300, 300, (60, 2))).round():
        along = rng.integers(-200, 200, 2) * 2.0 + (0, 402)
        across = np.array([-along[1], along[0]]) / np.hypot(*along)
        tip = corner + along / 2 + across * clearance
        shell = [corner, corner + along, corner + along + across * 50, corner + across * 50]
        hole = [tip, tip + across * 9 + along / 50, tip + across * 9 - along / 50]
        found.append(shapely.Polygon(shell, [hole]))
    return np.array(found)[shapely.is_valid(found)]


@pytest.mark.parametrize(
    "options",
    [{}, {"densify": True}, {"precision": 3}, {"to_frame": "wgs84"}, {"precision": 2}],
    ids=str,
)
@pytest.mark.parametrize("clearance", [0, 3e-11, 2e-4, 3e-3])
def test_valid_polygons_stay_valid(tmp_path, clearance, options):
    source = write_layer(tmp_path / "in.gpkg", ponds(clearance))
    assert len(ponds(clearance)) > 20
    report = convert(source, tmp_path / "out.gpkg", keep_contacts=True, **options)
    assert shapely.is_valid(read_geometries(tmp_path / "out.gpkg")).all()
    assert "side-lost" not in report.finding_counts
    if not options:
        assert (
            np.abs(read_points(tmp_path / "out.gpkg") - proj_move(read_points(source))).max() < 0.2
        )
        convert(source, tmp_path / "plain.gpkg")
        assert not shapely.is_valid(read_geometries(tmp_path / "plain.gpkg")).all()


def test_a_mirror_swaps_the_sides(tmp_path):
    source = write_layer(tmp_path / "in.gpkg", ponds(0))
    mirror = triframe.transforms.coordinate_step(lambda rows: rows * (-1.00001, 1) + (1.3e6, 0.1))
    convert(source, tmp_path / "out.gpkg", steps=[mirror], keep_contacts=True)
    assert shapely.is_valid(read_geometries(tmp_path / "out.gpkg")).all()


def test_rounding_across_an_edge_is_reported_or_avoided(tmp_path):
    ring = [(250, 0), (310, 0.001), (310, 10), (300, 0.001), (250, 10)]
    polygon = shapely.Polygon(np.add(ring, (672_000, 211_970)))
    source = write_layer(tmp_path / "in.gpkg", [polygon])
    report = convert(source, tmp_path / "plain.gpkg", precision=3)
    assert not read_geometries(tmp_path / "plain.gpkg")[0].is_valid
    (finding,) = (item for item in report.findings if item.code == "side-lost")
    assert finding.position == pytest.approx((672_300, 211_970.001), abs=1e-6)
    convert(source, tmp_path / "held.gpkg", precision=3, keep_contacts=True)
    assert read_geometries(tmp_path / "held.gpkg")[0].is_valid
    assert read_points(tmp_path / "held.gpkg")[3].tolist() == [2_672_300.818, 1_211_969.879]


@pytest.mark.parametrize("options", [{}, {"densify": True, "precision": 3}], ids=str)
def test_small_tiles_give_what_one_tile_gives(tmp_path, monkeypatch, options):
    source = write_fabric(tmp_path / "in.gpkg")
    convert(source, tmp_path / "whole.gpkg", keep_contacts=True, **options)
    monkeypatch.setattr(tiles, "TILE_VERTICES", 40)
    assert len(read_points(source)) > 200
    convert(source, tmp_path / "tiled.gpkg", keep_contacts=True, **options)
    assert (read_points(tmp_path / "tiled.gpkg") == read_points(tmp_path / "whole.gpkg")).all()


def write_network(folder, reach=300):
    folder.mkdir(exist_ok=True)
    middle = most_distorted().round()
    main = shapely.LineString([middle - (reach, 0), np.add(middle, (300, 0))])
    write_layer(folder / "mains.shp", [main], kind="LineString")
    if not (folder / "connections.shp").exists():
        connection = shapely.LineString([np.add(middle, (0, 20)), middle])
        write_layer(folder / "connections.shp", [connection], kind="LineString")
        write_layer(folder / "trees.shp", [shapely.Point(middle + 50)], kind="Point")


def test_contacts_are_kept_across_the_files_of_a_folder_and_in_reruns(tmp_path):
    def run(**options):
        job = triframe.convert(tmp_path / "in", tmp_path / "out", jobs=1, **options)
        lines = (read_geometries(tmp_path / "out" / name)[0] for name in names)
        done = {item.source[-9:] for item in job.outcomes if item.status == "converted"}
        main, connection = lines
        return shapely.distance(main, shapely.get_point(connection, -1)), done

    names = ("mains.shp", "connections.shp")
    write_network(tmp_path / "in")
    assert run()[0] > 0.01
    assert run(keep_contacts=True)[0] < 1e-6
    assert run(keep_contacts=True)[1] == set()
    write_network(tmp_path / "in", reach=150)
    gap, done = run(keep_contacts=True)
    assert (gap < 1e-6, done) == (True, {"mains.shp", "tions.shp"})
