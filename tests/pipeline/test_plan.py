"""The order in which the steps of a run apply."""

import numpy as np
import pytest

from tests.support import VILLAGE
from triframe.pipeline import convert


@pytest.fixture
def shifting_fit(cli, tmp_path):
    """Within LV95, and strong enough to carry points into other triangles of the local mesh."""
    corners = np.loadtxt(VILLAGE / "control.csv", delimiter=";", skiprows=1, usecols=(1, 2))[:4]
    rows = [
        f"{name},{e},{n},{e + 25},{n - 15}" for name, (e, n) in zip("abcd", corners, strict=True)
    ]
    (tmp_path / "pairs.csv").write_text("\n".join(["name,e_old,n_old,e_new,n_new", *rows]))
    result = cli("fit", tmp_path / "pairs.csv", "--output", tmp_path / "fit.json")
    assert result.code == 0, result.err
    return tmp_path / "fit.json", corners.mean(axis=0)


def test_inverse_undoes_mesh_and_fit_in_the_opposite_order(shifting_fit, tmp_path):
    fit, middle = shifting_fit
    start, there, back = (tmp_path / name for name in ("start.csv", "there.csv", "back.csv"))
    start.write_text("east,north\n{:.6f},{:.6f}\n".format(*middle))
    both = {"mesh": [VILLAGE / "local_mesh.dat"], "fit": fit}
    forwards = convert(start, there, **both)
    backwards = convert(there, back, inverse=True, **both)

    def fit_comes_first(report):
        return "fit" in report.layers[0]["steps"][0]["name"]

    assert not fit_comes_first(forwards) and fit_comes_first(backwards)
    assert np.loadtxt(back, delimiter=",", skiprows=1) == pytest.approx(middle, abs=2e-6)
