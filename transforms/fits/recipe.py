"""What a user can ask of a fit. It imports nothing heavy, so that the help stays quick."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.option import Option
from triframe.pipeline.support.plugins import declared

MODELS = (
    *("none", "translation", "rigid", "helmert", "affine5", "affine", "polynomial"),
    *("translation3d", "helmert3d", "affine3d"),
)
HIGHEST_DEGREE = 5
METHODS: dict[str, tuple[str, ...]] = {
    "idw": ("power", "damping", "radius"),
    "transint": ("d0", "neighbours"),
    "shepard": ("neighbours", "nodal", "nodal_neighbours"),
    "cdl": (),
    "multiquadric": ("shape",),
    "collocation": ("d0", "signal", "noise", "trend"),
    "mesh": (),
}
"""The interpolations, and the settings that each takes."""

# fmt: off
SETTINGS: dict[str, Option[Any]] = {
    "d0": Option(
        "--d0", float, "transint, collocation: the distance at which the correlation is 0.5.",
        "METRES", least=1e-3, most=1e7),
    "neighbours": Option(
        "--neighbours", int, "shepard, transint: how many of the nearest points are solved for.",
        "N", least=3, most=100_000),
    "power": Option(
        "--power", float, "idw: p in the weights 1 / (d^p + c).  [default: 2]",
        "NUMBER", least=0.5, most=8),
    "damping": Option(
        "--damping", float, "idw: c in the weights.  [default: 0]", "NUMBER", least=0, most=1e30),
    "radius": Option(
        "--radius", float, "idw: use only the points this near.", "METRES", least=1e-3, most=1e7),
    "nodal": Option(
        "--nodal", str, "shepard: the function around each point.  [default: linear]",
        choices=("constant", "linear", "quadratic")),
    "nodal_neighbours": Option(
        "--nodal-neighbours", int, "shepard: the points that shape it.  [default: 13]",
        "N", least=2, most=100),
    "shape": Option(
        "--shape", float, "multiquadric: G in sqrt(d^2 + G).", "SQUARE_METRES", least=0, most=1e14),
    "signal": Option(
        "--signal", float, "collocation: the distortion's standard deviation.",
        "METRES", least=1e-9, most=1e7),
    "noise": Option(
        "--noise", float, "collocation: the noise's standard deviation; 0 meets every point.",
        "METRES", least=0, most=1e7),
    "trend": Option(
        "--trend", str, "collocation: what is solved along with it.  [default: constant]",
        choices=("none", "constant", "plane")),
}
# fmt: on

for _method in declared("INTERPOLATIONS"):
    METHODS[_method.name] = tuple(option.name for option in _method.settings)
    SETTINGS |= {option.name: option for option in _method.settings if option.name not in SETTINGS}


@dataclass(frozen=True, kw_only=True)
class Recipe:
    model: str = "helmert"
    degree: int = 2
    sigma: float | None = None
    """A coordinate's standard deviation at weight 1, in metres."""
    robust: float = 0.0
    """Huber's corner, in standard deviations; 0 is least squares."""
    method: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    compare: bool = False

    def __post_init__(self) -> None:
        for name in self.settings:
            flag = SETTINGS[name].flag
            if not self.compare and name not in METHODS.get(self.method or "", ()):
                takers = " or ".join(method for method in METHODS if name in METHODS[method])
                raise UsageError(f"{flag} needs --interpolate {takers}")

    def settings_of(self, method: str | None) -> dict[str, Any]:
        taken = METHODS.get(method or "", ())
        return {name: value for name, value in self.settings.items() if name in taken}
