import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import least_squares

from sample_data.make_sheets import block
from triframe.pipeline.model.errors import InputError
from triframe.transforms.fits.block.equations import selected_inverse
from triframe.transforms.fits.block.network import Sheet
from triframe.transforms.fits.block.study import BlockStudy
from triframe.transforms.fits.recipe import Recipe
from triframe.workflows.fitting.block_record import block_record


def adjusted(made, model="helmert", sigma=0.15, **recipe):
    sheets = [
        Sheet(name, list(points), np.array(list(points.values())), model, sigma)
        for name, points in made.sheets.items()
    ]
    return BlockStudy(sheets, {name: made.truth[name] for name in made.control}, Recipe(**recipe))


def greatest_error(made, study):
    return max(
        np.abs(fitted.forward(sheet.points) - [made.truth[name] for name in sheet.names]).max()
        for sheet, fitted in zip(study.sheets, study.fits, strict=True)
    )


def as_sessions(made, turn):
    for number, points in enumerate(made.sheets.values()):
        for name in points:
            place = ((made.truth[name] - made.truth["G1"]) @ [1, 1j]) * np.exp(1j * turn * number)
            points[name] = np.array([place.real + number, place.imag - 7])
    return made


@pytest.mark.parametrize("sigma", [0.15, None])
@pytest.mark.parametrize("model", ["translation", "rigid", "helmert", "affine"])
def test_an_error_free_block_with_control_on_its_rim_is_recovered(model, sigma):
    made = block(3, 3)
    if model in ("translation", "rigid"):
        as_sessions(made, turn=model == "rigid")
    for number, points in enumerate(made.sheets.values() if model == "affine" else ()):
        for point in points.values():
            point[0] = point[0] * (1 - number / 500) + point[1] / 300
    study = adjusted(made, model, sigma, robust=3.0)
    assert not set(made.sheets["sheet5"]) & set(made.control)
    assert greatest_error(made, study) < 1e-4
    assert block_record(study, {})["findings"] == []


def test_points_deviations_and_reliability_are_those_of_a_general_solver():
    made = block(2, 2, per_edge=2, noise=0.15)
    study = adjusted(made)
    network, solution, origin = study.network, study.solution, made.truth["G1"]
    units = np.array([fitted.linear.scales().mean for fitted in study.fits])[network.sheet_of]

    def misfit(values):
        unknowns = values[0::2] + 1j * values[1::2]
        points = np.append(unknowns[8:], (network.control - origin) @ [1, 1j])[network.point_of]
        drawn = unknowns[:4][network.sheet_of] + unknowns[4:8][network.sheet_of] * points
        return ((network.observed @ [1, 1j] - drawn) * units).view(float)

    ties = [made.truth[name] - origin for name in network.names[: network.tie_count]]
    start = np.concatenate([np.zeros(8), [2, 0] * 4, np.ravel(ties)])
    solved = least_squares(misfit, start, x_scale="jac", xtol=1e-14, ftol=1e-14)
    cofactors = np.linalg.inv(solved.jac.T @ solved.jac)
    shares = (1 - (solved.jac @ cofactors @ solved.jac.T).diagonal()).reshape(-1, 2)
    scores = np.abs(solved.fun).reshape(-1, 2) / np.sqrt(shares) / 0.15

    expected = solved.x[16:].reshape(-1, 2) + origin
    assert np.abs(solution.points[: network.tie_count] - expected).max() < 1e-4
    assert solution.reliability == pytest.approx(shares.min(axis=1), abs=1e-4)
    assert solution.standardised == pytest.approx(scores.max(axis=1), abs=2e-3)
    deviations = 0.15 * np.sqrt(cofactors.diagonal()[16::2])
    assert solution.tie_deviations == pytest.approx(deviations, rel=1e-3)
    assert solution.redundancy == round(shares.sum())


def test_the_selected_inverse_is_the_inverse_across_several_blocks():
    rng, size = np.random.default_rng(1), 300
    band = sparse.diags_array([rng.normal(size=size - k) for k in range(9)], offsets=range(9))
    order = rng.permutation(size)
    matrix = (band.T @ band + sparse.eye_array(size)).tocsr()[order][:, order]
    expected = np.linalg.inv(matrix.toarray()) * (matrix.toarray() != 0)
    assert np.allclose(selected_inverse(matrix, matrix).toarray(), expected, atol=1e-10)


def test_a_weakly_held_strip_does_not_shrink():
    """On the ground alone, the last sheet would come out 5 % too small on average."""
    scales = []
    for seed in range(8):
        made = block(30, 1, noise=0.5, seed=seed)
        del made.control[2:]
        study = adjusted(made, sigma=0.5)
        scales.append(study.fits[-1].linear.scales().mean)
    assert np.mean(scales) == pytest.approx(0.5, rel=0.02)
    findings = block_record(study, {})["findings"]
    assert any(each["code"] == "weak-sheet" and "sheet30" in each["message"] for each in findings)


@pytest.mark.parametrize("sigma", [0.15, None])
def test_swapped_names_and_a_wrong_control_point_do_not_pull_the_block(sigma):
    made = block(3, 3, per_edge=4, noise=0.1)
    sound = adjusted(made, sigma=sigma, robust=3.0)
    assert block_record(sound, {})["accepted"]
    points, wrong = made.sheets["sheet5"], made.control[4]
    first, second = list(points)[1], list(points)[-2]
    points[first], points[second] = points[second], points[first]
    made.truth[wrong] = made.truth[wrong] + (100, 0)
    study = adjusted(made, sigma=sigma, robust=3.0)
    record = block_record(study, {})
    assert (set(record["suspects"]), record["accepted"]) == ({first, second, wrong}, False)
    for sheet, before, after in zip(sound.sheets, sound.fits, study.fits, strict=True):
        assert np.abs(after.forward(sheet.points) - before.forward(sheet.points)).max() < 0.25


@pytest.mark.parametrize("is_on_a_sheet", [True, False])
def test_a_blunder_of_kilometres_is_the_only_suspect(is_on_a_sheet):
    made = block(3, 2, noise=0.1)
    sound, wrong = adjusted(made), made.control[1]
    points = made.sheets["sheet1"] if is_on_a_sheet else made.truth
    points[wrong] = np.add(points[wrong], (10_000, 0))
    study = adjusted(made, robust=3.0)
    assert block_record(study, {})["suspects"] == [wrong]
    for sheet, before, after in zip(sound.sheets, sound.fits, study.fits, strict=True):
        assert np.abs(after.forward(sheet.points) - before.forward(sheet.points)).max() < 0.4


def renamed(made, sheets, kept):
    """These sheets share only the kept points with the rest."""
    for sheet in sheets:
        points = made.sheets[sheet]
        made.sheets[sheet] = {
            (name if name in kept else f"x{name}"): points[name] for name in points
        }
    return made


@pytest.mark.parametrize("noise", [0, 0.15])
@pytest.mark.parametrize(
    ("loose", "kept", "message"),
    [
        (["sheet4"], 1, "the sheet sheet4 hangs on G.* alone, and helmert needs 2"),
        (["sheet4"], 0, "the sheet sheet4 shares no point"),
        (["sheet3", "sheet4"], 1, "the sheets sheet3, sheet4 are not held in place"),
        (["sheet3", "sheet4"], 0, "the sheets sheet3, sheet4 are tied to no control point"),
    ],
)
def test_loose_sheets_are_refused_by_name(loose, kept, message, noise):
    made = block(4, 1, noise=noise)
    with pytest.raises(InputError, match=message):
        adjusted(renamed(made, loose, list(made.sheets[loose[0]])[:kept]))


def test_an_affine_sheet_needs_more_than_one_edge():
    made = block(3, 1, noise=0.1)
    with pytest.raises(InputError, match="the sheets sheet2, sheet3 are not held in place"):
        adjusted(renamed(made, ["sheet2", "sheet3"], list(made.sheets["sheet2"])[:2]), "affine")


@pytest.mark.parametrize("every", [1, 3])
def test_mirrored_sheets_are_refused_unless_that_is_asked_for(every):
    made = block(3, 3)
    made.control[:] = made.control[::every]
    with pytest.raises(InputError, match="no mirror images"):
        adjusted(made, mirror=True)
    for points in made.sheets.values():
        for point in points.values():
            point[1] *= -1
    with pytest.raises(InputError, match=r"(?s)mirror images.*--mirror"):
        adjusted(made)
    assert greatest_error(made, adjusted(made, mirror=True)) < 1e-4


def test_with_an_interpolation_the_sheets_meet_at_their_tie_points():
    study = adjusted(block(2, 1, noise=0.15), method="transint")
    for fitted in study.fits:
        assert np.abs(fitted.forward(fitted.pairs.source) - fitted.pairs.target)[:, :2].max() < 1e-6
    assert np.abs(study.solution.residuals).max() > 0.1
