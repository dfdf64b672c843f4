"""The interpolations by name."""

from pkgutil import resolve_name

from triframe.pipeline.support.plugins import declared
from triframe.transforms.fits.interpolators.base import Interpolation
from triframe.transforms.fits.interpolators.distance import InverseDistance, LimitedDeformations
from triframe.transforms.fits.interpolators.radial import Collocation, Multiquadric
from triframe.transforms.fits.interpolators.shepard import Shepard
from triframe.transforms.fits.interpolators.transint import Transint
from triframe.transforms.fits.interpolators.triangles import Triangles

INTERPOLATIONS: dict[str, type[Interpolation]] = {
    kind.method: kind
    for kind in (
        *(InverseDistance, Transint, Shepard, LimitedDeformations),
        *(Multiquadric, Collocation, Triangles),
    )
}
INTERPOLATIONS |= {method.name: resolve_name(method.home) for method in declared("INTERPOLATIONS")}
