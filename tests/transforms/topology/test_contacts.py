import numpy as np
import pyogrio
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from tests import geometries
from tests.fabric import most_distorted, parcels, write_fabric
from tests.layers import read_geometries, read_points, write_layer
from tests.support import VILLAGE, proj_move
from triframe.pipeline import convert
from triframe.transforms.topology.touching import find_contacts


def worst_contact(before, after):
    """Of the corners that touched another parcel, how far the worst is from it now."""
    corners, owners = shapely.get_coordinates(before, return_index=True)
    touching, hosts = shapely.STRtree(shapely.boundary(before)).query(
        shapely.points(corners), "dwithin", 1e-6
    )
    own = shapely.extract_unique_points(after[owners[touching]])
    lines = shapely.shortest_line(shapely.points(proj_move(corners[touching])), own)
    return shapely.distance(shapely.get_point(lines, 1), shapely.boundary(after[hosts])).max()


@pytest.mark.parametrize(
    "options", [{}, {"precision": 3}, {"densify": True, "precision": 3}], ids=str
)
@pytest.mark.parametrize("suffix", ["shp", "gpkg"])
def test_t_junctions_stay_closed(tmp_path, suffix, options):
    source = write_fabric(tmp_path / f"in.{suffix}")
    convert(source, tmp_path / f"plain.{suffix}")
    assert worst_contact(parcels(), read_geometries(tmp_path / f"plain.{suffix}")) > 0.01
    report = convert(source, tmp_path / f"out.{suffix}", keep_contacts=True, **options)
    converted = read_geometries(tmp_path / f"out.{suffix}")
    assert worst_contact(parcels(), converted) <= 0.001 + 1e-9
    assert shapely.is_valid(converted).all()
    assert "contact-lost" not in report.finding_counts


def test_each_move_is_reported_and_nothing_else_moves(tmp_path):
    report = convert(write_fabric(tmp_path / "in.gpkg"), tmp_path / "out.gpkg", keep_contacts=True)
    before = shapely.get_coordinates(parcels())
    moves = np.hypot(*(read_points(tmp_path / "out.gpkg") - proj_move(before)).T)
    reported = {
        finding.position: float(finding.message.split()[2])
        for finding in report.findings
        if finding.code == "contact-kept"
    }
    assert reported.keys() == set(map(tuple, before[moves > 1e-5].tolist()))
    assert max(reported.values()) == pytest.approx(moves.max() * 1000, abs=0.06)


def test_contacts_are_kept_across_layers_and_heights_stay(tmp_path):
    main = shapely.LineString(np.add(most_distorted(), [(-300, 0), (300, 0)]))
    valves = shapely.force_3d(shapely.line_interpolate_point(main, [100, 300, 500]), 412.5)
    write_layer(tmp_path / "in.gpkg", valves, name="valves", kind="Point Z")
    write_layer(tmp_path / "in.gpkg", [main], name="mains")
    report = convert(tmp_path / "in.gpkg", tmp_path / "out.gpkg", keep_contacts=True)
    (line,) = read_geometries(tmp_path / "out.gpkg", "mains")
    moved = read_geometries(tmp_path / "out.gpkg", "valves")
    assert report.finding_counts["contact-kept"] == 3
    assert shapely.distance(moved, line).max() < 1e-6
    assert (shapely.get_z(moved) == 412.5).all()


def test_a_vertex_stays_on_an_arc(tmp_path):
    def on_circle(degrees):
        turn = np.radians(degrees)
        return tuple(most_distorted() + 250 * np.array([np.cos(turn), np.sin(turn)]))

    arc = (8, "", [on_circle(0), on_circle(100), on_circle(200)])
    points = [(1, "", [on_circle(degrees)]) for degrees in (50, 280)]
    write_layer(tmp_path / "in.gpkg", map(geometries.to_wkb, [arc, *points]))
    report = convert(tmp_path / "in.gpkg", tmp_path / "out.gpkg", keep_contacts=True)
    blobs = pyogrio.read_arrow(tmp_path / "out.gpkg")[1]["geom"].to_pylist()
    rows = np.array([p for blob in blobs for p in geometries.positions(geometries.from_wkb(blob))])
    rows -= rows[0]
    centre = np.linalg.solve(2 * rows[1:3], (rows[1:3] ** 2).sum(axis=1))
    on_arc, off_arc = np.abs(np.hypot(*(rows[3:] - centre).T) - np.hypot(*centre))
    assert report.finding_counts == {"contact-kept": 1}
    assert on_arc < 1e-6 < 0.001 < off_arc


def test_rounding_too_coarse_for_a_contact_is_a_finding(tmp_path):
    report = convert(VILLAGE / "pipes.shp", tmp_path / "out.shp", keep_contacts=True, precision=2)
    main, *connections = read_geometries(tmp_path / "out.shp")
    off = (shapely.distance(shapely.get_point(connections, -1), main) > 0.001).sum()
    assert report.finding_counts["contact-lost"] == off > 0


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=2, max_size=25))
def test_the_search_finds_what_geos_finds(corners):
    points = np.array(corners) * 7.5 + 600_000
    segment_types = np.minimum(np.arange(len(points)), 1).astype(np.uint8)
    found = find_contacts(points, segment_types, 0.001)
    expected = {
        (vertex, end)
        for end in range(1, len(points))
        for vertex in range(len(points))
        if corners[vertex] not in corners[end - 1 : end + 1]
        and shapely.LineString(corners[end - 1 : end + 1]).intersects(
            shapely.Point(corners[vertex])
        )
    }
    pairs = list(zip(found.vertices.tolist(), found.hosts[:, 2].tolist(), strict=True))
    assert sorted(pairs) == sorted(expected)
