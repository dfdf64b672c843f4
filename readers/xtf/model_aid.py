"""What the models say of a transfer's attributes, where they are at hand. None is needed."""

from pathlib import Path

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import LV03, LV95, Frame
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Run
from triframe.readers.interlis.catalogue import Catalogue
from triframe.readers.interlis.ili2.definitions import Attribute, Name, Range, Type
from triframe.readers.interlis.ili2.models import Models
from triframe.readers.interlis.twins import renamings, twin_of
from triframe.readers.xtf.chunks import Slot

MILLIMETRES = 3


class ModelAid:
    def __init__(self, transfer: Path, options: Options, language: str) -> None:
        self._options = options
        self._models = Models(Catalogue(transfer, options), language)
        self._attributes: dict[tuple[str, str | None], dict[str, Attribute]] = {}
        self._twins: dict[tuple[str, Frame, Frame], str | None] = {}
        self._troubles: set[str] = set()

    def twin(self, model: str, source: Frame, target: Frame) -> str | None:
        key = (model, source, target)
        if key not in self._twins:
            self._twins[key] = twin_of(*key, self._models.catalogue, self._options, 2)
        return self._twins[key]

    def attributes(self, owner: str, topic: str | None = None) -> dict[str, Attribute]:
        """Of a class or structure, by its tag; none if its model is not at hand.

        With a basket's topic, the roles that it embeds in the class are among them.
        """
        if (owner, topic) not in self._attributes:
            self._attributes[owner, topic] = {}
            try:
                if definition := self._models.class_of_tag(owner):
                    is_known = topic and self._models.find(topic.partition(".")[0])
                    found = self._models.attributes(definition, topic if is_known else None)
                    self._attributes[owner, topic] = found
            except InputError as error:
                self._note(error)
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
        try:
            if (found := self._models.find(model)) and name in found.domains:
                return self._models.resolved(Type(base=Name(name, model)))
        except InputError as error:
            self._note(error)
        return None

    def twin_axes(self, slot: Slot, source: Frame, target: Frame) -> tuple[Range, ...]:
        """Those that hold after the conversion: the twin's, if it is at hand, or the slot's own."""
        model, dot, rest = slot.owner.partition(".")
        twin = self.twin(model, source, target)
        axes = self.axes(slot._replace(owner=twin + dot + rest)) if twin else ()
        return axes or self.axes(slot)

    def decimals(self, slot: Slot, source: Frame, target: Frame) -> tuple[int, int]:
        """For east and north, and for heights."""
        axes = self.twin_axes(slot, source, target)
        plane = max((axis.decimals for axis in axes[:2]), default=MILLIMETRES)
        return plane, axes[2].decimals if len(axes) > 2 else MILLIMETRES

    def account_for(self, run: Run) -> None:
        """Name the model files that were used, and those that could not be."""
        run.inputs |= self._models.paths
        for trouble in sorted(self._troubles):
            run.findings.add("model-unusable", f"{trouble}; the work went on without it")

    def _note(self, error: InputError) -> None:
        self._troubles.add(str(error).partition("\n")[0])
