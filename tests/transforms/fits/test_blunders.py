"""Blunders that few points can only just show."""

import numpy as np
import pytest

from triframe.cli.main import run

LOCAL = np.array([[0, 0], [300, 20], [280, 350], [30, 260], [150, 120], [90, 330]], float)
NOISE = np.array([[3, -4], [-5, 2], [4, 3], [-2, -3], [1, 5], [-3, 1]]) / 1000


def said_of(folder, capsys, given):
    for name, points in (("local.csv", LOCAL[: len(given)]), ("given.csv", given)):
        rows = "".join(f"P{at};{east:.3f};{north:.3f}\n" for at, (east, north) in enumerate(points))
        (folder / name).write_text(f"Nr;E;N\n{rows}", "ascii")
    assert run(["fit", str(folder / "local.csv"), str(folder / "given.csv")]) == 0
    return "".join(capsys.readouterr())


@pytest.mark.parametrize("blunder", [0.0, 0.3])
def test_a_diagonal_blunder_shows_among_four_points(tmp_path, capsys, blunder):
    given = (LOCAL + NOISE + (2_683_000, 1_248_000))[:4]
    given[1] += blunder
    assert ("suspect point P1" in said_of(tmp_path, capsys, given)) == bool(blunder)


def test_a_point_in_the_other_frame_is_not_taken_for_its_neighbour(tmp_path, capsys):
    given = LOCAL + NOISE + (2_683_000, 1_248_000)
    given[4] -= (2_000_000, 1_000_000)
    said = said_of(tmp_path, capsys, given)
    assert "suspect point P4" in said and "swapped" not in said
