"""The file that a layer's data source names, in the spellings of QGIS's providers."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

_SPELLINGS = (
    r"(?P<prefix>file:(?://(?:/(?=[A-Za-z]:))?)?)(?P<path>[^?]+)(?P<rest>.*)",
    r"(?P<prefix>/vsizip/)(?P<path>.+?\.(?i:zip))(?P<rest>(?:[/\\|].*)?)",
    r"(?P<prefix>GPKG:)(?P<path>.+?\.(?i:gpkg))(?P<rest>:.*)",
    r"(?P<prefix>)(?P<path>[^|]+)(?P<rest>.*)",
)
FILE_PROVIDERS = ("ogr", "gdal", "delimitedtext", "pdal", "copc", "mdal", "gpx")


@dataclass(frozen=True)
class DataSource:
    prefix: str
    path: str
    """As it is written."""
    rest: str

    def __str__(self) -> str:
        return self.prefix + self.path + self.rest

    @property
    def is_url(self) -> bool:
        return self.prefix.startswith("file:")

    @property
    def is_relative(self) -> bool:
        return not re.match(r"[/\\]|[A-Za-z]:", self.path)

    @property
    def member(self) -> str:
        """The file within a zip."""
        is_zipped = self.prefix == "/vsizip/"
        return self.rest.partition("|")[0].replace("\\", "/").lstrip("/") if is_zipped else ""

    @property
    def settings(self) -> list[str]:
        """What follows the bars, such as "layername=pipes"."""
        return [] if self.is_url else self.rest.split("|")[1:]

    @property
    def layer(self) -> str | None:
        named = (item[10:] for item in self.settings if item.startswith("layername="))
        return next(named, Path(self.member).stem or None)

    def file(self, project: Path) -> Path:
        text = (unquote(self.path) if self.is_url else self.path).replace("\\", "/")
        return Path(os.path.normpath(project.absolute().parent / text))


def datasource_of(text: str, provider: str) -> DataSource | None:
    """None for what is no file, such as a database or a web service."""
    is_remote = re.match(r"(?!file:|GPKG:)\w{2,}:|/vsi(?!zip/[^/])(?!zip//(?!vsi))", text)
    if provider not in FILE_PROVIDERS or is_remote:
        return None
    match = next(filter(None, (re.fullmatch(form, text, re.DOTALL) for form in _SPELLINGS)), None)
    return DataSource(match["prefix"], match["path"], match["rest"]) if match else None
