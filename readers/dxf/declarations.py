"""The options and finding codes of DXF."""

from triframe.pipeline.option import Option

# fmt: off
UNMOVABLE = Option[str](
    "--unmovable", str, "What happens to entities that cannot be moved.",
    default="fail", choices=("fail", "keep", "drop"), topic="DXF", reads=True, hint="is for DXF")
# fmt: on

OPTIONS = (UNMOVABLE,)
