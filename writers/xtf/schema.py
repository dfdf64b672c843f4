"""The models that a transfer is written for, as a tree of attributes."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from triframe.pipeline.model.errors import InputError, OutputError, UsageError
from triframe.pipeline.model.frames import LOCAL, LV03, LV95, Frame, frame_of_points
from triframe.pipeline.stages import Run
from triframe.readers.interlis.catalogue import Catalogue
from triframe.readers.interlis.declarations import XTF_MODEL
from triframe.readers.interlis.ili2.definitions import (
    GEOMETRIES,
    Attribute,
    Class,
    Model,
    Name,
    Type,
)
from triframe.readers.interlis.ili2.models import Models
from triframe.readers.interlis.twins import twin_of
from triframe.readers.xtf.features import XtfFeatureReader


class Target(NamedTuple):
    """A class, and the topic of the baskets that take its objects."""

    topic: str
    definition: Class

    @property
    def title(self) -> str:
        return f"{self.topic.partition('.')[2]}.{self.definition.short_name}"


class GeometryType(NamedTuple):
    domain: Type
    wrappers: tuple[tuple[Class, Attribute], ...] = ()
    """For a structure like MultiSurface: it with its bag, then the parts' with their geometry."""


class Schema:
    def __init__(self, run: Run, frame: Frame) -> None:
        language = None
        if isinstance(run.reader, XtfFeatureReader):
            language = run.reader.transfer.opening.language
        self.models = Models(Catalogue(run.reader.path, run.options), language)
        self.frame = frame
        self.chosen = self._choose(run)
        self.models.language = self.chosen[0].language
        self.listed = self.models.with_imports(model.name for model in self.chosen)
        self._attributes: dict[tuple[Class, str | None], dict[str, Attribute]] = {}
        self._variants: dict[Name | str, list[Class]] = {}

    @cached_property
    def targets(self) -> list[Target]:
        """The classes that can have objects, in the models' order."""
        found: dict[tuple[str, str], Target] = {}
        for topic in (t for model in self.chosen for t in model.topics.values()):
            for level in reversed(self.models.topics_from(topic.name)):
                for item in self.models.require(level.name.partition(".")[0]).classes.values():
                    if item.scope == level.name and not topic.is_abstract:
                        found[topic.name, item.short_name] = Target(topic.name, item)
        return [target for target in found.values() if self._has_objects(target.definition)]

    def attributes(self, definition: Class, topic: str | None = None) -> dict[str, Attribute]:
        """Of a class in this topic. Without one: of a structure, or of an embedded link."""
        if (definition, topic) not in self._attributes:
            found = self.models.attributes(definition, topic)
            self._attributes[definition, topic] = {
                name: item for name, item in found.items() if topic or not item.targets
            }
        return self._attributes[definition, topic]

    def variants(self, attribute: Attribute) -> list[Class]:
        """The structures that its values can be, the declared one first."""
        key = attribute.link or (attribute.type.kind == "STRUCTURE" and attribute.type.base)
        if not key:
            return []
        if key not in self._variants:
            declared = (
                self.models.resolve(key) if isinstance(key, Name) else self.models.class_of_tag(key)
            )
            assert isinstance(declared, Class)
            others = [item for item in self._extensions if declared in self._lineage(item)[:-1]]
            self._variants[key] = [
                item for item in (declared, *others) if "ABSTRACT" not in item.properties
            ]
        return self._variants[key]

    def below(self, attribute: Attribute) -> Iterator[Attribute]:
        return (
            inner for item in self.variants(attribute) for inner in self.attributes(item).values()
        )

    def geometry_type(self, attribute: Attribute) -> GeometryType | None:
        if attribute.type.kind in GEOMETRIES:
            return GeometryType(attribute.type)
        wrappers = []
        for _ in range(2):
            structures = self.variants(attribute)
            if not structures or len(self.attributes(structures[0])) != 1:
                return None
            (attribute,) = self.attributes(structures[0]).values()
            wrappers.append((structures[0], attribute))
        is_wrapper = "multi" in wrappers[0][0].short_name.lower()
        if is_wrapper and attribute.type.kind in GEOMETRIES:
            return GeometryType(attribute.type, tuple(wrappers))
        return None

    def basket_id_type(self, topic: str) -> Type:
        names = (level.basket_oid for level in self.models.topics_from(topic))
        return self.models.resolved(Type(kind="OID", base=next(filter(None, names), None)))

    def concrete_domains(self, topic: str) -> str | None:
        """What a basket chooses for its topic's generic coordinates."""
        domains = {name: item for model in self.listed for name, item in model.domains.items()}
        pairs = []
        for name in (name for level in self.models.topics_from(topic) for name in level.generics):
            generic = self.models.resolve(name)
            fitting = [
                concrete
                for concrete, item in domains.items()
                if item.base and item.axes[1:] and frame_of_domain(item) == self.frame
                if self.models.resolve(item.base) is generic
            ]
            if not fitting:
                raise OutputError(f"the model has no domain for {name.text} in {self.frame}")
            qualified = next(key for key, item in domains.items() if item is generic)
            pairs.append(f"{qualified}={fitting[0]}")
        return " ".join(pairs) or None

    @cached_property
    def _extensions(self) -> list[Class]:
        classes = (item for model in self.listed for item in model.classes.values())
        return [item for item in classes if item.kind == "STRUCTURE"]

    def _lineage(self, definition: Class) -> list[Class]:
        """A structure that builds on a missing import is of no use, and no obstacle."""
        try:
            return self.models.lineage(definition)
        except InputError:
            return []

    def _has_objects(self, definition: Class) -> bool:
        if definition.kind == "STRUCTURE" or definition.properties & {"ABSTRACT", "DERIVED"}:
            return False
        return definition.kind == "CLASS" or not self.models.is_embedded(definition)

    def _choose(self, run: Run) -> list[Model]:
        asked = run.options[XTF_MODEL]
        if isinstance(asked, Path):
            chosen = self._of_file(asked, run)
        elif asked:
            chosen = [self.models.require(name.strip()) for name in asked.split(",")]
        elif isinstance(run.reader, XtfFeatureReader) and run.reader.models():
            names = (self._twin(name, run) or name for name in run.reader.models())
            chosen = [self.models.require(name) for name in dict.fromkeys(names)]
        else:
            raise UsageError(
                "features become a transfer only by a model",
                remedy="Name it with --xtf-model, and each layer's class with --xtf-class.",
            )
        _refuse_unwritable(chosen)
        return chosen

    def _of_file(self, path: Path, run: Run) -> list[Model]:
        """Of twins that share the file, the one for the target's frame."""
        if not path.is_file():
            raise InputError("there is no such file", path=path)
        self.models.catalogue = Catalogue(path, run.options)
        found = [model for model in self.models.load_file(path) if model.topics]
        if not found:
            raise InputError("it holds no model with a topic", path=path)
        names = {model.name for model in found}
        return [m for m in found if self._twin(m.name, run) not in names - {m.name}]

    def _twin(self, name: str, run: Run) -> str | None:
        other = LV03 if self.frame == LV95 else LV95
        return twin_of(name, other, self.frame, self.models.catalogue, run.options, 2)


def frame_of_domain(domain: Type) -> Frame:
    return frame_of_points(np.array(domain.axes[:2], dtype=float).mean(axis=1)[None]) or LOCAL


def _refuse_unwritable(models: Sequence[Model]) -> None:
    if len({model.language for model in models}) > 1:
        raise UsageError("the models of one transfer must be of one version of INTERLIS")
    for model in models:
        if model.translation_of and model.language == "2.4":
            raise UsageError(
                f"INTERLIS 2.4 transfers {model.name} under the names of {model.translation_of}",
                remedy="Name that model with --xtf-model.",
            )
