"""The options and finding codes that several formats share."""

from pathlib import Path

from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.option import Option
from triframe.pipeline.support.text import codec_name


def _check_encoding(name: str) -> None:
    try:
        codec_name(name)
    except (LookupError, ValueError):
        remedy = "Try utf-8, cp1252, latin-1 or cp850."
        raise UsageError(f"unknown encoding '{name}'", remedy=remedy) from None


def _check_pairs(texts: tuple[str, ...]) -> None:
    for text in texts:
        key, equals, _ = text.partition("=")
        if not equals or not key.strip():
            raise UsageError(f"--co takes KEY=VALUE, not '{text}'")


def creation_options(texts: tuple[str, ...]) -> dict[str, str]:
    pairs = (text.partition("=") for text in texts)
    return {key.strip().upper(): value.strip() for key, _, value in pairs}


_RASTERS = "Rasters"

# fmt: off
ENCODING = Option[str | None](
    "--encoding", str, "The source's character set, where it declares none.", "NAME",
    topic="Formats", reads=True, check=_check_encoding, hint="is for formats that hold text")
CREATION_OPTIONS = Option[tuple[str, ...]](
    "--co", str, "A creation option that is passed to GDAL.", "KEY=VALUE",
    name="creation_options", default=(), topic="Formats", check=_check_pairs,
    hint="is for the formats that GDAL writes")
RASTER_METHOD = Option[str](
    "--raster-method", str, "Resample, or change only the georeference.",
    default="strict", choices=("strict", "affine", "shift"), topic=_RASTERS, hint="is for rasters")
RESAMPLING = Option[str | None](
    "--resampling", str, "By default nearest for palettes, else bilinear.",
    choices=("nearest", "bilinear", "cubic"), topic=_RASTERS, hint="is for rasters")
RESOLUTION = Option[float | None](
    "--resolution", float, "The target's cell size.", "SIZE",
    least=1e-12, topic=_RASTERS, is_work=True, hint="is for rasters")
BOUNDS = Option[tuple[float, float, float, float] | None](
    "--bounds", float, "The target's extent, in the target frame.", "WEST SOUTH EAST NORTH",
    count=4, topic=_RASTERS, is_work=True, hint="is for rasters; use --step box")
TILE_SIZE = Option[float | None](
    "--tile-size", float, "Cut the target into tiles on this grid.", "METRES",
    least=1e-12, topic=_RASTERS, is_work=True, hint="is for rasters")
NEIGHBOURS = Option[tuple[Path, ...]](
    "--neighbour", Path, "An adjoining tile to read across the border.", "FILE",
    name="neighbours", default=(), topic=_RASTERS, hint="is for rasters")
# fmt: on

RASTER_OPTIONS = (RASTER_METHOD, RESAMPLING, RESOLUTION, BOUNDS, TILE_SIZE, NEIGHBOURS)
OPTIONS = (ENCODING, CREATION_OPTIONS, *RASTER_OPTIONS)
