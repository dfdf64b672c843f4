"""How INTERLIS 2.3 and 2.4 spell a transfer."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from triframe.readers.interlis.ili2.definitions import Attribute, Class, Model
from triframe.readers.xtf.grammar import GEOMETRY_NAMESPACE, ILI_NAMESPACE, MODEL_NAMESPACE

SENDER = "triframe"
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_IN_TEXT = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})
_IN_MARKS = {**_IN_TEXT, **str.maketrans({'"': "&quot;", "\n": "&#10;", "\t": "&#9;"})}


class Piece(NamedTuple):
    """One value of an attribute, as XML."""

    content: str
    marks: str = ""


def escaped(text: str) -> str:
    return text.translate(_IN_TEXT)


def quoted(text: str) -> str:
    return f'"{text.translate(_IN_MARKS)}"'


def element(tag: str, content: str, marks: str = "") -> str:
    return f"<{tag}{marks}>{content}</{tag}>" if content else f"<{tag}{marks}/>"


class Markup:
    """INTERLIS 2.3, and 2.2. `models` lists imports before the models that need them."""

    is_namespaced = False
    ending = "</DATASECTION>\n</TRANSFER>\n"

    def __init__(self, models: Sequence[Model], sender: str = SENDER, comment: str = "") -> None:
        self.models, self._sender, self._comment = models, sender, escaped(comment)

    def opening(self) -> str:
        language = self.models[-1].language
        listed = "".join(
            element("MODEL", "", self.marks(name=m.name, version=m.version, uri=m.uri)) + "\n"
            for m in self.models
        )
        models = "" if language == "2.2" else f"\n<MODELS>\n{listed}</MODELS>\n"
        models += element("COMMENT", self._comment) + "\n" if self._comment else ""
        header = element("HEADERSECTION", models, self.marks(sender=self._sender, version=language))
        root = f'<TRANSFER xmlns="http://www.interlis.ch/INTERLIS{language}">'
        return f"{_DECLARATION}{root}\n{header}\n<DATASECTION>\n"

    def marks(self, **values: str | None) -> str:
        """XML attributes, each with a blank before it."""
        return "".join(
            f' {self.mark(name)}="{value.translate(_IN_MARKS)}"'
            for name, value in values.items()
            if value is not None
        )

    def mark(self, name: str) -> str:
        return name.upper()

    def geometry_tag(self, name: str) -> str:
        return name.upper()

    def topic_tag(self, name: str) -> str:
        return name

    def class_tag(self, definition: Class) -> str:
        return definition.name

    def attribute(self, attribute: Attribute, pieces: Sequence[Piece]) -> str:
        content = "".join(piece.content for piece in pieces)
        return element(attribute.name, content, pieces[0].marks)

    def black_box(self, kind: str, content: str) -> Piece:
        return Piece(element("XMLBLBOX" if kind == "XML" else "BINBLBOX", content))

    def identifier(self, text: str) -> Piece:
        return Piece("", self.marks(oid=text))

    def boundary_tag(self, index: int) -> str:
        return "BOUNDARY"


class NamespacedMarkup(Markup):
    """INTERLIS 2.4."""

    is_namespaced = True
    ending = "</ili:datasection>\n</ili:transfer>\n"

    def __init__(self, models: Sequence[Model], sender: str = SENDER, comment: str = "") -> None:
        super().__init__(models, sender, comment)
        self._uses: Mapping[tuple[str, str], int] = Counter(
            (model.name, name.rpartition(".")[2])
            for model in models
            for name in (*model.topics, *model.classes)
        )

    def opening(self) -> str:
        spaces = {"ili": ILI_NAMESPACE, "geom": GEOMETRY_NAMESPACE}
        spaces |= {m.name: m.namespace or MODEL_NAMESPACE + m.name for m in self.models}
        declared = "".join(
            f'\n  xmlns:{prefix}="{space.translate(_IN_MARKS)}"' for prefix, space in spaces.items()
        )
        listed = "".join(element("ili:model", model.name) + "\n" for model in self.models)
        header = f"\n<ili:models>\n{listed}</ili:models>\n"
        header += element("ili:sender", escaped(self._sender)) + "\n"
        header += element("ili:comment", self._comment) + "\n" if self._comment else ""
        header = element("ili:headersection", header)
        return f"{_DECLARATION}<ili:transfer{declared}>\n{header}\n<ili:datasection>\n"

    def mark(self, name: str) -> str:
        return f"ili:{name.lower()}"

    def geometry_tag(self, name: str) -> str:
        return f"geom:{name}"

    def topic_tag(self, name: str) -> str:
        return name.replace(".", ":", 1)

    def class_tag(self, definition: Class) -> str:
        """The topic is named only where the class's own name is not unique in its model."""
        if self._uses.get((definition.model, definition.short_name), 0) > 1:
            return self.topic_tag(definition.name)
        return f"{definition.model}:{definition.short_name}"

    def attribute(self, attribute: Attribute, pieces: Sequence[Piece]) -> str:
        tag = f"{attribute.model}:{attribute.name}"
        return "".join(element(tag, *piece) for piece in pieces)

    def black_box(self, kind: str, content: str) -> Piece:
        return Piece(content)

    def identifier(self, text: str) -> Piece:
        return Piece(escaped(text))

    def boundary_tag(self, index: int) -> str:
        return "geom:interior" if index else "geom:exterior"
