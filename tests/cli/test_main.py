import subprocess
import sys

import pytest

from tests.support import VILLAGE
from triframe.cli.main import run
from triframe.workflows import convert

LOADED = (
    "import sys; from triframe.cli.main import run; "
    "assert run(sys.argv[1:]) == 0; print(*sys.modules)"
)


def libraries_loaded_by(*arguments):
    command = [sys.executable, "-c", LOADED, *arguments]
    return set(subprocess.check_output(command, text=True).splitlines()[-1].split())


def test_help_loads_no_heavy_library():
    assert not libraries_loaded_by("convert", "--help") & {"numpy", "numba", "rich", "jinja2"}


def test_a_shapefile_loads_no_gdal_and_no_compiler(cli, tmp_path):
    cli("convert", VILLAGE / "parcels.shp", tmp_path / "compiled.shp")
    loaded = libraries_loaded_by("convert", VILLAGE / "parcels.shp", tmp_path / "a.shp")
    assert "llvmlite" in loaded and "numba" not in loaded
    assert not loaded & {"fiona", "pyogrio", "rasterio", "pyarrow", "scipy.linalg", "matplotlib"}


def failing_with(error, monkeypatch):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(convert, "_convert", fail)


@pytest.mark.parametrize("verbose", [[], ["-v"]])
def test_a_bug_shows_its_traceback_only_when_asked(monkeypatch, capsys, verbose):
    failing_with(KeyError("x"), monkeypatch)
    assert run(["convert", "a.shp", "b.shp", *verbose]) == 1
    said = capsys.readouterr().err
    assert "unexpected KeyError" in said and ("Traceback" in said) == bool(verbose)


def test_a_signal_within_compiled_code_is_a_stop_and_no_bug(cli, monkeypatch):
    wrapped = SystemError("returned a result with an exception set")
    wrapped.__cause__ = KeyboardInterrupt()
    failing_with(wrapped, monkeypatch)
    assert cli("convert", "a.shp", "b.shp") == (1, "", "error: stopped before the end\n")


def test_a_misspelt_command_or_flag_is_wrong_usage(cli):
    assert cli("conver").code == cli("convert", "a", "b", "--overwrit").code == 2
