"""Exact, faithful conversion of Swiss geodata between LV03 and LV95.

`convert`, `info`, `check`, `fit` and `run_job` do what the commands do, and `transform` moves
points, shapely geometries and GeoDataFrames. Plugins build on `triframe.pipeline`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from triframe.pipeline.model.errors import TriframeError
    from triframe.workflows.check import check
    from triframe.workflows.convert import convert
    from triframe.workflows.fitting.fit import fit
    from triframe.workflows.inventory import info
    from triframe.workflows.migrate import migrate
    from triframe.workflows.run import run_job
    from triframe.workflows.transform import FindingWarning, transform

__all__ = [
    "FindingWarning",
    "TriframeError",
    "check",
    "convert",
    "fit",
    "info",
    "migrate",
    "run_job",
    "transform",
]

# Loaded on first use, so that `triframe --help` does not wait for numpy.
_HOMES = {
    "FindingWarning": "workflows.transform",
    "TriframeError": "pipeline.model.errors",
    "check": "workflows.check",
    "convert": "workflows.convert",
    "fit": "workflows.fitting.fit",
    "info": "workflows.inventory",
    "migrate": "workflows.migrate",
    "run_job": "workflows.run",
    "transform": "workflows.transform",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"triframe.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
