import numpy as np
import pytest
import shapely

from tests.meshes import NE, NODES, SE, saved_mesh
from triframe.transforms.mesh.loading import load_mesh

CORNER = np.array([2_763_000, 1_189_000])
L_SHAPE = CORNER + np.array([(0, 0), (400, 37), (400, 200), (190, 200), (170, 400), (0, 400)])
INNER = CORNER + np.array([(100, 100), (300, 120), (90, 300), (180, 195)])
BEYOND = CORNER + np.array([300, 300])


@pytest.fixture
def build(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*options, offset=0):
        source = np.vstack([INNER, BEYOND])
        rows = [
            f"RIM{n};{e - offset};{x - offset // 2};{e + 0.15};{x}"
            for n, (e, x) in enumerate(source)
        ]
        (tmp_path / "pairs.csv").write_text("\n".join(["name;e;n;E;N", *rows]), encoding="utf-8")
        np.savetxt("area.csv", L_SHAPE, "%.3f", ";")
        return cli("mesh", "build", "pairs.csv", "-o", "net.dat", *options)

    return run


def test_check_names_the_nodes_of_a_rim_that_moves(cli, tmp_path):
    still = {name: (e + 2e6, n + 1e6, -2e6, -1e6) for name, (e, n, _, _) in NODES.items()}
    assert "0 warnings" in cli("mesh", "check", saved_mesh(tmp_path, nodes=still)).out
    moving = still | {name: (*still[name][:2], 0.15 - 2e6, -1e6) for name in (SE, NE)}
    result = cli("mesh", "check", saved_mesh(tmp_path, nodes=moving, name="open.dat"))
    assert result.code == 0
    assert "warning: the rim moves by up to 0.150 m, at ALBIS PF, Mühle 2, so" in " ".join(
        result.out.split()
    )


def test_a_perimeter_closes_the_rim(cli, build, tmp_path):
    assert "on or outside the perimeter: RIM4" in build("--perimeter", "area.csv").err
    result = cli("mesh", "check", "net.dat")
    assert (result.code, "the rim moves" in result.out) == (0, False)
    covered = shapely.union_all(shapely.polygons(load_mesh(tmp_path / "net.dat").source))
    assert shapely.hausdorff_distance(covered, shapely.Polygon(L_SHAPE)) < 0.002

    points = np.vstack([INNER, L_SHAPE, BEYOND, BEYOND + 5000])
    np.savetxt("data.csv", points, "%.3f", ";", header="E;N", comments="")
    result = cli("convert", "data.csv", "out.csv", "--mesh", "net.dat", "--fail-on", "warning")
    assert result.code == 0, result.err
    shifts = np.loadtxt("out.csv", delimiter=";", skiprows=1) - points
    assert shifts[:4] == pytest.approx(np.tile((0.15, 0), (4, 1)), abs=1e-6)
    assert not shifts[4:].any()
    assert cli("convert", "data.csv", "a.csv", "--mesh", "net.dat", "--outside", "reject").code == 3


def test_a_closed_rim_does_not_hide_a_point_of_another_frame(cli, build, tmp_path):
    build("--perimeter", "area.csv")
    np.savetxt("data.csv", [*INNER, INNER[0] - (2e6, 1e6)], "%.3f", ";", header="E;N", comments="")
    assert cli("convert", "data.csv", "out.csv", "--mesh", "net.dat").code == 1


def test_beyond_an_open_rim_nothing_is_assumed(cli, build):
    assert "the rim moves by up to 0.150 m" in build().err
    assert "outside the area" in cli("point", *(BEYOND + 5000), "--mesh", "net.dat").err


def test_no_rim_stays_still_between_two_frames(build):
    result = build("--perimeter", "area.csv", offset=2_000_000)
    assert (result.code, "nothing can stay still between LV03 and LV95" in result.err) == (2, True)
