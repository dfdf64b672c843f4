"""A layer's way from its frame to the target's."""

from dataclasses import dataclass
from typing import Literal

from triframe.pipeline.model.crs import HeightSystem
from triframe.pipeline.model.frames import LOCAL, Frame, is_swiss_grid
from triframe.pipeline.model.transformation import Chain
from triframe.pipeline.support.arrays import Floats

Basis = Literal["declared", "detected", "given", "assumed"]


@dataclass(frozen=True)
class Route:
    """One layer's way from its frame to the target's."""

    source: Frame
    target: Frame
    basis: Basis = "declared"
    chains: tuple[Chain, ...] = ()
    """One for each group of adjacent coordinate steps; none for a layer that stays."""
    height_system: HeightSystem | None = None
    """The target's: what `--to-height` names, or else what the source declares."""

    @property
    def height_label(self) -> HeightSystem | None:
        """The target's height system, if a compound CRS can name it."""
        system = self.height_system
        return system if system and system.has_vertical_crs and self.target != LOCAL else None

    @property
    def moves(self) -> bool:
        return any(chain.operations for chain in self.chains)

    @property
    def has_comparable_ends(self) -> bool:
        """Whether a point's two positions, less the plain offset, differ by a shift in metres."""
        frames = {self.source, self.target}
        return len(self.chains) == 1 and (frames == {LOCAL} or all(map(is_swiss_grid, frames)))

    def mirrors(self, sample: Floats) -> bool:
        """Whether it turns left into right, judged at the first of these points."""
        if not self.moves or not len(sample):
            return False
        return bool(self.transformation.jacobian(sample[:1, :2]).mirrors[0])

    @property
    def transformation(self) -> Chain:
        return Chain(self.chains, self.source, self.target)
