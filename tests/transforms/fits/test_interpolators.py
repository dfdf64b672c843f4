import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator, RBFInterpolator
from scipy.spatial.distance import cdist

from tests.transforms.fits.surveys import scattered, study_of, survey, waves
from triframe.pipeline.model.errors import InputError
from triframe.transforms.fits.interpolators.methods import INTERPOLATIONS
from triframe.transforms.fits.recipe import METHODS

NODES, PLACES = scattered(40)[:, :2], scattered(60, seed=2)[:, :2]
SHIFTS = waves(NODES)[:, :2]
DISTANCES = cdist(PLACES, NODES)


def field(method, shifts=SHIFTS, **settings):
    return INTERPOLATIONS[method](NODES, shifts, **settings)


def mean(weights):
    return weights @ SHIFTS / weights.sum(axis=1, keepdims=True)


def transint(nodes, shifts, place, d0):
    """The rule as published, solved anew after each point that is dropped."""
    while True:
        correlations = 0.9 * 1.8 ** -((cdist(nodes, nodes) / d0) ** 2) + 0.1 * np.eye(len(nodes))
        w = 1 / np.hypot(*(nodes - place).T)
        weights = w * np.linalg.solve(correlations, w)
        if weights.min() >= 0:
            return weights @ shifts / weights.sum()
        nodes, shifts = (np.delete(each, weights.argmin(), axis=0) for each in (nodes, shifts))


def test_idw_follows_its_rule():
    assert np.allclose(field("idw").at(PLACES), mean(DISTANCES**-2.0), atol=1e-12)
    found = field("idw", power=3.0, damping=500.0, radius=400.0).at(PLACES)
    assert np.allclose(found, mean((DISTANCES <= 400) / (DISTANCES**3 + 500)), atol=1e-12)
    assert np.isnan(field("idw", radius=400.0).at(np.array([[5000.0, 0]]))).all()


def test_cdl_follows_its_rule():
    reach = np.sort(cdist(NODES, NODES), axis=1)[:, 1]
    expected = np.maximum(0, 1 - DISTANCES / reach) @ SHIFTS
    assert np.allclose(field("cdl").at(PLACES), expected, atol=1e-12)


@pytest.mark.parametrize("d0", [60.0, 400.0])
def test_transint_follows_its_rule(d0):
    expected = [transint(NODES, SHIFTS, place, d0) for place in PLACES[:20]]
    assert np.allclose(field("transint", d0=d0).at(PLACES[:20]), expected, atol=1e-10)


def test_localised_transint_stays_near_the_full_solution():
    nodes = scattered(260)[:, :2]
    local, full = (
        INTERPOLATIONS["transint"](nodes, waves(nodes), **settings)
        for settings in ({}, {"neighbours": 260})
    )
    assert full.is_full and not local.is_full
    assert np.abs(local.at(PLACES) - full.at(PLACES)).max() < 0.0003
    assert np.abs(local.at(nodes) - waves(nodes)).max() < 1e-9


def test_shepard_follows_its_rule():
    radius = np.sort(DISTANCES, axis=1)[:, 18:19]
    weights = (np.maximum(radius - DISTANCES, 0) / (radius * DISTANCES)) ** 2
    assert np.allclose(field("shepard", nodal="constant").at(PLACES), mean(weights), atol=1e-12)


@pytest.mark.parametrize(("nodal", "power"), [("linear", 1), ("quadratic", 2)])
def test_shepard_reproduces_its_nodal_functions(nodal, power):
    def true(places):
        return (places @ [[1e-4, 2e-4], [-3e-4, 1e-4]]) ** power

    found = field("shepard", true(NODES), nodal=nodal).at(PLACES)
    assert np.allclose(found, true(PLACES), atol=1e-9)


def test_multiquadric_equals_scipys_after_a_plane():
    def terms(places):
        return np.column_stack([np.ones(len(places)), places])

    plane = np.linalg.lstsq(terms(NODES), SHIFTS)[0]
    rest = SHIFTS - terms(NODES) @ plane
    peer = RBFInterpolator(NODES, rest, kernel="multiquadric", epsilon=0.02, degree=-1)
    expected = peer(PLACES) + terms(PLACES) @ plane
    assert np.allclose(field("multiquadric", shape=2500.0).at(PLACES), expected, atol=1e-9)


@pytest.mark.parametrize(("trend", "degree"), [("none", -1), ("constant", 0), ("plane", 1)])
def test_collocation_equals_scipys_smoothed_gaussian(trend, degree):
    ours = field("collocation", d0=200.0, signal=0.03, noise=0.003, trend=trend)
    epsilon = np.sqrt(np.log(2)) / 200
    peer = RBFInterpolator(
        NODES, SHIFTS, kernel="gaussian", epsilon=epsilon, smoothing=0.01, degree=degree
    )
    assert np.allclose(ours.at(PLACES), peer(PLACES), atol=1e-9)


def test_collocation_is_sure_at_its_points_and_knows_nothing_far_away():
    ours = field("collocation", d0=100.0, signal=0.03, noise=0.0, trend="none")
    assert ours.deviations(np.array([NODES[0], (9000, 0)])) == pytest.approx([0, 0.03], abs=1e-6)


def test_collocation_finds_the_noise_and_filters_it():
    nodes = scattered(150)[:, :2]
    noisy = waves(nodes) + np.random.default_rng(3).normal(0, 0.01, (150, 3))
    ours = INTERPOLATIONS["collocation"](nodes, noisy)
    assert 0.003 < ours.settings["noise"] < 0.03
    assert np.std(ours.at(nodes) - waves(nodes)) < 0.005


def test_the_mesh_is_linear_in_delaunay_triangles():
    inner = PLACES[(np.abs(PLACES - 500) < 300).all(axis=1)]
    found = field("mesh", waves(NODES)).at(inner)
    assert np.allclose(found, LinearNDInterpolator(NODES, waves(NODES))(inner), atol=1e-9)


def test_a_mesh_that_folds_names_the_points():
    pairs = survey(20)
    pairs.source[1] = pairs.source[0] + (0.5, 0, 0)
    pairs.target[1] = pairs.target[0] - (0.4, -0.3, 0)
    with pytest.raises(InputError, match=r"folds over at P0, P1"):
        study_of(pairs, method="mesh")


@pytest.mark.parametrize("model", ["helmert", "helmert3d"])
@pytest.mark.parametrize("method", METHODS)
def test_every_fit_meets_its_points_inverts_and_ignores_the_batch(model, method):
    pairs, axes = survey(), 3 if model == "helmert3d" else 2
    settings = {"noise": 0.0, "d0": 100.0} if method == "collocation" else {}
    fitted = study_of(pairs, model, method, settings=settings).fitted
    assert np.abs(fitted.forward(pairs.source) - pairs.target)[:, :axes].max() < 1e-6

    points = np.vstack([pairs.source, scattered(300, seed=4) * 3 - 1000])
    points[::7, 2] = np.nan
    moved = fitted.forward(points)
    assert np.allclose(fitted.inverse(moved), points, rtol=0, atol=1e-5, equal_nan=True)
    assert np.array_equal(np.isnan(moved), np.isnan(points))
    assert axes == 3 or np.array_equal(moved[:, 2], points[:, 2], equal_nan=True)
    for apply, given in ((fitted.forward, points), (fitted.inverse, moved)):
        in_parts = np.vstack([apply(part) for part in np.split(given[::-1], [1, 130])])
        assert np.array_equal(in_parts[::-1], apply(given), equal_nan=True)


@pytest.mark.parametrize("method", METHODS)
def test_no_points_and_senseless_points_do_no_harm(method):
    fitted = study_of(survey(8), method=method).fitted
    for apply in (fitted.forward, fitted.inverse):
        assert apply(np.empty((0, 2))).shape == (0, 2)
        assert not np.isfinite(apply(np.array([[np.nan, 1], [np.inf, 0], [1e300, 1e300]]))).any()
