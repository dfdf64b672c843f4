"""The audit's own option. It imports nothing heavy, so that the help stays quick."""

from triframe.pipeline.option import Option

AREA_LIMIT: Option[float] = Option(
    "--area-limit",
    float,
    "List the polygons whose area changes by more than this.",
    "SQUARE_METRES",
    default=1.0,
    least=0,
)
