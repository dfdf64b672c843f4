"""The classes of the declared interpolations, by name."""

from pkgutil import resolve_name

from triframe.pipeline.support.plugins import declared
from triframe.transforms.fits.interpolators.base import Interpolation

INTERPOLATIONS: dict[str, type[Interpolation]] = {
    method.name: resolve_name(method.home) for method in declared("INTERPOLATIONS")
}
