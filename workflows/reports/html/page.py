"""Renders a template into one page that needs no other file and runs no script."""

import base64
import io
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from triframe.workflows.reports.language import (
    _,
    current_language,
    grouped,
    meaning,
    plural,
    retold,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        _=_,
        plural=plural,
        grouped=grouped,
        meaning=meaning,
        retold=retold,
        language=current_language,
    )
    environment.filters["retold"] = retold
    return environment


def render(template: str, **values: Any) -> str:
    """Every value is escaped, so users' text stays text."""
    return _environment().get_template(template).render(version=version("triframe"), **values)


def image_source(figure: "Figure", kind: str = "svg") -> str:
    """A figure as the `src` of an image: "svg", or "png" for one with very many parts."""
    buffer = io.BytesIO()
    metadata = {"Date": None} if kind == "svg" else None
    figure.savefig(buffer, format=kind, dpi=150, bbox_inches="tight", metadata=metadata)
    media_type = "image/svg+xml" if kind == "svg" else "image/png"
    return f"data:{media_type};base64,{base64.b64encode(buffer.getvalue()).decode()}"
