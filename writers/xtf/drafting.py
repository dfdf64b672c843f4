"""Drafts the mapping that takes a transfer's data into the later version of its models."""

import json
import re
from collections.abc import Collection, Iterable, Iterator
from difflib import SequenceMatcher
from pathlib import Path

from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.frames import LV95
from triframe.pipeline.model.route import Route
from triframe.pipeline.stages import Run
from triframe.readers.interlis import twins
from triframe.readers.interlis.declared import Declared, Members, listed, sibling_of
from triframe.readers.interlis.frame_marks import is_named_for, stem_of
from triframe.readers.interlis.ili2.definitions import Class
from triframe.readers.interlis.mapping_file import OPEN, VERSION
from triframe.readers.xtf import grammar
from triframe.readers.xtf.transfer import Transfer
from triframe.readers.xtf.usage import MOST_VALUES, Usage, Use

_DEEPEST_WRAPPING = 3
_LIKELY = 0.6
_HEAD = f"""# For --model-mapping. Put a name or value in the place of each "{OPEN}".
# "" leaves a class, attribute or value out. What is not listed keeps its name.
version = {VERSION}
"""


def write_draft(path: Path, transfer: Transfer, route: Route, run: Run) -> None:
    """An existing file is never replaced, since it may hold the user's decisions."""
    text = "\n".join(_Draft(transfer, route).lines()) + "\n"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        if path.read_text("utf-8", "replace") != text:
            remedy = "Use it with --model-mapping, or give the draft another name."
            raise OutputError(
                "it exists, and a draft replaces nothing", path=path, remedy=remedy
            ) from None
    count = len(re.findall(rf'(?m)^[^#\n]*= "\{OPEN}"', text))
    todo = f'decide its {count} entries with "{OPEN}", and ' if count else ""
    run.findings.add("mapping-drafted", f"{path} is written; {todo}give it as --model-mapping")


class _Draft:
    def __init__(self, transfer: Transfer, route: Route) -> None:
        self._aid, self._route = transfer.aid, route
        usage = Usage()
        for chunk in transfer.chunks():
            usage.add(chunk)
        self._uses, self._topics = usage.classes, usage.topics
        self._models = self._new_models(transfer)

    def lines(self) -> Iterator[str]:
        yield _HEAD
        yield "[models]"
        yield from (_entry(old, new) for old, new in self._models.items())
        topics = {topic: self._new_topic(topic) for topic in self._topics}
        if changed := [t for t, (new, _) in topics.items() if new != self._renamed(t)]:
            yield "\n[topics]"
            yield from (_choice(topic, *topics[topic]) for topic in changed)
        for name, use in self._uses.items():
            if lines := list(self._class_lines(name, use, use.topic and topics[use.topic][0])):
                definition = self._aid.definition(name)
                yield f"\n[classes.{_key(definition.name if definition else name)}]"
                yield from lines

    def _new_models(self, transfer: Transfer) -> dict[str, str]:
        aid, names = self._aid, transfer.destinations(self._route).names
        found = {}
        for model in transfer.basket_models:
            later = [names.twin(model)] if names.twin(model) != model else []
            if not later and self._route.target == LV95 and LV95 not in aid.frames_of(model):
                later = twins.successors_of(
                    model, aid.catalogue, 2, lambda m: LV95 in aid.frames_of(m)
                )
            if later:
                found[model] = later[0]
        missing = [new for new in found.values() if not aid.has(new)]
        if missing or not found:
            raise OutputError(
                f"a draft needs the new model, and {missing[0] if missing else 'none'} is "
                f"{'not at hand' if missing else 'known'}",
                remedy="Give its folder with --model-dir, and its name with --rename-model.",
            )
        imports = {name for new in found.values() for name in aid.imported_by(new)}
        used = (name.partition(".")[0] for name in (*self._topics, *self._uses))
        for model in dict.fromkeys((*transfer.opening.models, *used)):
            alike = [name for name in imports if stem_of(name) == stem_of(model)]
            alike = [name for name in alike if not is_named_for(name, self._route.source)]
            if model not in imports and len(alike) == 1:
                found.setdefault(model, alike[0])
        return found

    def _renamed(self, name: str) -> str:
        model, dot, rest = name.partition(".")
        return self._models.get(model, model) + dot + rest

    def _new_topic(self, topic: str) -> tuple[str, bool]:
        """Give the likeliest, and whether it is certain."""
        renamed = self._renamed(topic)
        model = self._aid.model(renamed.partition(".")[0])
        if model is None or not model.topics or renamed in model.topics:
            return renamed, True
        if (same := _namesake(renamed, model.topics)) or len(model.topics) == 1:
            return same or next(iter(model.topics)), True
        own = {_last(name) for name, use in self._uses.items() if use.topic == topic}

        def likeness(other: str) -> float:
            classes = {item.short_name for item in self._aid.classes_of(other)}
            return len(own & classes) + _likeness(topic, other)

        return max(model.topics, key=likeness), False

    def _class_lines(self, name: str, use: Use, topic: str | None) -> Iterator[str]:
        new = self._renamed(name)
        model = new.partition(".")[0]
        if model == name.partition(".")[0] or not self._aid.has(model):
            return
        if not self._aid.definition(new):
            candidates = {item.name: item for item in self._candidates(model, topic)}
            same = _namesake(name, candidates)

            def likeness(other: str) -> float:
                members = self._aid.members(other, topic) or {}
                shared = [name for name in use.counts if _namesake(name, members)]
                return len(shared) / max(len(use.counts), 1) + _likeness(name, other)

            new = same or max(candidates, key=likeness, default="")
            if not same and (not new or likeness(new) < _LIKELY):
                hint = f"no class of {topic or model} is like it"
                yield f"{_entry('to', OPEN)}  # {hint}; it has {use.count} objects"
                return
            yield _choice("to", new, bool(same)) + ("" if same else f"; it has {use.count} objects")
        yield from self._attribute_lines(use, new, self._aid.members(new, topic) or {})

    def _candidates(self, model: str, topic: str | None) -> Iterable[Class]:
        if topic:
            classes = self._aid.classes_of(topic)
        else:
            models = map(self._aid.model, (model, *sorted(self._aid.imported_by(model))))
            classes = [item for found in models if found for item in found.classes.values()]
        concrete = (item for item in classes if "ABSTRACT" not in item.properties)
        return (item for item in concrete if item.kind != ("STRUCTURE" if topic else "CLASS"))

    def _attribute_lines(self, use: Use, owner: str, members: Members) -> Iterator[str]:
        frames = (self._route.source, self._route.target)
        free = [name for name in members if name not in use.counts]
        filled: dict[str, int] = {}
        for old, count in use.counts.items():
            sibling = sibling_of(old, members, *frames)
            new = sibling.name if sibling else old if old in members else _namesake(old, free)
            if new is None:
                ranked = sorted(free, key=lambda other: -_likeness(old, other))
                hint = f"perhaps {listed(ranked, 6)}" if ranked else "no attribute is left for it"
                yield f"attributes.{_entry(old, OPEN)}  # {hint}"
                new = ranked[0] if ranked and _likeness(old, ranked[0]) > _LIKELY else None
            else:
                filled[new] = count
                if (path := self._wrapping(owner, members[new], use.roles.get(old))) != old:
                    yield f"attributes.{_entry(old, path)}"
            if new:
                yield from _value_lines(old, use.values[old], members[new])
        is_open = len(filled) < len(use.counts)
        for item in members.values():
            if not item.is_mandatory or filled.get(item.name, 0) >= use.count:
                continue
            takes = listed(item.values) if item.values else item.type_text
            if item.is_geometry or item.kind == "STRUCTURE":
                yield f"# {item.name} is mandatory, and no constant can give its {takes}"
            else:
                hint = '; "" if an attribute above gives it' if is_open else ""
                yield f"constants.{_entry(item.name, OPEN)}  # mandatory: {takes}{hint}"

    def _wrapping(self, owner: str, declared: Declared, role: int | None) -> str:
        """Give the path to the one place for a text or geometry that now needs a structure."""
        kinds = ("TEXT", "MTEXT") if role is None else grammar.DECLARED_KINDS.get(role, ())

        def paths(holder: str, item: Declared, depth: int) -> Iterator[str]:
            inner = self._aid.structure_of(holder, item.name)
            if inner is None:
                yield from [item.name] if item.kind in kinds else []
            elif depth < _DEEPEST_WRAPPING:
                for member in (self._aid.members(inner) or {}).values():
                    yield from (f"{item.name}.{rest}" for rest in paths(inner, member, depth + 1))

        found = list(paths(owner, declared, 0)) if declared.kind == "STRUCTURE" else []
        return found[0] if len(found) == 1 else declared.name


def _value_lines(name: str, values: Collection[str], new: Declared) -> Iterator[str]:
    if new.kind not in ("ENUMERATION", "BOOLEAN") or len(values) > MOST_VALUES:
        return
    allowed = new.values or ("true", "false")
    for value in (value for value in values if value not in allowed):
        same = _namesake(value, allowed)
        ranked = sorted(allowed, key=lambda other: -_likeness(value, other))
        hint = "" if same else f"  # perhaps {listed(ranked, 6)}"
        yield f"values.{_key(name)}.{_entry(value, same or OPEN)}{hint}"


def _namesake(name: str, others: Iterable[str]) -> str | None:
    """Find the one name that ends alike, but for letter case and underscores."""
    plain = _last(name).replace("_", "").lower()
    alike = [other for other in others if _last(other).replace("_", "").lower() == plain]
    return alike[0] if len(alike) == 1 else None


def _likeness(name: str, other: str) -> float:
    return SequenceMatcher(None, _last(name).lower(), _last(other).lower()).ratio()


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _choice(key: str, new: str, is_certain: bool) -> str:
    return _entry(key, new) if is_certain else f'{_entry(key, OPEN)}  # perhaps "{new}"'


def _entry(key: str, value: str) -> str:
    return f"{_key(key)} = {json.dumps(value, ensure_ascii=False)}"


def _key(name: str) -> str:
    return name if re.fullmatch(r"\w+", name, re.ASCII) else json.dumps(name, ensure_ascii=False)
