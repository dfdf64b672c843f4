from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from tests.transforms.fits.surveys import CORNER, pairs_of, placed, scattered, study_of, survey
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import LOCAL
from triframe.pipeline.options import Options
from triframe.pipeline.registry import make_step, parse_step
from triframe.workflows.fitting.record import record_of


def helmert(points, east, north, gon, ppm_east=0.0, ppm_north=None):
    e = points[:, 0] * (1 + ppm_east / 1e6)
    n = points[:, 1] * (1 + (ppm_east if ppm_north is None else ppm_north) / 1e6)
    cos, sin = np.cos(gon * np.pi / 200), np.sin(gon * np.pi / 200)
    return np.column_stack([east + cos * e + sin * n, north - sin * e + cos * n])


def helmert3d(points, east, north, height, rx, ry, rz, ppm):
    turned = Rotation.from_euler("xyz", np.array([rx, ry, rz]) / -3600, degrees=True).apply(points)
    return (east, north, height) + (1 + ppm / 1e6) * turned


def affine(points, *values):
    axes = 2 if len(values) == 6 else 3
    return values[:axes] + points[:, :axes] @ np.reshape(values[axes:], (axes, axes)).T


FORMULAS = {
    "translation": (lambda points, *shift: points[:, :2] + shift, [50, -70]),
    "rigid": (helmert, [50, -70, 163]),
    "helmert": (helmert, [50, -70, -141, 350]),
    "affine5": (helmert, [50, -70, 27, 350, -8000]),
    "affine": (affine, [50, -70, 0.9, 0.3, -0.2, 1.2]),
    "translation3d": (lambda points, *shift: points + shift, [50, -70, 9]),
    "helmert3d": (helmert3d, [50, -70, 9, 40_000, -90_000, 500_000, 350]),
    "affine3d": (affine, [50, -70, 9, 0.9, 0.3, 0.1, -0.2, 1.2, 0, 0.05, 0, 1]),
}


def observed(model):
    formula, truth = FORMULAS[model]
    source, rng = scattered(15), np.random.default_rng(2)
    target = formula(source, *truth)
    pairs = pairs_of(source, target + rng.normal(0, 0.02, target.shape))
    pairs = replace(pairs, weights=rng.uniform(0.3, 3, 15))

    def misfit(values):
        misses = pairs.target[:, : target.shape[1]] - formula(source, *values)
        return (misses * np.sqrt(pairs.weights)[:, None]).ravel()

    return pairs, misfit, truth


@pytest.mark.parametrize("model", FORMULAS)
def test_parameters_deviations_and_reliability_are_those_of_a_general_solver(model):
    pairs, misfit, truth = observed(model)
    solved = least_squares(misfit, truth, jac="3-point", x_scale="jac", xtol=1e-15, ftol=1e-15)
    cofactors = np.linalg.inv(solved.jac.T @ solved.jac)
    sigma = np.sqrt(2 * solved.cost / (len(solved.fun) - len(truth)))
    deviations = sigma * np.sqrt(cofactors.diagonal())

    adjustment = study_of(pairs, model).adjustment
    parameters = adjustment.parameters()
    assert (np.abs([each.value for each in parameters] - solved.x) < deviations / 1000).all()
    assert [each.deviation for each in parameters] == pytest.approx(deviations, rel=1e-4)
    assert adjustment.sigma == pytest.approx(sigma)
    shares = 1 - (solved.jac @ cofactors @ solved.jac.T).diagonal()
    assert adjustment.reliability.ravel() == pytest.approx(shares, abs=1e-4)


@pytest.mark.parametrize("model", ["translation", "helmert", "affine", "helmert3d"])
def test_a_robust_fit_minimises_hubers_loss(model):
    pairs, misfit, truth = observed(model)
    pairs.target[3, :2] += (1.5, -0.8)
    solved = least_squares(
        misfit, truth, loss="huber", f_scale=2.5 * 0.02, x_scale="jac", xtol=1e-15, ftol=1e-15
    )
    study = study_of(pairs, model, robust=2.5, sigma=0.02)
    expected = FORMULAS[model][0](pairs.source, *solved.x)
    assert np.abs(study.fitted.forward(pairs.source)[:, :2] - expected[:, :2]).max() < 1e-5
    assert "P3" in pairs.named(study.suspects)


def test_a_robust_fit_without_sigma_withstands_two_blunders():
    pairs = survey(14, distortion=0)
    pairs.target[[2, 9], :2] += [(3, 1), (-0.4, 0.6)]

    def error(**recipe):
        moved = study_of(pairs, **recipe).fitted.forward(pairs.source)
        return np.abs(moved - placed(pairs.source))[:, :2].max()

    assert error(robust=2) < 0.005 < 0.2 < error()


@pytest.mark.parametrize("model", [name for name in FORMULAS if name != "affine3d"])
def test_the_printed_step_does_what_the_model_does(model):
    pairs = observed(model)[0]
    study = study_of(replace(pairs, target=pairs.target + CORNER), model)
    step = make_step(*parse_step(record_of(study)["step"])).bind(LOCAL, None, Options())
    assert np.abs(step.forward(pairs.source) - study.fitted.forward(pairs.source)).max() < 1e-6


@pytest.mark.parametrize("degree", [2, 3, 5])
def test_a_polynomial_is_recovered_far_from_the_origin_and_inverts(degree):
    def bent(points):
        east, north = ((points - CORNER)[:, :2] / 1000).T
        return points[:, :2] + np.column_stack([east**degree - north, east * north ** (degree - 1)])

    source, others = scattered(60) + CORNER, scattered(50, seed=5) + CORNER
    fitted = study_of(pairs_of(source, bent(source)), "polynomial", degree=degree).fitted
    moved = fitted.forward(others)
    assert np.abs(moved[:, :2] - bent(others)).max() < 1e-6
    assert np.abs(fitted.inverse(moved) - others).max() < 1e-6


LINE = [(0, 0, 1), (100, 70, 2), (250, 175, 7), (300, 210, 3)]
CIRCLE = [(100 * np.cos(angle), 100 * np.sin(angle), 0) for angle in range(9)]


@pytest.mark.parametrize(
    ("model", "source", "message"),
    [
        ("helmert", LINE[:1], "too few control points: helmert needs 2, and has 1: P0"),
        ("affine5", LINE[:2], "affine5 needs 3"),
        ("polynomial", CIRCLE[:5], "polynomial needs 6"),
        ("helmert", [*LINE, LINE[1]], "duplicate control points: P1 and P4"),
        ("affine", LINE, "collinear"),
        ("helmert3d", [(x, y, 0) for x, y, _ in LINE], "collinear"),
        ("affine3d", CIRCLE, "all in one plane"),
        ("polynomial", CIRCLE, "on a few lines or on one curve"),
    ],
)
def test_points_that_cannot_carry_the_model_are_refused(model, source, message):
    with pytest.raises(InputError, match=message):
        study_of(pairs_of(source, placed(np.array(source))), model)


def test_swapped_axes_are_refused_unless_the_model_can_mirror():
    source = scattered(8)
    pairs = pairs_of(source[:, [1, 0, 2]], placed(source))
    with pytest.raises(InputError, match="east and north seem to be swapped"):
        study_of(pairs)
    assert "mirrored" in record_of(study_of(pairs, "affine"))["finding_counts"]
