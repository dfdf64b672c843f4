"""Puts a row's values into the order and the nesting of its class."""

from collections.abc import Callable

from triframe.readers.interlis.ili2.definitions import Attribute, Class
from triframe.readers.xtf.naming import STRUCTURE
from triframe.writers.xtf.mapping import REFERENCE_MARKS
from triframe.writers.xtf.markup import Markup, Piece, element, escaped
from triframe.writers.xtf.schema import Schema
from triframe.writers.xtf.spelling import MisfitError, spelt

Cells = dict[str, str | list[Piece]]
"""By path: a text; or a geometry or a bag's values, which are XML already. NULLs are absent."""


class Composer:
    def __init__(
        self,
        schema: Schema,
        markup: Markup,
        add_finding: Callable[[str], None],
        *,
        is_partial: bool,
    ) -> None:
        """`is_partial`: the values that other layers add may be missing."""
        self._is_partial = is_partial
        self._schema, self._markup, self._add_finding = schema, markup, add_finding
        self.references: list[str] = []
        """The ids that were referred to, for the caller to take."""

    def members(self, attributes: dict[str, Attribute], cells: Cells, above: str = "") -> str:
        grouped: dict[str, Cells] = {}
        for path, value in cells.items():
            name, _, rest = path.partition(".")
            grouped.setdefault(name, {})[rest] = value
        texts = []
        for name, attribute in attributes.items():
            own = grouped.get(name)
            pieces = own and own.get("")
            if not isinstance(pieces, list):
                is_bare = attribute.type.kind == "STRUCTURE" and not attribute.repeats
                if own is None and not (is_bare and self._may_be_empty(attribute)):
                    if _is_needed(attribute) and not self._is_partial:
                        raise MisfitError(f"{above}{name} is mandatory, but has no value")
                    continue
                pieces = [self.value(attribute, own or {}, above + name)]
            most = attribute.most if attribute.repeats else 1
            least = 0 if self._is_partial or attribute.targets else attribute.least
            if not least <= len(pieces) <= most:
                bound = f"at most {most}" if len(pieces) > most else f"at least {least}"
                raise MisfitError(f"{above}{name} takes {bound} values, not {len(pieces)}")
            texts.append(self._markup.attribute(attribute, pieces))
        return "".join(texts)

    def value(self, attribute: Attribute, cells: Cells, title: str) -> Piece:
        """Its own cell has the empty path."""
        text, domain, markup = cells.pop("", None), attribute.type, self._markup
        if isinstance(text, list):
            return text[0]
        if domain.kind == "STRUCTURE":
            return Piece(self._structure(attribute, cells, title))
        try:
            if text is None:
                raise MisfitError("has no value")
            text = spelt(text, domain, lambda message: self._add_finding(f"{title} {message}"))
        except MisfitError as error:
            raise MisfitError(f"{title} {error}") from None
        if domain.kind == "REFERENCE":
            self.references.append(text)
            marks = {name: str(cells.pop(name)) for name in REFERENCE_MARKS if name in cells}
            link = self._structure(attribute, cells, title) if cells else ""
            return Piece(link, markup.marks(ref=text, **marks))
        if domain.is_level:
            return Piece(
                element(markup.geometry_tag("coord"), element(markup.geometry_tag("c1"), text))
            )
        if domain.kind in ("BINARY", "XML"):
            return markup.black_box(domain.kind, text)
        return markup.identifier(text) if domain.kind == "OID" else Piece(escaped(text))

    def _may_be_empty(self, attribute: Attribute) -> bool:
        """A mandatory structure is written even if none of its attributes has a value."""
        return _is_needed(attribute) and not self._schema.geometry_type(attribute)

    def _structure(self, attribute: Attribute, cells: Cells, title: str) -> str:
        structure = self._variant(attribute, cells, title)
        content = self.members(self._schema.attributes(structure), cells, f"{title}.")
        return element(self._markup.class_tag(structure), content)

    def _variant(self, attribute: Attribute, cells: Cells, title: str) -> Class:
        """The one that is named, or else the most basic one that has these attributes."""
        variants, named = self._schema.variants(attribute), cells.pop(STRUCTURE, None)
        used = {path.partition(".")[0] for path in cells}
        for structure in variants:
            if named in (None, structure.short_name) and used <= {
                *self._schema.attributes(structure)
            }:
                return structure
        known = ", ".join(structure.short_name for structure in variants) or "no known structure"
        raise MisfitError(
            f"{title} takes {known}, not {named or 'one'} with {', '.join(sorted(used))}"
        )


def _is_needed(attribute: Attribute) -> bool:
    is_own_role = bool(attribute.targets) and not attribute.link
    return attribute.type.mandatory or attribute.least > 0 or is_own_role
