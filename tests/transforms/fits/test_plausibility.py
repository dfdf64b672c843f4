"""Blunders, absurd fits, mirrors, overshoots and groups."""

from dataclasses import replace

import numpy as np
import pytest

from tests.transforms.fits.surveys import CORNER, pairs_of, placed, scattered, study_of, survey
from triframe.pipeline.model.errors import InputError
from triframe.transforms.fits.groups import groups_of
from triframe.transforms.fits.interpolators.shepard import UnboundedShepard
from triframe.transforms.fits.plausibility import warnings_of
from triframe.transforms.fits.recipe import METHODS, Recipe
from triframe.transforms.fits.study import Study
from triframe.workflows.fitting.record import record_of


def codes(pairs, *arguments, **recipe):
    return set(record_of(study_of(pairs, *arguments, **recipe))["finding_counts"])


def grouped(groups=9, members=5, seed=1, twist=0.0):
    """Groups 400 m apart, which all shift by 0.10 / 0.05 m, with 2 cm of noise."""
    rng, side = np.random.default_rng(seed), round(groups**0.5)
    centres = np.argwhere(np.ones((side, side))) * 400 + rng.uniform(-40, 40, (groups, 2))
    offsets = rng.normal(0, 6, (groups * members, 2))
    source = CORNER[:2] + centres.repeat(members, axis=0) + offsets
    shifts = rng.normal((0.1, 0.05), 0.02, source.shape) + twist * offsets[:, ::-1] * (1, -1)
    return pairs_of(source, source + shifts)


@pytest.mark.parametrize(
    ("model", "count"),
    [
        ("helmert", 4),
        ("helmert", 5),
        ("helmert", 6),
        ("affine", 6),
        ("affine", 9),
        ("helmert3d", 9),
    ],
)
def test_swapped_names_are_found_and_measured_without_them(model, count):
    pairs = survey(count, distortion=0)
    pairs.target[[1, 2]] = pairs.target[[2, 1]]
    record = record_of(study_of(pairs, model))
    assert record["suspects"] == ["P1", "P2"]
    assert record["without_suspects"]["rms"] < 0.006
    miss = (pairs.target[1] - pairs.target[2])[: len(record["origin"])]
    assert record["points"][1]["suspect_miss"] == pytest.approx(miss, abs=0.05)
    assert "from P2: are the names swapped?" in str(record["findings"])
    assert "absurd-fit" in record["finding_counts"]


@pytest.mark.parametrize(("count", "wrong"), [(7, 3), (10, 4), (40, 15)])
def test_blunders_that_hide_each_other_are_found(count, wrong):
    pairs = survey(count, distortion=0)
    pairs.target[:wrong, :2] += np.random.default_rng(5).normal(0.5, 0.2, (wrong, 2))
    assert pairs.named(study_of(pairs).suspects) == pairs.names[:wrong]


def test_sound_surveys_seldom_have_a_suspect():
    surveys = (
        survey(count, distortion=0, seed=seed) for count in (4, 5, 6, 9) for seed in range(15)
    )
    assert sum(study_of(pairs).suspects.any() for pairs in surveys) <= 2


def test_a_robust_fit_that_withstands_its_blunder_is_not_absurd():
    pairs = survey(20, distortion=0)
    pairs.target[3, 0] += 100
    assert "absurd-fit" in codes(pairs)
    assert codes(pairs, robust=2.5) == {"suspect"}


@pytest.mark.parametrize(
    ("count", "corner", "scale", "code"),
    [
        (6, (600_000, 200_000, 0), 1.05, "absurd-fit"),
        (2, 0, 0.9, "absurd-fit"),
        (6, 0, (1, 1.3, 1), "absurd-fit"),
        (6, 0, 0.9, "source-unit"),
        (2, 0, 100, "source-unit"),
    ],
)
def test_a_scale_is_absurd_unless_another_unit_explains_it(count, corner, scale, code):
    pairs = pairs_of(scattered(count) * scale + corner, placed(scattered(count)))
    found = codes(pairs, "affine" if isinstance(scale, tuple) else "helmert")
    assert found & {"absurd-fit", "source-unit"} == {code}


def test_a_mirror_shows_along_a_road_but_not_along_a_line():
    road = np.column_stack([np.arange(6) * 160, [0, 6, -5, 7, -4, 2], np.zeros(6)])
    with pytest.raises(InputError, match="mirror images"):
        study_of(pairs_of(road[:, [1, 0, 2]], placed(road)))
    assert "mirror-unknown" not in codes(pairs_of(road, placed(road)))
    for line in (road[:2], road * (1, 0, 1)):
        assert "mirror-unknown" in codes(pairs_of(line, placed(line)))
        assert "mirror-unknown" not in codes(pairs_of(line + CORNER, line + CORNER))


def test_a_blunder_does_not_hide_a_mirror():
    pairs = survey(8, distortion=0)
    pairs.source[:, 1] *= -1
    pairs.target[0, 0] += 500
    assert {"absurd-fit", "mirrored"} <= codes(pairs)
    assert record_of(study_of(pairs, mirror=True))["suspects"] == ["P0"]


@pytest.mark.parametrize("model", ["rigid", "helmert", "affine5", "affine", "helmert3d"])
@pytest.mark.parametrize("flip", [np.diag([1, -1, 1]), np.eye(3)[[1, 0, 2]]])
def test_a_mirrored_fit_equals_the_plain_one(model, flip):
    pairs = survey(8, distortion=0)
    mirrored = study_of(replace(pairs, source=pairs.source @ flip), model, mirror=True)
    if model != "affine5" or flip[0, 0]:  # which scales the source's own axes
        assert np.allclose(mirrored.residuals, study_of(pairs, model).residuals, atol=1e-7)
    assert "mirrored" not in record_of(mirrored)["finding_counts"]


def test_a_mirror_that_is_not_there_is_refused():
    with pytest.raises(InputError, match="no mirror images"):
        study_of(survey(8), mirror=True)


@pytest.mark.parametrize("nodal", ["linear", "quadratic"])
@pytest.mark.parametrize(("members", "twist"), [(5, 0), (16, 0), (16, 0.005)])
def test_groups_cannot_make_shepard_overshoot(nodal, members, twist):
    pairs = grouped(members=members, twist=twist)
    fitted = study_of(pairs, "none", "shepard", settings={"nodal": nodal}).fitted
    shifts, field = fitted.interpolator.shifts, fitted.shift(scattered(2000) * 0.8 + CORNER)
    margin = 0.15 * np.ptp(shifts, axis=0)
    assert (shifts.min(axis=0) - margin < field).all()
    assert (field < shifts.max(axis=0) + margin).all()
    assert fitted.warnings == ()
    unbounded = UnboundedShepard(fitted.interpolator.nodes, shifts, nodal=nodal)
    assert "overshoot" in dict(warnings_of(replace(fitted, interpolator=unbounded, warnings=None)))


def test_any_interpolation_that_overshoots_is_a_finding():
    settings = {"d0": 60.0, "noise": 1e-5}
    assert "overshoot" in codes(grouped(), method="collocation", settings=settings)


@pytest.mark.parametrize("method", METHODS)
def test_a_smooth_distortion_neither_overshoots_nor_folds(method):
    assert study_of(survey(), method=method).fitted.warnings == ()


@pytest.mark.parametrize("method", sorted({*METHODS} - {"mesh"}))
def test_two_points_that_change_places_fold_the_fit(method):
    pairs = survey(20)
    pairs.source[1] = pairs.source[0] + (0.5, 0, 0)
    pairs.target[1] = pairs.target[0] - (0.4, -0.3, 0)
    settings = {"noise": 0.0, "d0": 1.0} if method == "collocation" else {}
    assert "folded" in dict(study_of(pairs, method=method, settings=settings).fitted.warnings)


def test_groups_are_found_only_where_there_are_some():
    numbers = groups_of(grouped().target).reshape(9, 5)
    assert (numbers == numbers[:, :1]).all()
    assert len(np.unique(numbers)) == 9
    assert groups_of(scattered(300)).tolist() == list(range(300))
    line = np.array([0, 1, 2, 100, 101, 200, 201])[:, None] * np.ones(2)
    assert groups_of(line).tolist() == [0, 0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize(("method", "groups"), [("idw", 9), ("multiquadric", 49)])
def test_cross_validation_leaves_out_whole_groups(method, groups):
    pairs = grouped(groups)
    pairs.target[20:25, 0] += 0.3
    whole = study_of(pairs, method=method)
    recipe = Recipe(method=method, settings=whole.exact.interpolator.settings)
    without = Study(pairs, recipe, checks=pairs.names[20:25])
    assert whole.left_out[20:25] == pytest.approx(without.remainders[20:25], abs=0.01)
    assert whole.left_out[20:25, 0].min() > 0.2
