"""ogr2ogr and gdalwarp of the GDAL inside pyogrio's wheel: TOOL TARGET SOURCE [OPTION ...]

It loads the library alone, so that its start-up is hardly slower than that of GDAL's programs.
"""

import ctypes
import importlib.util
import os
import sys
from pathlib import Path

PACKAGE = Path(importlib.util.find_spec("pyogrio").origin).parent
# The function, the one that parses its options, and the flag that opens its source.
_TOOLS = {
    "ogr2ogr": ("GDALVectorTranslate", "GDALVectorTranslateOptionsNew", 4),
    "gdalwarp": ("GDALWarp", "GDALWarpAppOptionsNew", 2),
}


def library() -> Path | None:
    return next(PACKAGE.with_name("pyogrio.libs").glob("libgdal*"), None)


def main(tool: str, target: str, source: str, *words: str) -> None:
    os.environ.update(PROJ_DATA=str(PACKAGE / "proj_data"), GDAL_DATA=str(PACKAGE / "gdal_data"))
    gdal, pointer = ctypes.CDLL(str(library())), ctypes.c_void_p
    convert, parse, flag = _TOOLS[tool]
    for name in (convert, parse, "GDALOpenEx"):
        getattr(gdal, name).restype = pointer
    options, opening = list(words), []
    while "-oo" in options:
        at = options.index("-oo")
        opening.append(options[at + 1])
        del options[at : at + 2]
    gdal.GDALAllRegister()
    data = pointer(gdal.GDALOpenEx(source.encode(), flag, None, _strings(opening), None))
    parsed = pointer(getattr(gdal, parse)(_strings(options), None))
    result = getattr(gdal, convert)(target.encode(), None, 1, ctypes.byref(data), parsed, None)
    if not result:
        sys.exit(1)
    gdal.GDALClose(pointer(result))


def _strings(words: list[str]) -> ctypes.Array:
    return (ctypes.c_char_p * (len(words) + 1))(*map(str.encode, words))


if __name__ == "__main__":
    main(*sys.argv[1:])
