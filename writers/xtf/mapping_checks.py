"""Refuses a mapping file that does not fit the new models."""

from triframe.pipeline.model.errors import InputError, suggestion
from triframe.readers.xtf.destinations import Destinations


def check_mapping(destinations: Destinations) -> None:
    """Refuse a mapping that names what the new models do not have."""
    aid, mapping = destinations.aid, destinations.mapping

    def refusal(cause: str, place: str, remedy: str | None) -> InputError:
        return InputError(cause, path=mapping.path, place=place, remedy=remedy)

    targets = [*mapping.topics.values(), *(rule.to for rule in mapping.classes.values() if rule.to)]
    for name in (*mapping.models.values(), *targets):
        model = aid.model(name.partition(".")[0])
        if model is None:
            cause = f"model {name.partition('.')[0]} is not at hand, or cannot be read"
            raise refusal(cause, name, "Name the folder of its .ili file with --model-dir.")
        known = [model.name, *model.topics, *model.classes]
        if name not in known:
            raise refusal("the model has no such topic or class", name, suggestion(name, known))
    for name in mapping.classes:
        if aid.has(name.partition(".")[0]) and not aid.definition(name):
            raise refusal("the old model has no such class", name, None)


def check_rule(destinations: Destinations, owner: str, name: str, topic: str | None) -> None:
    """Check the rule that makes a class `owner` into `name`, in a basket of the new `topic`."""
    aid, rule = destinations.aid, destinations.rule(owner)
    members = aid.members(name, topic) or {}

    def refusal(cause: str, remedy: str | None = None) -> InputError:
        return InputError(cause, path=destinations.mapping.path, place=owner, remedy=remedy)

    renamed = (new for new in rule.attributes.values() if new and not aid.path_in(name, new))
    for new in (*renamed, *rule.constants, *(rule.values.keys() - rule.attributes.keys())):
        if new not in members:
            raise refusal(f"{name} has no attribute {new}", suggestion(new, members))
    for new, value in rule.constants.items():
        if value and (members[new].is_geometry or members[new].kind == "STRUCTURE"):
            raise refusal(f"{new} is {members[new].type_text}, and takes no constant")
        if value and (fault := members[new].fault_of(value)):
            raise refusal(f"{new} {fault}")
    is_known = topic and aid.has(topic.partition(".")[0])
    if topic and is_known and aid.definition(name) not in aid.classes_of(topic):
        cause = f"its objects go into a basket of {topic}, which cannot hold {name}"
        raise refusal(cause, "Give the basket's new topic under [topics].")
