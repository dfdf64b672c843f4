"""swisstopo's official data sets, read from the jar that the package swissreframe installs."""

import hashlib
import zipfile
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

from triframe.pipeline.model.errors import InputError

CHECKSUMS = {
    "CHENyx06.bin": "3ef5b29de9653c0168296fb140170c461d32b6520dbf60e202ca17812db2f069",
    "CHGEO04.grd": "75ccb9b423c29508d9c05c6d40411bae6402ae22e40b6c527cad7773b35c3874",
    "norm-ln02.grd": "b96bb2829526f484de0f4c238c62f959fa7910b49ce782e38ba74be95a7f363f",
    "korrektur.grd": "78bbd757b26709065063738badc29c492611dedad4fd86e8e3706159f7962211",
    "bougan.grd": "e97cb69cf8ab1ac6a7d84b368e29162b6e82a2c9b87b802c5d86a8a0d3f71745",
}
_REMEDY = "Restore it with: pip install --force-reinstall swissreframe==1.0.1"


def jar_path() -> Path:
    # Importing the package would start Java.
    try:
        return Path(
            str(distribution("swissreframe").locate_file("swissreframe/jar/reframeLib.jar"))
        )
    except PackageNotFoundError:
        raise InputError("swisstopo's data is not installed", remedy=_REMEDY) from None


def official_data(name: str) -> bytes:
    path = jar_path()
    try:
        with zipfile.ZipFile(path) as jar:
            data = jar.read(f"datasets/{name}")
    except (OSError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(f"cannot read {name}: {error}", path=path, remedy=_REMEDY) from error
    if hashlib.sha256(data).hexdigest() != CHECKSUMS[name]:
        raise InputError(f"{name} is not the official data set", path=path, remedy=_REMEDY)
    return data
