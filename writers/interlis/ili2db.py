"""What the metadata of ili2db has to say in the new frame, in a GeoPackage or a database."""

import re

import numpy as np

from triframe.pipeline.model.frames import frame_of_points, millimetre_decimals, plain_offset
from triframe.pipeline.model.route import Route
from triframe.pipeline.stages import Run
from triframe.readers.interlis.catalogue import Catalogue
from triframe.readers.interlis.twins import twin_of

PREFIX = "ch.ehi.ili2db."
_RANGE = ("c1Min", "c2Min", "c1Max", "c2Max")


def column_settings(settings: dict[str, str], route: Route) -> dict[str, str]:
    """The settings of a geometry column that change, by their tags without the prefix."""
    return {**_moved_range(settings, route), "srid": str(route.target.epsg or -1)}


def _moved_range(settings: dict[str, str], route: Route) -> dict[str, str]:
    """Twin models' ranges differ by the plain offset. Toward other frames, the corners move."""
    try:
        corners = np.array([float(settings[tag]) for tag in _RANGE]).reshape(2, 2)
    except (KeyError, ValueError):
        return {}
    if frame_of_points(corners.mean(axis=0, keepdims=True)) == route.target:
        return {}
    offset = plain_offset(route.source, route.target)
    if any(offset):
        moved = corners + offset
    else:
        outline = np.array([(east, north) for east in corners[:, 0] for north in corners[:, 1]])
        outline = route.transformation.forward_or_shift(outline)
        moved = np.array([outline.min(axis=0), outline.max(axis=0)])
    decimals = max(len(settings["c1Min"].partition(".")[2]), millimetre_decimals(route.target))
    texts = [f"{value:.{decimals}f}" for value in moved.ravel()]
    return dict(zip(_RANGE, texts, strict=True)) if np.isfinite(moved).all() else {}


def wanted_models(entries: list[str], route: Route, run: Run) -> str:
    """Name the new frame's models. Each entry reads "Model{ its imports} OtherModel{ ...}"."""
    names = sorted({name for entry in entries for name in re.sub(r"\{[^}]*\}", " ", entry).split()})
    catalogue = Catalogue(run.reader.path, run.options)
    twins = {
        name: twin_of(name, route.source, route.target, catalogue, run.options, 2) for name in names
    }
    pairs = [f"{twin} for {name}" for name, twin in twins.items() if twin and twin not in names]
    return ", ".join(pairs) or f"a model whose coordinate ranges lie in {route.target}"
