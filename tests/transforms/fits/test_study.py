import numpy as np
import pytest
import shapely

from tests.transforms.fits.surveys import (
    CORNER,
    pairs_of,
    placed,
    scattered,
    study_of,
    survey,
    waves,
)
from triframe.transforms.fits.recipe import METHODS, Recipe
from triframe.transforms.fits.study import Study
from triframe.workflows.fitting.record import record_of


def suspects(pairs, **recipe):
    return pairs.named(study_of(pairs, **recipe).suspects)


@pytest.mark.parametrize("sigma", [None, 0.002])
@pytest.mark.parametrize(("count", "wrong"), [(6, [4]), (12, [1, 7]), (300, [5, 6, 7, 250])])
def test_the_blunders_and_nothing_else_are_suspects(count, wrong, sigma):
    pairs = survey(count, distortion=0)
    assert suspects(pairs, sigma=sigma) == []
    pairs.target[wrong, 0] += 0.06
    assert suspects(pairs, sigma=sigma) == [f"P{index}" for index in wrong]


def test_two_points_with_swapped_names_are_both_suspects():
    pairs = survey(12, distortion=0)
    pairs.target[[3, 8]] = pairs.target[[8, 3]]
    assert suspects(pairs) == ["P3", "P8"]


def test_an_interpolation_finds_a_blunder_smaller_than_the_distortion():
    pairs = survey(120, noise=0.001, distortion=2)
    middle = np.hypot(*(pairs.source[:, :2] - 500).T).argmin()
    pairs.target[middle, 1] += 0.05
    assert suspects(pairs) == []
    assert suspects(pairs, method="collocation") == [f"P{middle}"]


def test_points_that_slid_together_bear_each_other_out_in_an_interpolation():
    source = np.vstack([scattered(60), scattered(6, seed=2) / 100 + 500])
    target = placed(source) + np.random.default_rng(1).normal(0, 0.002, source.shape)
    target[60:, 0] += 0.2
    pairs = pairs_of(source, target)
    assert len(suspects(pairs)) == 6
    assert len(set(suspects(pairs, method="transint")) & set(pairs.names[60:])) <= 1


@pytest.mark.parametrize("method", [None, *METHODS])
def test_a_left_out_error_is_what_a_check_point_shows(method):
    pairs = survey(12)
    whole = study_of(pairs, method=method)
    settings = whole.exact.interpolator.settings if method else {}
    without = Study(pairs, Recipe(method=method, settings=settings), checks=["P5"])
    assert whole.left_out[5] == pytest.approx(without.remainders[5], abs=1e-9)
    assert np.abs(whole.left_out[5]).max() > 1e-4


@pytest.mark.parametrize("method", ["shepard", "multiquadric"])
def test_the_shortcuts_for_many_points_come_near_leaving_out_one(method):
    pairs = survey(400)
    whole = study_of(pairs, method=method)
    for index in (5, 100, 333):
        recipe = Recipe(method=method, settings=whole.exact.interpolator.settings)
        without = Study(pairs, recipe, checks=[f"P{index}"])
        assert whole.left_out[index] == pytest.approx(without.remainders[index], abs=5e-4)


def test_the_comparison_predicts_the_errors_at_other_points():
    pairs, others = survey(50), scattered(300, seed=9)
    ranking = study_of(pairs, compare=True).comparison
    assert {each.method for each in ranking} == {None, *METHODS}
    assert [each.left_out.rms for each in ranking] == sorted(each.left_out.rms for each in ranking)
    for candidate in (ranking[0], ranking[-1]):
        moved = study_of(pairs, method=candidate.method).fitted.forward(others)
        errors = (moved - placed(others) - waves(others))[:, :2]
        assert 0.5 < np.sqrt((errors**2).sum(axis=1).mean()) / candidate.left_out.rms < 2


@pytest.mark.parametrize(
    ("source", "recipe", "code"),
    [
        (scattered(2), {}, "unchecked"),
        (np.vstack([scattered(5) / 100, [(900, 900, 0)]]), {}, "unchecked"),
        (scattered(9) * (1, 0.002, 1), {}, "narrow"),
        (scattered(20), {"sigma": 0.002}, "model-test"),
        (scattered(20), {"method": "idw", "settings": {"radius": 300.0}}, "not-invertible"),
    ],
)
def test_weaknesses_are_findings(source, recipe, code):
    pairs = pairs_of(source, placed(source) + waves(source))
    assert code in record_of(study_of(pairs, **recipe))["finding_counts"]


def test_a_sound_fit_has_no_findings():
    assert record_of(study_of(survey(distortion=0), sigma=0.002))["findings"] == []


@pytest.mark.parametrize("method", METHODS)
def test_a_perimeter_holds_its_outside_still_without_a_jump(method):
    lake = shapely.Point(CORNER[:2] + 400).buffer(60)
    area = shapely.Point(CORNER[:2] + 500).buffer(480, quad_segs=100) - lake
    rings = tuple(shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(area))
    source = scattered(40) + CORNER
    study = study_of(pairs_of(source, source + waves(source)), "none", method, rings=rings)
    fitted = study.fitted
    assert np.array_equal(study.used, shapely.contains_xy(area, *source[:, :2].T))
    assert method == "collocation" or np.abs(study.remainders[study.used]).max() < 1e-6

    points = scattered(1000, seed=3) + CORNER
    outside = np.vstack([*rings, points[~shapely.contains_xy(area, *points[:, :2].T), :2]])
    assert np.array_equal(fitted.forward(outside), outside)
    assert np.array_equal(fitted.inverse(outside), outside)
    just_inside = shapely.get_coordinates(area.buffer(-0.001).segmentize(3))
    assert np.abs(fitted.forward(just_inside) - just_inside).max() < 1e-4
    assert np.abs(fitted.inverse(fitted.forward(points)) - points).max() < 1e-5
