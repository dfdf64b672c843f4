import subprocess
import sys

import pyarrow as pa
import pytest

from tests.support import VILLAGE
from triframe.cli import start_up
from triframe.pipeline import convert
from triframe.pipeline.model.geometry.envelopes import _enclose
from triframe.transforms.mesh import crossings, index

_WITH_PANDAS_SPARED = """
import sys
from triframe.cli.main import run
assert run(["convert", *sys.argv[1:]]) == 0 and "pandas" not in sys.modules
import pyarrow
assert pyarrow.table({"a": [7]}).to_pandas()["a"][0] == 7
"""


@pytest.mark.skipif(pa.__version__.startswith("17."), reason="this pyarrow loads pandas for numpy")
def test_a_change_of_format_loads_no_pandas_but_leaves_it_usable(tmp_path):
    files = VILLAGE / "parcels.shp", tmp_path / "parcels.gpkg"
    subprocess.run([sys.executable, "-c", _WITH_PANDAS_SPARED, *files], check=True)


def test_the_second_compiler_makes_the_kernels_that_a_run_uses(tmp_path):
    kernels = (_enclose, crossings._cross, index._move_inner, index._move_the_rest)
    convert(VILLAGE / "parcels.shp", tmp_path / "parcels.shp")
    used = [list(kernel.loaded) for kernel in kernels]
    start_up._compile_usual_kernels()
    assert [list(kernel.loaded) for kernel in kernels] == used
