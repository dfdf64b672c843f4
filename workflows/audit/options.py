"""The audit's own options. It imports nothing heavy, so that the help stays quick."""

from triframe.pipeline.declarations import RASTER_OPTIONS
from triframe.pipeline.option import Option

AREA_LIMIT: Option[float] = Option(
    "--area-limit",
    float,
    "List the polygons whose area changes by more than this.",
    "SQUARE_METRES",
    default=1.0,
    least=0,
)
OTHERS: Option[str | None] = Option(
    "--others",
    str,
    "Folders: whether files that are no geodata must be there.  [default: copy, if any is]",
    choices=("list", "copy"),
)
FORMAT: Option[str | None] = Option(
    "--format", str, "Folders: the format that the conversion wrote.", "EXTENSION"
)
CONVERSION_OPTIONS = ("layer", "converted_with", *(option.name for option in RASTER_OPTIONS))
"""They bear on what the result has to be, besides those of the route and of reading."""
RUN_OPTIONS = ("overwrite", "dry_run", "fail_on", "verify")
"""A check takes all of a conversion's options but these, so that its command can be repeated."""
