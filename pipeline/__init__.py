"""Run conversions from Python: `convert` for the usual case, `Pipeline` for the long form."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from triframe.pipeline.model.batch import Batch
    from triframe.pipeline.model.codes import Code
    from triframe.pipeline.model.errors import TriframeError
    from triframe.pipeline.model.findings import Finding
    from triframe.pipeline.model.layer import Layer
    from triframe.pipeline.model.transformation import Transformation
    from triframe.pipeline.option import Option
    from triframe.pipeline.report import Report
    from triframe.pipeline.stages import Reader, Transformer, Writer
    from triframe.workflows.convert import Pipeline, convert

__all__ = [
    "Batch",
    "Code",
    "Finding",
    "Layer",
    "Option",
    "Pipeline",
    "Reader",
    "Report",
    "Transformation",
    "Transformer",
    "TriframeError",
    "Writer",
    "convert",
]

# Loaded on first use, so that `triframe --help` does not wait for numpy.
_HOMES = {
    "Batch": "pipeline.model.batch",
    "Code": "pipeline.model.codes",
    "Finding": "pipeline.model.findings",
    "Layer": "pipeline.model.layer",
    "Option": "pipeline.option",
    "Pipeline": "workflows.convert",
    "Reader": "pipeline.stages",
    "Report": "pipeline.report",
    "Transformation": "pipeline.model.transformation",
    "Transformer": "pipeline.stages",
    "TriframeError": "pipeline.model.errors",
    "Writer": "pipeline.stages",
    "convert": "workflows.convert",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"triframe.{_HOMES[name]}"), name)
