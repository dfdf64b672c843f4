import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.without_fiona import pytest_make_collect_report, pytest_runtest_makereport  # noqa: F401

# With every core busy, spinning BLAS threads make small solves fifty times slower.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Models that ili2db has fetched on this machine must not change a result.
os.environ["ILI_CACHE"] = str(Path(__file__).parent / "no ili2db cache")

# In our Windows CPython for wine, redirecting a stream leaves the system's standard handle stale.
# A child process would inherit whatever file gets that number next.
if sys.platform == "win32" and "PYTEST_XDIST_WORKER" in os.environ:
    import ctypes
    import msvcrt

    for _stream in (-10, -11, -12):
        _nowhere = msvcrt.get_osfhandle(os.open(os.devnull, os.O_RDWR))
        ctypes.windll.kernel32.SetStdHandle(_stream, ctypes.c_void_p(_nowhere))

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def corpus():
    """Real public files, which are not part of the project."""
    folder = os.environ.get("TRIFRAME_CORPUS")
    if not folder:
        pytest.skip("TRIFRAME_CORPUS is not set")
    return Path(folder)


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process; gives its exit `code`, `out` and `err`."""
    from tests.support import Result
    from triframe.cli.main import run

    def call(*arguments):
        capsys.readouterr()
        code = run([str(argument) for argument in arguments])
        result = Result(code, *capsys.readouterr())
        assert "This is a bug" not in result.err, result.err
        return result

    return call
