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
HEIGHT_MODELS = ("constant", "plane")
METHODS: dict[str, tuple[str, ...]] = {
    method.name: tuple(option.name for option in method.settings)
    for method in declared("INTERPOLATIONS")
}
"""The interpolations, and the settings that each takes."""
SETTINGS: dict[str, Option[Any]] = {}
for _method in declared("INTERPOLATIONS"):
    for _option in _method.settings:
        SETTINGS.setdefault(_option.name, _option)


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
    mirror: bool = False
    """The source is a mirror image of the target."""
    height_model: str | None = None

    def __post_init__(self) -> None:
        if self.mirror and self.model.startswith(("none", "translation")):
            raise UsageError(f"--mirror needs a --model that can rotate, unlike {self.model}")
        if self.height_model and self.model.endswith("3d"):
            raise UsageError(f"--height-model needs a --model in the plane, unlike {self.model}")
        for name in self.settings:
            flag = SETTINGS[name].flag
            if not self.compare and name not in METHODS.get(self.method or "", ()):
                takers = " or ".join(method for method in METHODS if name in METHODS[method])
                raise UsageError(f"{flag} needs --interpolate {takers}")

    def settings_of(self, method: str | None) -> dict[str, Any]:
        taken = METHODS.get(method or "", ())
        return {name: value for name, value in self.settings.items() if name in taken}
