"""Which control points take part in a fit, and which in its height fit."""

from collections.abc import Collection
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

from triframe.pipeline.model.control_pairs import ControlPairs, listed
from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.model.heights import has_height
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.transforms.fits.models import model_named
from triframe.transforms.fits.outline import Outline
from triframe.transforms.fits.recipe import Recipe

ON_THE_OUTLINE = 0.001
Roles = np.ndarray[Any, Any]
"""Of each point: control, check, excluded, height only, outside, other sector or no height."""


class Sector(NamedTuple):
    rings: tuple[Floats, ...]
    is_in_target: bool
    members: Mask

    @classmethod
    def of(cls, rings: tuple[Floats, ...], pairs: ControlPairs) -> "Sector":
        """The rings may be in either frame. Points on the border belong to both neighbours."""
        in_source, in_target = (
            Outline(rings).depths(points) > -ON_THE_OUTLINE
            for points in (pairs.source, pairs.target)
        )
        if not (in_source | in_target).any():
            raise InputError(
                "no control point lies within the sector",
                remedy=f"The sector must be in {pairs.source_frame} or {pairs.target_frame}.",
            )
        # Where the frames differ by a small shift only, the rings are taken as they are.
        is_in_target = bool(in_target.sum() > 2 * (in_source & in_target).sum())
        is_in_target &= bool(in_target.sum() > in_source.sum())
        return cls(rings, is_in_target, in_source | in_target)


def roles_of(
    pairs: ControlPairs,
    recipe: Recipe,
    rings: tuple[Floats, ...],
    sector: Sector | None,
    named: dict[str, Mask],
) -> Roles:
    """`named` gives the points that the user chose for a role."""
    roles = np.where(pairs.enabled, "control", "excluded").astype(object)
    if model_named(recipe.model).axes == 3:
        lacking = np.isnan(pairs.source[:, 2] + pairs.target[:, 2])
        if lacking.all():
            raise InputError(f"{recipe.model} needs heights, and no point has one in both frames")
        roles[lacking & pairs.enabled] = "no height"
    if rings:
        roles[outside_of(rings, pairs) & pairs.enabled] = "outside"
    for role, chosen in named.items():
        roles[chosen] = role
    if sector:
        roles[~sector.members] = "other sector"
    return roles


def outside_of(rings: tuple[Floats, ...], pairs: ControlPairs) -> Mask:
    """Tell the points on or outside the perimeter."""
    outside = Outline(rings).depths(pairs.target) < ON_THE_OUTLINE
    if outside.all():
        raise InputError(
            "no control point lies within the perimeter",
            remedy=f"The perimeter must be in the target frame, {pairs.target_frame}.",
        )
    return outside


def with_usable_heights(pairs: ControlPairs, roles: Roles) -> Mask:
    takes_part = np.isin(roles, ("control", "height only"))
    return takes_part & has_height(pairs.source) & has_height(pairs.target)


def chosen_by(
    flag: str, names: Collection[str], known: list[str], kind: str = "control point"
) -> Mask:
    indices = {name: index for index, name in enumerate(known)}
    for name in names:
        if name not in indices:
            close = get_close_matches(name, indices, n=5) or known
            raise UsageError(
                f"{flag} names '{name}', which is no {kind}",
                remedy=f"There are {listed(close)}.",
            )
    return np.isin(np.arange(len(known)), [indices[name] for name in names])
