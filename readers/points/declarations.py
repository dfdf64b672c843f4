"""The options and finding codes of point lists."""

from triframe.pipeline.option import Option

# fmt: off
COLUMNS = Option[str | None](
    "--columns", str, "The coordinate columns, by name or number from 1.", "EAST,NORTH[,HEIGHT]",
    topic="Point lists", reads=True, hint="is for point lists")
# fmt: on

OPTIONS = (COLUMNS,)
