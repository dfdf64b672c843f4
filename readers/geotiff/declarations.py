"""The options and finding codes of GeoTIFF."""

from triframe.pipeline.option import Option

# fmt: off
COG = Option[bool](
    "--cog", bool, "Write a Cloud Optimized GeoTIFF.",
    topic="Rasters", is_work=True, hint="is for GeoTIFF")
# fmt: on

OPTIONS = (COG,)
