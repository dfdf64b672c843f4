"""How an interpolation is declared: in `INTERPOLATIONS` of a module of declarations."""

from typing import Any, NamedTuple

from triframe.pipeline.option import Option


class Method(NamedTuple):
    name: str
    """For `--interpolate`. It equals its class's `method`."""
    home: str
    """Its subclass of `Interpolation`, as "module:Class"."""
    settings: tuple[Option[Any], ...] = ()
