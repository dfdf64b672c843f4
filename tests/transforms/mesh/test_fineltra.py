"""The official mesh, against REFRAME and PROJ."""

import numpy as np
import pytest

from benchmarks.reframe import has_jdk, reframe
from tests.meshes import MOVED, NODES, PROBE, saved_mesh
from tests.support import proj_move
from triframe.readers.mesh.files import official_mesh
from triframe.transforms.mesh.fineltra import Fineltra
from triframe.transforms.mesh.loading import load_mesh

LOW, HIGH = (460_000, 42_000), (868_000, 322_000)


def scattered(count):
    return np.random.default_rng(1).uniform(LOW, HIGH, (count, 2))


def on_edges(corners):
    shares = np.random.default_rng(2).uniform(size=(len(corners), 3, 1))
    return (corners + shares * (np.roll(corners, 1, axis=1) - corners)).reshape(-1, 2)


def worst(found, expected):
    return np.abs(found - expected).max()


@pytest.mark.parametrize("direction", ["forward", "inverse"])
def test_reframes_reference_points(corpus, direction):
    path = corpus / "reference" / f"reframe_{direction}.csv"
    table = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2, 3, 4))
    given, expected = np.hsplit(table, 2)[:: 1 if direction == "forward" else -1]
    assert worst(getattr(Fineltra(), direction)(given), expected) < 1e-5


@pytest.mark.skipif(not has_jdk(), reason="no JDK is installed")
def test_reframe_itself_agrees(tmp_path):
    points = scattered(2000)
    expected, _ = reframe(points, tmp_path)
    assert worst(Fineltra().forward(points), expected) < 1e-6


def test_proj_agrees_in_both_directions_and_heights_stay():
    points = np.column_stack([scattered(20_000), np.arange(20_000)])
    moved = Fineltra().forward(points)
    assert worst(moved, proj_move(points)) < 1e-7
    assert worst(Fineltra().inverse(moved), points) < 1e-7


def test_nodes_land_on_their_targets():
    mesh = official_mesh()
    source, target = mesh.source.reshape(-1, 2), mesh.target.reshape(-1, 2)
    assert len(np.unique(source, axis=0)) == 5944
    assert (Fineltra().forward(source) == target).all()
    assert (Fineltra().inverse(target) == source).all()


def test_no_point_on_an_edge_or_the_border_is_lost():
    mesh, fineltra = official_mesh(), Fineltra()
    points = on_edges(mesh.source)
    assert worst(fineltra.inverse(fineltra.forward(points)), points) < 1e-6
    assert np.isfinite(fineltra.inverse(on_edges(mesh.target))).all()


def test_equal_points_give_equal_bits_in_any_order():
    mesh = official_mesh()
    points = np.vstack([on_edges(mesh.source), mesh.source.mean(axis=1), mesh.source[:, 0]])
    order = np.random.default_rng(3).permutation(len(points))
    moved = Fineltra().forward(points)
    assert (Fineltra().forward(points[order]) == moved[order]).all()
    assert all((Fineltra().forward(points[[row]]) == moved[row]).all() for row in order[:500])


def test_what_is_outside_or_no_number_gives_nan():
    points = np.array([(459_999.99, 1e5), (2_600_000, 1_200_000), (np.nan, 2e5), (np.inf, 1e300)])
    assert np.isnan(Fineltra().forward(points)[:, 0]).all()


def test_the_first_mesh_that_covers_a_point_wins(tmp_path):
    local = load_mesh(saved_mesh(tmp_path, nodes=NODES))
    points = np.array([PROBE, (700_000, 150_000)])
    assert (
        worst(Fineltra([local, official_mesh()]).forward(points), [MOVED, *proj_move(points[1])])
        < 1e-7
    )
    assert worst(Fineltra([official_mesh(), local]).forward(points), proj_move(points)) < 1e-7
