"""Spells new tags and XML attributes with the prefixes that a chunk has declared."""

from collections.abc import Callable

from triframe.readers.xtf.chunks import Chunk
from triframe.readers.xtf.grammar import ILI_NAMESPACE, MODEL_NAMESPACE
from triframe.readers.xtf.xml_chunks import declarations_of
from triframe.writers.xtf.markup import quoted


class SpeltNames:
    def __init__(self, chunk: Chunk, renamed: Callable[[str], str]) -> None:
        """The root's declarations change with the models, as `renamed` says."""
        self.is_namespaced, self._root_prefix = chunk.is_namespaced, chunk.xml.tag(0).prefix
        elements = chunk.xml.attributes.elements
        self._prefixes: dict[str, str] = {}
        for row, prefix, namespace in declarations_of(chunk.xml):
            model = namespace.removeprefix(MODEL_NAMESPACE)
            if elements[row] == 0 and model != namespace:
                new = model if namespace == ILI_NAMESPACE else renamed(model)
                self._prefixes.setdefault(MODEL_NAMESPACE + new, new if prefix == model else prefix)

    def tag(self, model: str, local: str) -> tuple[str, str]:
        """Give the tag, and the declaration that its start needs if the root has none."""
        if not self.is_namespaced:
            return _prefixed(self._root_prefix, local), ""
        namespace = MODEL_NAMESPACE + model
        if namespace in self._prefixes:
            return _prefixed(self._prefixes[namespace], local), ""
        return f"{model}:{local}", f' xmlns:{model}="{namespace}"'

    def mark(self, name: str, value: str) -> str:
        """Give an XML attribute such as REF, with a blank before it."""
        if not self.is_namespaced:
            return f" {name.upper()}={quoted(value)}"
        if prefix := self._prefixes.get(ILI_NAMESPACE):
            return f" {prefix}:{name.lower()}={quoted(value)}"
        return f' xmlns:ili="{ILI_NAMESPACE}" ili:{name.lower()}={quoted(value)}'


def _prefixed(prefix: str, local: str) -> str:
    return f"{prefix}:{local}" if prefix else local
