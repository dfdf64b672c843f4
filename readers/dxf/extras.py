"""What a drawing holds besides the geometries and values that its features carry.

Styles, paper space and the shapes of symbols have findings of their own, and are not listed.
"""

from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np

from triframe.pipeline.model.extras import DESCRIPTION, Extra, ExtraKind
from triframe.pipeline.support.arrays import Ints
from triframe.readers.dxf.chunks import Chunk
from triframe.readers.dxf.parts import NO_SPACE, Parts
from triframe.readers.dxf.prescan import Prescan
from triframe.readers.dxf.references import UNDERLAYS
from triframe.readers.dxf.tags import key_of
from triframe.readers.dxf.values import names_of

_PROPERTIES = ("$TITLE", "$SUBJECT", "$AUTHOR", "$KEYWORDS", "$COMMENTS", "$PROJECTNAME")
# The frame of any drawing, what only concerns looks, and what is listed by its name.
_FURNITURE = frozenset({
    "", "SECTION", "ENDSEC", "EOF", "TABLE", "ENDTAB", "CLASS", "BLOCK", "ENDBLK", "BLOCK_RECORD",
    "APPID", "LAYER", "LTYPE", "VPORT", "VIEW", "UCS", "DICTIONARY", "DICTIONARYVAR", "XRECORD",
    "ACDBDICTIONARYWDFLT", "ACDBPLACEHOLDER", "LAYOUT", "PLOTSETTINGS", "MATERIAL", "SCALE", "SUN",
    "SORTENTSTABLE", "RASTERVARIABLES", "WIPEOUTVARIABLES", "CELLSTYLEMAP", "DBCOLOR", "FIELDLIST",
    "ACDSSCHEMA", "ACDSRECORD", "IMAGEDEF", "IMAGEDEF_REACTOR", "GROUP", "VP_ENT_HDR", *UNDERLAYS,
})  # fmt: skip
_FURNITURE_ENDINGS = ("STYLE", "CONTEXTDATA_CLASS", "RENDERSETTINGS", "SUBENTMANAGER")
_CAD_PROGRAMS = ("ACAD", "ACDB", "ACDS", "BCAD", "EZDXF", "DWGPROPS")
"""How the names start under which these keep their settings."""
_MEANINGS = {
    "GEODATA": "the geographic location (GEODATA)",
    "SPATIAL_FILTER": "clipping boundaries of blocks",
    "DIMASSOC": "links of dimensions to what they measure",
    "FIELD": "formulas of texts",
}


class DrawingExtras:
    """Gathers them chunk by chunk."""

    def __init__(self, prescan: Prescan) -> None:
        self._prescan = prescan
        self._named: list[Extra] = []
        self._layers: dict[str, list[str]] = {}
        """By the name of each layer in the table: its states."""
        self._counts: Counter[str] = Counter()

    def add(self, chunk: Chunk) -> None:
        self._add_entities(chunk)
        if (chunk.parts.spaces == NO_SPACE).any():
            self._add_header(chunk.parts)
            self._add_tables(chunk.parts)
            self._add_objects(chunk.parts)

    def listed(self, layers: Collection[str]) -> Iterator[Extra]:
        """`layers` are those that have features."""
        references, decoder = self._prescan.references, self._prescan.decoder
        for kind in (references.drawings, references.images, references.underlays):
            yield from (Extra(ExtraKind.REFERENCE, each.written) for each in kind(decoder))
        spellings = {name.lower(): name for name in layers}
        for extra in self._named:
            layer = extra.layer and spellings.get(extra.layer.lower())
            if layer or not extra.layer:
                yield Extra(extra.kind, extra.name, layer=layer, value=extra.value)
        empty = 0
        for name, states in self._layers.items():
            if layer := spellings.get(name.lower()):
                yield from (Extra(ExtraKind.OTHER, state, layer=layer) for state in states)
            else:
                empty += name.lower() not in ("0", "defpoints")
        for name, count in (self._counts + Counter({"layers without features": empty})).items():
            yield Extra(ExtraKind.OTHER, f"{name} ({count})")

    def _add_entities(self, chunk: Chunk) -> None:
        parts, heads = chunk.parts, chunk.parts.heads[chunk.features]
        is_shown = np.zeros(len(parts.types), dtype=bool)
        is_shown[chunk.features] = True
        symbols = parts.of("INSERT")
        symbols = symbols[is_shown[parts.entities[symbols]]]
        copies = np.maximum(parts.flags(symbols, 70), parts.flags(symbols, 71))
        for name, is_there in (
            ("thicknesses", parts.tags.numbers(parts.find_in_record(heads, 39)) != 0),
            ("the invisibility of entities", parts.flags(heads, 60) == 1),
            ("objects attached to entities", parts.find(heads, 360) >= 0),
            ("further copies in arrays of symbols", copies > 1),
        ):
            self._counts[name] += int(np.count_nonzero(is_there))

    def _add_header(self, parts: Parts) -> None:
        names = [name[1:].lower() for name in _PROPERTIES for _ in parts.variables(name)]
        names += self._texts(parts, parts.variables("$CUSTOMPROPERTYTAG"), 1)
        values = [parts.variables(name) for name in (*_PROPERTIES, "$CUSTOMPROPERTY")]
        for name, value in zip(names, self._texts(parts, np.concatenate(values), 1), strict=False):
            if value:
                self._named.append(Extra(ExtraKind.METADATA, name, value=value))

    def _add_tables(self, parts: Parts) -> None:
        for kind, label in (("VIEW", "view"), ("UCS", "coordinate system")):
            names = self._texts(parts, parts.heads_of(kind), 2)
            self._named += [Extra(ExtraKind.OTHER, f"{label} {name}") for name in names]
        heads = parts.heads_of("LAYER")
        is_hidden = (parts.flags(heads, 62) < 0) | (parts.flags(heads) & 1 > 0)
        layers = dict(zip(heads.tolist(), self._texts(parts, heads, 2), strict=True))
        for name, hidden in zip(layers.values(), is_hidden.tolist(), strict=True):
            self._layers[name] = ["that the layer is off or frozen"] if hidden else []
        notes = parts.of("extended data")
        for note in notes[parts.keys(notes, 1001) == key_of("AcAecLayerStandard")].tolist():
            layer = layers.get(int(parts.records[note]))
            text = self._prescan.decoder.text(parts.tags, parts.tags_of(note, 1000)[1:2])
            if layer and text:
                self._named.append(Extra(ExtraKind.METADATA, DESCRIPTION, layer=layer, value=text))

    def _add_objects(self, parts: Parts) -> None:
        self._counts["groups of entities"] += len(parts.heads_of("GROUP"))
        for kind in self._texts(parts, parts.heads[:-1][parts.spaces == NO_SPACE], 0):
            kind = kind.upper()[:60]
            if kind not in _FURNITURE and not kind.endswith(_FURNITURE_ENDINGS):
                self._counts[_MEANINGS.get(kind, f"{kind} objects")] += 1
        self._add_application_data(parts)

    def _add_application_data(self, parts: Parts) -> None:
        """The first dictionary names what each application keeps in the drawing."""
        heads = parts.heads_of("DICTIONARY")
        roots = heads[
            (parts.keys(heads, 330) == 0)
            & (parts.types[parts.entities[heads] - 1] == key_of("SECTION"))
        ]
        for root in roots.tolist():
            for name in names_of(parts, parts.tags_of(root, 3), self._prescan.decoder):
                if not name.upper().startswith(_CAD_PROGRAMS):
                    self._named.append(Extra(ExtraKind.OTHER, f"data of {name}"))

    def _texts(self, parts: Parts, chosen: Ints, code: int) -> list[str]:
        tags = parts.find(chosen, code).tolist()
        return [self._prescan.decoder.name(parts.tags, tag) for tag in tags]
