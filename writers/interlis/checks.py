"""Says why a converted transfer will not fit the models that it names, for ITF and XTF alike."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.frames import LV03, LV95, Frame
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.readers.interlis import twins
from triframe.readers.interlis.catalogue import Catalogue
from triframe.readers.interlis.comparison import Difference, differences
from triframe.readers.interlis.declarations import MODEL_MAPPING
from triframe.readers.interlis.declared import Declared, Members, sibling_of
from triframe.readers.interlis.frame_marks import for_frame, is_named_for


class ModelSource(Protocol):
    catalogue: Catalogue
    version: int

    def has(self, model: str) -> bool: ...

    def frames_of(self, model: str) -> set[Frame]: ...


class UsedClass(NamedTuple):
    title: str
    model: str
    new_model: str
    members_in: Callable[[str], Members | None]
    """It looks the class up in a model of this name."""
    misfits_in: Callable[[Members], list[Difference]] = lambda members: []
    """It holds the data against a new class, for want of the old one."""
    moved_in: Callable[[str], tuple[str, Members] | None] = lambda model: None
    """It finds the class in another topic of a model."""


class Checks:
    """The writer notes what it meets, and has all of it reported at the end."""

    def __init__(self, models: ModelSource, route: Route, sample: Floats, options: Options) -> None:
        self._models, self._route, self._given = models, route, twins.renamings(options)
        self._example = route.transformation.forward_or_shift(sample[:1, :2].copy())
        self.names: dict[str, str] = {}
        """Each model that was met, with its new name."""
        self.held_back: dict[str, str] = {}
        """Those that have a twin and stay, each with the model without twin that it goes with."""
        self.classes: dict[str, UsedClass] = {}
        self._unfit: dict[str, None] = {}
        self._attributes: dict[tuple[str, str], tuple[str, str]] = {}

    def note_geometry(self, model: str, new_model: str, declared: Declared | None) -> bool:
        """Note a geometry that moves in a basket of `model`, and tell whether it has a place."""
        source, target = self._route.source, self._route.target
        if source == target or new_model != model or model in self._given:
            return True
        if declared is None:
            fits = is_named_for(model, target)
        else:
            inside = (self._example >= declared.lows[:2]) & (self._example <= declared.highs[:2])
            fits = declared.reaches(target) or bool(inside.all(axis=1).any())
        if not fits:
            self._unfit[model] = None
        return fits

    def note_sibling(self, title: str, name: str, sibling: str, *, is_filled: bool = False) -> None:
        if is_filled:
            said = f"{name} is bound to {self._route.source} and stays where {sibling} has a value"
            self._attributes[title, f"{name} filled"] = "attribute-bound-to-frame", said
        else:
            self._attributes[title, name] = "attribute-moved", f"{name} goes to {sibling}"

    def note_bound(self, title: str, name: str, *, has_model: bool) -> None:
        """Note a moved geometry that stays in an attribute which may be named for the old frame."""
        source, target = self._route.source, self._route.target
        if {source, target} == {LV03, LV95} and is_named_for(name, source):
            said = (
                f"by its name, {name} is bound to {source}, but it now holds {target}; its sibling "
                f"{'is' if has_model else 'would be'} {for_frame(name, target)}"
                + ("" if has_model else ". With the model at hand (--model-dir), it goes there")
            )
            self._attributes[title, name] = "attribute-bound-to-frame", said

    def check_ranges(
        self, batch: Batch, domains: Sequence[Declared | None], indices: Ints, run: Run
    ) -> None:
        """`indices` gives the domain of each point that was read."""
        points, axes = batch.points, min(batch.points.shape[1], 3)
        if not len(points) or not any(domains):
            return
        lows, highs = (np.full((len(domains), 3), bound) for bound in (-np.inf, np.inf))
        for index, item in enumerate(domains):
            if item:
                lows[index, : len(item.lows)], highs[index, : len(item.lows)] = (
                    item.lows,
                    item.highs,
                )
        outside, own = np.zeros(len(points), dtype=bool), None
        for axis in range(axes):
            values, low, high = points[:, axis], lows[:, axis], highs[:, axis]
            if np.fmin.reduce(values) < low.max() or np.fmax.reduce(values) > high.min():
                own = indices[batch.source_rows()] if own is None else own
                outside |= (values < low[own]) | (values > high[own])
        if own is None or not outside.any():
            return
        firsts, owners = batch.first_per_feature(np.flatnonzero(outside)), own

        def message(index: int) -> str:
            item = domains[owners[firsts[index]]]
            assert item is not None
            ranges = ", ".join(map(item.range_text, range(len(item.lows))))
            return f"{item.name} lies outside the model's {ranges}; a validator will refuse it"

        batch.report(run.findings, "outside-model-range", message, firsts)

    def report(self, run: Run) -> None:
        for name, new in self.names.items():
            if new != name:
                self._report_renaming(name, new, run)
        for name in self._unfit:
            self._report_no_twin(name, run)
        for (title, _), (code, message) in self._attributes.items():
            run.findings.add(code, message, layer=title)
        for name in (name for name in self._given if name not in self.names):
            flag = "the mapping" if run.options[MODEL_MAPPING] else "--rename-model"
            run.findings.add(
                "model-not-used", f"{flag} names {name}, which this transfer does not use"
            )
        if run.options.to_height:
            message = "only third coordinates change; heights in attributes of their own stay"
            run.findings.add("height-attributes-stay", message)

    def _report_renaming(self, name: str, new: str, run: Run) -> None:
        models, relation = self._models, twins.relation_of(name, new)
        has_old, has_new = models.has(name), models.has(new)
        run.findings.add("model-renamed", f"model {name} becomes {new}")
        if not has_new and (has_old or relation is None):
            run.findings.add(
                "model-not-found",
                f"no model at hand is called {new}, so the result is not checked against it; see "
                "that the name is right, and name its folder with --model-dir",
            )
        if run.options[MODEL_MAPPING]:
            return  # each object has been checked against the new model
        if has_new:
            used = [c for c in self.classes.values() if (c.model, c.new_model) == (name, new)]
            for item, found in self._compared(used, new):
                is_harmful = any(difference.is_harmful for difference in found)
                advice = "; the data is not adapted" + self._advice() if is_harmful else ""
                run.findings.add(
                    "model-twin-differs",
                    f"{_listed(item, new, found)}{advice}",
                    severity=None if is_harmful else "info",
                )
        if has_new and not has_old and relation is None:
            message = f"model {name} is not at hand, so it is not compared with {new}"
            run.findings.add("model-twin-differs", message, severity="info")
        if not (has_old and has_new) and relation in (twins.DIFFERS, twins.SUCCESSOR):
            run.findings.add(
                "model-twin-differs",
                f"model {new} differs from {name} in some classes or attributes; with both at "
                "hand (--model-dir), they are listed",
            )

    def _report_no_twin(self, name: str, run: Run) -> None:
        models, target = self._models, self._route.target
        cause = f"no twin of model {name} is known for {target}, so the name stays"
        remedy = f"Get the model for {target} and name it with --rename-model {name}=NEW"
        successors = []
        if holder := self.held_back.get(name):
            cause = f"model {name} keeps its name, since it goes with {holder}, which has no twin"
            remedy = f"Get that model for {target} and name it with --rename-model {holder}=NEW"
        elif target == LV95:
            successors = twins.successors_of(
                name, models.catalogue, models.version, lambda new: LV95 in models.frames_of(new)
            )
        if successors:
            new, later = successors[0], ", ".join(successors[1:])
            remedy = f"Its successor is {new}{f' (later: {later})' if later else ''}"
            remedy += self._report_successor(name, new, run)
        run.findings.add(
            "model-without-twin",
            f"{cause}. The coordinates may now lie outside the model's ranges, and a validator or "
            f"the receiving office would refuse them. {remedy}",
        )

    def _report_successor(self, name: str, new: str, run: Run) -> str:
        """List what differs, and say how to go on."""
        renaming = f"--rename-model {name}={new}"
        if not self._models.has(new):
            return f"; with it at hand (--model-dir), what differs is listed before {renaming}"
        compared = list(self._compared((c for c in self.classes.values() if c.model == name), new))
        for item, found in compared:
            run.findings.add("model-successor", _listed(item, new, found))
        if any(difference.is_harmful for _, found in compared for difference in found):
            return f", which differs{self._advice()}"
        if self._models.has(name):
            return f", which takes the classes of this transfer as they are: add {renaming}"
        return f"; try {renaming}, and validate the result"

    def _compared(
        self, classes: Iterable[UsedClass], new_model: str
    ) -> Iterable[tuple[UsedClass, list[Difference]]]:
        for item in classes:
            old, new, found = item.members_in(item.model), item.members_in(new_model), []
            if new is None and (moved := item.moved_in(new_model)):
                found, new = [Difference(f"it is now {moved[0]}")], moved[1]
            if new is None:
                found = [Difference("it is gone")]
            elif old is None:
                found += item.misfits_in(new)
            else:
                found += differences(
                    self._with_siblings(old, new), new, by_position=self._models.version == 1
                )
            if found:
                yield item, found

    def _with_siblings(self, old: Members, new: Members) -> Members:
        """An attribute that goes to its sibling is no difference."""
        frames, renamed = (self._route.source, self._route.target), {}
        for name, member in old.items():
            sibling = None if name in new else sibling_of(name, new, *frames)
            renamed[sibling.name if sibling else name] = member
        return renamed

    def _advice(self) -> str:
        if self._models.version == 1:
            return ", so validate the result"
        return "; --draft-mapping FILE drafts a mapping that carries it across"


def _listed(item: UsedClass, new_model: str, found: list[Difference]) -> str:
    texts = (difference.text for difference in sorted(found, key=lambda d: not d.is_harmful))
    return f"{item.title} in model {new_model}: {'; '.join(texts)}"
