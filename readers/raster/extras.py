"""What a raster file holds besides its cells."""

from collections.abc import Iterator
from enum import Enum

from triframe.pipeline.model.extras import Extra, ExtraKind
from triframe.readers.raster import sidecars
from triframe.readers.raster.file import RasterFile

STALE_TAGS = ("STATISTICS_", "TIFFTAG_MINSAMPLEVALUE", "TIFFTAG_MAXSAMPLEVALUE")
_TECHNICAL_TAGS = (
    *STALE_TAGS,
    *("AREA_OR_POINT", "TIFFTAG_XRESOLUTION", "TIFFTAG_YRESOLUTION", "TIFFTAG_RESOLUTIONUNIT"),
)


class Part(Enum):
    """The value of a raster's extra. A writer names the parts that it carries."""

    TAGS = "tags"
    BAND_NAMES = "names of the bands"
    UNITS = "unit"
    SCALE = "scale and offset"
    PALETTE = "palette"
    PALETTE_OPACITY = "opacity of the palette's colours"
    COLOUR_PROFILE = "colour profile"
    CLASSES = "table of classes"
    OVERVIEWS = "overviews"
    UNREAD = "what only a copy of the file's bytes keeps"


def extras_of(file: RasterFile) -> Iterator[Extra]:
    description, meaning = file.description, file.description.meaning
    for domains in description.tags:
        for domain, tags in domains.items():
            names = [name for name in tags if not name.upper().startswith(_TECHNICAL_TAGS)]
            if domain != "xml:ESRI":  # it holds the georeference
                yield from (Extra(ExtraKind.METADATA, name, value=Part.TAGS) for name in names)
    # A colour that is transparent as the nodata value needs no opacity of its own.
    colours = enumerate(meaning.palette or ())
    is_translucent = any(
        colour[3] < 255 and index != file.bands.nodata for index, colour in colours
    )
    for kind, part, present in (
        (ExtraKind.METADATA, Part.BAND_NAMES, any(description.band_names)),
        (ExtraKind.METADATA, Part.UNITS, any(meaning.units) and not file.height_system),
        (ExtraKind.METADATA, Part.SCALE, meaning.is_scaled),
        (ExtraKind.STYLE, Part.PALETTE, bool(meaning.palette)),
        (ExtraKind.STYLE, Part.PALETTE_OPACITY, is_translucent),
        (ExtraKind.STYLE, Part.COLOUR_PROFILE, bool(description.colour_profile)),
        (ExtraKind.DOMAIN, Part.CLASSES, file.has_classes),
        (ExtraKind.OTHER, Part.OVERVIEWS, bool(file.overviews)),
    ):
        if present:
            yield Extra(kind, part.value, value=part)
    yield from (Extra(ExtraKind.OTHER, name, value=Part.UNREAD) for name in file.unread)
    if document := file.sidecars.get(sidecars.ARCGIS_METADATA):
        yield Extra(ExtraKind.METADATA, document.name)
