"""The product as pip delivers it, outside the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from packaging.utils import canonicalize_name

from tests.layers import read_points
from tests.support import ROOT, VILLAGE, needs_program, proj_move
from tools.lower_bounds import lower_bounds

PACKAGES = ("pipeline", "readers", "transforms", "writers", "workflows", "cli", "api")
OFFLINE = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation"]


def run(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def files_in(folder):
    paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix() for path in paths if path.is_file()}


@needs_program("git")
def test_the_wheel_is_whole_and_an_install_from_git_runs_the_main_job(tmp_path):
    project, site = tmp_path / "project", tmp_path / "site"
    for name in PACKAGES:
        shutil.copytree(ROOT / name, project / name, ignore=shutil.ignore_patterns("__pycache__"))
    sources = {f"triframe/{name.removeprefix('api/')}" for name in files_in(project)}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, project)
    git = ["git", "-C", project, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "--message", "copy", "--no-gpg-sign"]):
        run(*git, *arguments)
    pip = [sys.executable, "-m", "pip"]
    run(*pip, "install", *OFFLINE, "--no-compile", "--target", site, f"git+{project.as_uri()}")
    run(*pip, "wheel", *OFFLINE, "--wheel-dir", tmp_path, project)
    with zipfile.ZipFile(next(tmp_path.glob("triframe-*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("triframe/")} == sources
    assert sources <= files_in(site)

    outside = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    home = run(sys.executable, "-c", "import triframe.pipeline as p; print(p.__file__)", **outside)
    assert home.startswith(str(site))
    script = shutil.which("triframe", path=site / "bin") or pytest.fail("no script is installed")
    run(script, "convert", VILLAGE / "parcels.shp", "Zürich neu/parcels.shp", **outside)
    expected = proj_move(read_points(VILLAGE / "parcels.shp"))
    assert read_points(tmp_path / "Zürich neu/parcels.shp") == pytest.approx(expected, abs=1e-6)


WITHOUT_FIONA = """
import sys
sys.modules["fiona"] = None
from triframe.pipeline import TriframeError, convert
from triframe.transforms import feature_step

print(convert(sys.argv[1], "pipes.csv").features)
for use in (lambda: feature_step(print), lambda: convert(sys.argv[1], [])):
    try:
        use()
    except TriframeError as error:
        print(error.cause)
"""


def test_without_fiona_files_convert_and_the_feature_api_says_why_it_cannot(tmp_path):
    said = run(sys.executable, "-c", WITHOUT_FIONA, VILLAGE / "pipes.shp", cwd=tmp_path)
    features, *refusals = said.splitlines()
    assert features == "3"
    assert ["no wheels for Python 3.14" in refusal for refusal in refusals] == [True, True]


def test_every_library_that_users_install_has_a_lower_bound_and_a_pin():
    bounds = lower_bounds((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    pins = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    bounded, pinned = (
        {canonicalize_name(line.split("==")[0]) for line in s} for s in (bounds, pins)
    )
    assert {"numpy", "dask"} <= bounded
    assert bounded - pinned == set()


def test_a_library_without_a_lower_bound_is_refused():
    with pytest.raises(ValueError, match="numpy<3 has no lower bound"):
        lower_bounds('project = {name = "triframe", dependencies = ["numpy<3"]}')
