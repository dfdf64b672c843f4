"""A drawing's names and texts as Unicode."""

import re
from dataclasses import dataclass

from triframe.pipeline.support.arrays import Ints
from triframe.pipeline.support.text import USUAL_ENCODINGS, codec_name, decode_first_valid
from triframe.readers.dxf.parts import Parts
from triframe.readers.dxf.tags import Tags

_FIRST_IN_UTF8 = "AC1021"
_ESCAPE = re.compile(r"\\U\+([0-9A-Fa-f]{4})")
_CARET = re.compile(r"\^([ @-_])")


@dataclass(frozen=True)
class Decoder:
    encodings: tuple[str, ...] = USUAL_ENCODINGS
    """The first that fits counts."""

    @classmethod
    def of(cls, version: str, code_page: str, given: str | None) -> "Decoder":
        """Many programs declare a code page and write UTF-8, which other text rarely passes as."""
        if given:
            return cls((given,))
        number = re.search(r"\d{3,4}$", code_page)
        name = f"cp{number[0]}" if number else code_page.replace("MACINTOSH", "mac_roman")
        try:
            declared = codec_name(name)
        except (LookupError, ValueError):
            return cls()
        has_wide_characters = declared in ("cp932", "gbk", "cp949", "cp950", "johab")
        is_first = has_wide_characters and version < _FIRST_IN_UTF8
        return cls((declared, "utf-8") if is_first else ("utf-8", declared))

    def decode(self, data: bytes) -> str:
        text = decode_first_valid(data, self.encodings)
        if "\\U+" not in text:
            return text
        text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")

    def name(self, tags: Tags, tag: int, default: str = "") -> str:
        return self.decode(tags.raw(tag)) if tag >= 0 else default

    def text(self, tags: Tags, pieces: Ints) -> str:
        """A text that runs over these tags, with its control characters."""
        text = self.decode(b"".join(tags.whole_line(tag) for tag in pieces.tolist()))
        return _CARET.sub(lambda m: "^" if m[1] == " " else chr(ord(m[1]) - 64), text)

    def layer(self, parts: Parts, entity: int) -> str:
        tag = parts.find_in_record(parts.heads[entity : entity + 1], 8)[0]
        return self.name(parts.tags, tag) or "0"

    def type(self, parts: Parts, entity: int) -> str:
        return self.name(parts.tags, parts.starts[parts.heads[entity]]).upper()

    def handle(self, parts: Parts, entity: int) -> str:
        """Old drawings have no handles, so their entities go by their place in the file."""
        tag = parts.find(parts.heads[entity : entity + 1], 5)[0]
        return self.name(parts.tags, tag) or parts.tags.place(
            int(parts.starts[parts.heads[entity]])
        )
