"""Decides each model's name in the target: a model and its imports change together, or stay."""

from collections.abc import Callable, Collection
from functools import cache, cached_property

from triframe.pipeline.model.frames import Frame
from triframe.readers.interlis.frame_marks import is_named_for, stem_of
from triframe.readers.xtf.model_aid import ModelAid


class ModelNames:
    """`all_baskets` names the models of all baskets. It may take a pass, and is rarely needed."""

    def __init__(
        self,
        aid: ModelAid,
        frames: tuple[Frame, Frame],
        given: Collection[str],
        listed: Collection[str],
        first_baskets: Collection[str],
        all_baskets: Callable[[], Collection[str]],
    ) -> None:
        self._aid, self._frames, self._given, self._listed = aid, frames, given, listed
        self._first_baskets, self._all_baskets = first_baskets, all_baskets
        self.within = cache(self._within)

    def twin(self, model: str) -> str:
        """Give the model's twin whatever else the transfer holds, or else its own name."""
        return self._aid.twin(model, *self._frames) or model

    def of_basket(self, model: str) -> str:
        return model if model in self.held_back else self.twin(model)

    def in_header(self, model: str) -> str:
        """A listed model changes its name if it does so in any basket."""
        names = {self.within(basket, model) for basket in self._first_baskets}
        if names <= {model} and self.twin(model) != model:
            names = {self.within(basket, model) for basket in self._all_baskets() or [model]}
        return min(names - {model}, default=model)

    @cached_property
    def held_back(self) -> dict[str, str]:
        """The models that have a twin and keep their name, each with the one that needs that."""
        held: dict[str, str] = {}
        for holder in dict.fromkeys((*self._first_baskets, *self._listed)):
            if self.twin(holder) != holder:
                continue
            imports = self._aid.imported_by(holder)
            needed = {
                name for name in imports if name not in self._given and self._has_topics(name)
            }
            needed = {name for name in needed if self.twin(name) not in imports}
            if needed and (holder in self._first_baskets or holder in self._all_baskets()):
                held = dict.fromkeys(needed, holder) | held
        # A twin could not refer to the objects of a basket that has stayed.
        staying = held.keys() & self._all_baskets() if held else set()
        for model in self._all_baskets() if staying else ():
            if model not in self._given and (needed := staying & self._aid.imported_by(model)):
                held.setdefault(model, held[min(needed)])
        return held

    def _has_topics(self, name: str) -> bool:
        model = self._aid.model(name)
        return model is None or bool(model.topics)

    def _within(self, basket: str, model: str) -> str:
        """Give the name that a model has within a basket of another, which imports it."""
        new_basket, twin = self.of_basket(basket), self.twin(model)
        if model == basket:
            return new_basket
        if model in self._given:
            return twin
        imports = self._aid.imported_by(new_basket)
        if (model in imports) != (twin in imports):
            return model if model in imports else twin
        if new_basket == basket:
            return model
        if model not in imports:
            # A later version of a model may import a later version of another.
            alike = [name for name in imports if stem_of(name) == stem_of(model)]
            alike = [name for name in alike if not is_named_for(name, self._frames[0])]
            if len(alike) == 1 and model not in self._all_baskets():
                return alike[0]
        return twin
