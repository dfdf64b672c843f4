"""What lies beside a Shapefile's geometries and table."""

from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath

from triframe.pipeline.model.extras import Document, Extra, ExtraKind
from triframe.pipeline.support.text import decode_file
from triframe.readers.shapefile import fileset
from triframe.readers.shapefile.fileset import FileSet

METADATA_STANDARDS = {
    ".shp.xml": "http://www.esri.com/metadata",
    ".qmd": "http://mrcc.com/qgis.dtd",
}
_LARGEST_DOCUMENT = 16 << 20


def extras_of(sets: Sequence[FileSet]) -> Iterator[Extra]:
    for files in sets:
        for suffix in files.parts:
            name = f"the {suffix} file"
            if suffix in fileset.STYLES:
                yield Extra(ExtraKind.STYLE, name, layer=files.name)
            elif fileset.is_attribute_index(suffix):
                yield Extra(ExtraKind.INDEX, name, layer=files.name)
            elif suffix in METADATA_STANDARDS:
                yield Extra(
                    ExtraKind.METADATA, name, layer=files.name, value=_document(files, suffix)
                )
    if sets and (archive := sets[0].archive):
        parts = {name for files in sets for name in files.parts.values()}
        for member in archive.infolist():
            is_litter = PurePosixPath(member.filename).name.startswith(("._", ".DS_Store"))
            if member.filename not in parts and not member.is_dir() and not is_litter:
                yield Extra(ExtraKind.OTHER, member.filename)


def _document(files: FileSet, suffix: str) -> Document | None:
    if files.size(suffix) > _LARGEST_DOCUMENT:
        return None
    text = decode_file(files.head(suffix, _LARGEST_DOCUMENT))
    return Document(text, standard=METADATA_STANDARDS[suffix])
