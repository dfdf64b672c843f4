"""A layer's way from its frame to the target's."""

from dataclasses import dataclass
from typing import Literal

from triframe.pipeline.model.frames import Frame
from triframe.pipeline.model.transformation import Chain

Basis = Literal["declared", "detected", "given", "assumed"]


@dataclass(frozen=True)
class Route:
    """One layer's way from its frame to the target's."""

    source: Frame
    target: Frame
    basis: Basis = "declared"
    chains: tuple[Chain, ...] = ()
    """One for each group of adjacent coordinate steps; none for a layer that stays."""

    @property
    def moves(self) -> bool:
        return any(chain.operations for chain in self.chains)

    @property
    def transformation(self) -> Chain:
        return Chain(self.chains, self.source, self.target)
