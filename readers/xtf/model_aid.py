"""What the models say of a transfer's attributes, where they are at hand. None is needed."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import LV03, LV95, Frame
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Run
from triframe.readers.interlis.catalogue import Catalogue
from triframe.readers.interlis.declared import Declared, Members, declared_of
from triframe.readers.interlis.ili2.definitions import Attribute, Class, Model, Name, Range, Type
from triframe.readers.interlis.ili2.models import Models
from triframe.readers.interlis.search import RepositoryError
from triframe.readers.interlis.twins import renamings, twin_of
from triframe.readers.xtf.chunks import Slot

MILLIMETRES = 3


class ModelAid:
    version = 2

    def __init__(self, transfer: Path, options: Options, language: str) -> None:
        self._options, self.catalogue = options, Catalogue(transfer, options)
        self._models = Models(self.catalogue, language)
        self._lock = threading.RLock()  # the reader's thread and the writer's both ask
        self._attributes: dict[tuple[str, str | None], dict[str, Attribute]] = {}
        self._members: dict[tuple[str, str | None], Members | None] = {}
        self._twins: dict[tuple[str, Frame, Frame], str | None] = {}

    def twin(self, model: str, source: Frame, target: Frame) -> str | None:
        key = (model, source, target)
        with self._lock:
            if key not in self._twins:
                self._twins[key] = twin_of(*key, self.catalogue, self._options, 2)
        return self._twins[key]

    def model(self, name: str) -> Model | None:
        with self._trying():
            return self._models.find(name)
        return None

    def has(self, model: str) -> bool:
        return self.model(model) is not None

    def imported_by(self, model: str) -> set[str]:
        with self._trying():
            return self._models.imported_by(model)
        return set()

    def frames_of(self, model: str) -> set[Frame]:
        with self._lock, suppress(InputError):  # only a search for successors asks
            return self._models.frames_of(model)
        return set()

    def definition(self, owner: str) -> Class | None:
        with self._trying():
            return self._models.class_of_tag(owner)
        return None

    def classes_of(self, topic: str) -> list[Class]:
        """List those that a basket of this topic can hold, the inherited ones too."""
        with self._trying():
            scopes = [level.name for level in self._models.topics_from(topic)]
            models = (self._models.require(scope.partition(".")[0]) for scope in scopes)
            return [
                c for m in dict.fromkeys(models) for c in m.classes.values() if c.scope in scopes
            ]
        return []

    def structure_of(self, owner: str, name: str) -> str | None:
        """Name the structure that an attribute of a class declares."""
        attribute = self.attributes(owner).get(name)
        with self._trying():
            found = attribute and attribute.type.base and self._models.resolve(attribute.type.base)
            return found.name if isinstance(found, Class) else None
        return None

    def path_in(self, owner: str, dotted: str) -> list[tuple[str, Declared]]:
        """Follow `Attribute.Inner` through structures: each attribute with the class that has it.

        The list is empty if there is no such attribute.
        """
        path: list[tuple[str, Declared]] = []
        for name in dotted.split("."):
            owner = (self.structure_of(owner, path[-1][1].name) or "") if path else owner
            declared = (self.members(owner) or {}).get(name) if owner else None
            if declared is None:
                return []
            path.append((owner, declared))
        return path

    def is_kind_of(self, owner: str, targets: Iterable[Name]) -> bool:
        with self._trying():
            definition = self._models.class_of_tag(owner)
            lineage = self._models.lineage(definition) if definition else []
            return any(self._models.resolve(t) in lineage for t in targets if t.text != "ANYCLASS")
        return False

    def members(self, owner: str, topic: str | None = None) -> Members | None:
        """As `attributes`, but None for a class that is not known."""
        with self._lock:
            if (owner, topic) not in self._members:
                found = {n: declared_of(item) for n, item in self.attributes(owner, topic).items()}
                self._members[owner, topic] = found if self.definition(owner) else None
        return self._members[owner, topic]

    def attributes(self, owner: str, topic: str | None = None) -> dict[str, Attribute]:
        """Of a class or structure, by its tag; none if its model is not at hand.

        With a basket's topic, the roles that it embeds in the class are among them.
        """
        with self._trying():
            if (owner, topic) not in self._attributes:
                self._attributes[owner, topic] = {}
                if definition := self._models.class_of_tag(owner):
                    is_known = topic and self._models.find(topic.partition(".")[0])
                    found = self._models.attributes(definition, topic if is_known else None)
                    self._attributes[owner, topic] = found
        return self._attributes[owner, topic]

    def attributes_in_any_frame(self, owner: str, topic: str | None = None) -> dict[str, Attribute]:
        """Apart from coordinate ranges, a model's twin tells as much as the model."""
        model, dot, rest = owner.partition(".")
        own = self.attributes(owner, topic)
        if topic and (given := renamings(self._options).get(model)):
            return own | self.attributes(given + dot + rest)  # a step may fill its new attributes
        twins = (self.twin(model, *frames) for frames in ((LV03, LV95), (LV95, LV03)))
        others = (self.attributes(twin + dot + rest) for twin in twins if twin)
        return own or next(filter(None, others), {})

    def axes(self, slot: Slot) -> tuple[Range, ...]:
        """The ranges of the slot's coordinates; none if they are unknown."""
        attribute = self.attributes(slot.owner).get(slot.attribute)
        domain = attribute and attribute.type
        if domain and not domain.axes:
            concrete = (pair.partition("=")[2] for pair in slot.basket.domains.split())
            domain = next(filter(None, map(self.domain, concrete)), None)
        return domain.axes if domain and len(domain.axes) > 1 else ()

    def domain(self, name: str) -> Type | None:
        model = name.partition(".")[0]
        with self._trying():
            if (found := self._models.find(model)) and name in found.domains:
                return self._models.resolved(Type(base=Name(name, model)))
        return None

    def account_for(self, run: Run) -> None:
        """Name the model files that were used, and those that could not be."""
        with self._lock:
            run.inputs |= self._models.paths
            self.catalogue.report(run.findings)

    @contextmanager
    def _trying(self) -> Iterator[None]:
        """A model that cannot be used is noted, and the block is left."""
        try:
            with self._lock:
                yield
        except RepositoryError:
            raise
        except InputError as error:
            cause = str(error).partition("\n")[0]
            self.catalogue.troubles.add(f"{cause}; the work went on without it")
