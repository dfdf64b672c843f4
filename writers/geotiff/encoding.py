"""How the target is laid out and compressed: like the source, unless the user says otherwise."""

from dataclasses import dataclass

from triframe.pipeline.declarations import CREATION_OPTIONS, creation_options
from triframe.pipeline.model.raster import Raster
from triframe.pipeline.options import Options
from triframe.readers.geotiff.declarations import COG
from triframe.readers.geotiff.file import GeoTiff
from triframe.readers.raster.tiff_structure import MIN_IS_BLACK, MIN_IS_WHITE, PALETTE, RGB, YCBCR

_WRITABLE = (
    *("NONE", "LZW", "DEFLATE", "PACKBITS", "ZSTD", "LZMA", "JPEG", "WEBP"),
    *("CCITTRLE", "CCITTFAX3", "CCITTFAX4", "LERC", "LERC_DEFLATE", "LERC_ZSTD"),
)
_NOT_IN_COG = ("PACKBITS", "CCITTRLE", "CCITTFAX3", "CCITTFAX4")
_PHOTOMETRIC = {
    MIN_IS_WHITE: "MINISWHITE", MIN_IS_BLACK: "MINISBLACK", PALETTE: "PALETTE",
    RGB: "RGB", YCBCR: "RGB",
}  # fmt: skip
_MOST_STRIP_BYTES = 8 << 20


@dataclass(frozen=True)
class Encoding:
    creation: dict[str, str]
    """For GDAL's GTiff driver. Under `cog`, they make the plain file that comes first."""
    cog: dict[str, str] | None
    """For GDAL's COG driver."""

    @property
    def final(self) -> dict[str, str]:
        return self.creation if self.cog is None else self.cog

    @property
    def is_lossy(self) -> bool:
        return _is_lossy(self.final)


def stored_compression(file: GeoTiff) -> dict[str, str]:
    """The source's compression, as creation options."""
    told = file.storage
    name = told.get("COMPRESSION", "NONE").removeprefix("YCbCr ")
    options = {"COMPRESS": name}
    if name in ("LZW", "DEFLATE", "ZSTD", "LZMA") and "PREDICTOR" in told:
        options["PREDICTOR"] = told["PREDICTOR"]
    if name == "WEBP" and told.get("COMPRESSION_REVERSIBILITY") == "LOSSLESS":
        options["WEBP_LOSSLESS"] = "YES"
    levels = ("JPEG_QUALITY", "WEBP_LEVEL", "MAX_Z_ERROR")
    return options | {key: told[key] for key in levels if key in told}


def is_stored_lossily(file: GeoTiff) -> bool:
    return _is_lossy(stored_compression(file))


def choose_encoding(raster: Raster, file: GeoTiff | None, options: Options) -> Encoding:
    """`file` is the source, if that is a TIFF. Otherwise the target is tiled and deflated."""
    given = creation_options(options[CREATION_OPTIONS])
    compression = stored_compression(file) if file else {"COMPRESS": "DEFLATE"}
    is_retyped = file is not None and file.bands.dtype != raster.bands.dtype
    if given.get("COMPRESS", compression["COMPRESS"]).upper() != compression["COMPRESS"]:
        compression = {}
    elif compression["COMPRESS"] not in _WRITABLE:
        compression = {"COMPRESS": "DEFLATE"}
    elif is_retyped:
        compression = {"COMPRESS": "DEFLATE" if _is_lossy(compression) else compression["COMPRESS"]}
    plain = cell_options(raster, None if is_retyped else file)
    plain["BIGTIFF"] = "YES" if file and file.structure.big else "IF_SAFER"
    threads = {"NUM_THREADS": str(options.cores)}
    if options[COG] or (file and file.storage.get("LAYOUT") == "COG"):
        cog = _for_cog(compression, file) | {"BIGTIFF": plain["BIGTIFF"]} | threads
        return Encoding(
            plain | {"TILED": "YES", "BLOCKXSIZE": "512", "BLOCKYSIZE": "512"}, cog | given
        )
    creation = plain | (_blocks(file, given) if file else {"TILED": "YES"}) | compression | threads
    is_jpeg = (creation | given).get("COMPRESS", "").upper() == "JPEG"
    if is_jpeg and file and file.structure.photometric == YCBCR:
        creation["PHOTOMETRIC"] = "YCBCR"
    return Encoding(creation | given, None)


def cell_options(raster: Raster, file: GeoTiff | None) -> dict[str, str]:
    bands, meaning = raster.bands, raster.description.meaning
    told = file.storage if file else {"NBITS": str(bands.bits)} if bands.bits else {}
    options: dict[str, str] = {key: told[key] for key in ("NBITS", "INTERLEAVE") if key in told}
    if file:
        photometric = file.structure.photometric
    elif meaning.palette:
        photometric = PALETTE
    else:
        photometric = RGB if meaning.colours[:3] == ("red", "green", "blue") else MIN_IS_BLACK
    if photometric in _PHOTOMETRIC:
        options["PHOTOMETRIC"] = _PHOTOMETRIC[photometric]
    if bands.alpha is not None:
        options["ALPHA"] = told.get("ALPHA", "YES")
    return options | raster.description.colour_profile


def _blocks(file: GeoTiff, given: dict[str, str]) -> dict[str, str]:
    width, height = file.block
    tiled = file.structure.tiled
    if _is_on(given.get("TILED", str(tiled))) != tiled:
        return {}
    if tiled:
        return {"TILED": "YES", "BLOCKXSIZE": str(width), "BLOCKYSIZE": str(height)}
    strip_bytes = width * height * file.bands.count * file.bands.dtype.itemsize
    # A strip's height is the source's only as long as it is one of several, under the same codec.
    if "COMPRESS" in given or height >= file.grid.height or strip_bytes > _MOST_STRIP_BYTES:
        return {}
    return {"BLOCKYSIZE": str(height)}


def _for_cog(compression: dict[str, str], file: GeoTiff | None) -> dict[str, str]:
    """The COG driver has its own names."""
    names = {"JPEG_QUALITY": "QUALITY", "WEBP_LEVEL": "QUALITY"}
    options = {names.get(key, key): value for key, value in compression.items()}
    if options.pop("WEBP_LOSSLESS", None):
        options["QUALITY"] = "100"
    if predictor := options.get("PREDICTOR"):
        options["PREDICTOR"] = {"2": "STANDARD", "3": "FLOATING_POINT"}.get(predictor, "NO")
    if options.get("COMPRESS") in _NOT_IN_COG:
        options["COMPRESS"] = "DEFLATE"
    if file and file.structure.tiled and file.block[0] == file.block[1] >= 128:
        options["BLOCKSIZE"] = str(file.block[0])
    return options


def _is_lossy(options: dict[str, str]) -> bool:
    name = options.get("COMPRESS", "").upper()
    if name == "WEBP":
        return not _is_on(options.get("WEBP_LOSSLESS", "NO")) and options.get("QUALITY") != "100"
    if name.startswith("LERC"):
        return bool(options.get("MAX_Z_ERROR", "0").strip("0."))
    return name in ("JPEG", "OJPEG") or "DISCARD_LSB" in options


def _is_on(value: str) -> bool:
    return value.upper() not in ("NO", "FALSE", "OFF", "0")
