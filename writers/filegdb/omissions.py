"""What goes with the layers that a step leaves out, so that nothing points at what is gone."""

import re
from collections.abc import Collection

from triframe.readers.filegdb import catalogue
from triframe.readers.filegdb.catalogue import Catalogue, Item

_SIMPLE_FEATURES = "{52353152-891A-11D0-BEC6-00805F7C4268}"
_NETWORK_FEATURES = re.compile(r"(?<=<FeatureType>)esriFT(Simple|Complex)(Junction|Edge)")


class Omissions:
    def __init__(self, book: Catalogue, layers: Collection[str]) -> None:
        """`layers` are those that stay."""
        gone = [entry for entry in book.entries if entry.name not in layers]
        names = {entry.name.lower() for entry in gone}
        topologies = {entry.topology for entry in gone if entry.topology}
        self.dependants: list[Item] = []
        """Relationships, topologies and representations that lose a member."""
        for item in book.items_of(
            catalogue.RELATIONSHIP, catalogue.TOPOLOGY, catalogue.REPRESENTATION
        ):
            members = [each.name for each in book.linked(item)]
            members += item.texts("OriginClassNames/Name") + item.texts(
                "DestinationClassNames/Name"
            )
            if item.text("TopologyID") in topologies or names & {name.lower() for name in members}:
                self.dependants.append(item)
        topologies.update(item.text("TopologyID") for item in self.dependants)
        gone += [
            entry
            for entry in book.entries
            if entry.item in self.dependants or entry.topology in topologies
        ]
        self.layers = {entry.name for entry in gone}
        self.tables = {entry.number for entry in gone if entry.number}
        self.tables.update(book.numbers[name] for name in book.structure_tables)
        self.items = {entry.item for entry in gone if entry.item} | set(self.dependants)
        self.items.update(item for item in book.items if item.name in book.structure_tables)

    def cleaned(self, definition: str) -> str:
        """A remaining item's definition, without its ties to what is gone."""
        names = {item.name.lower() for item in self.items}

        def unless_gone(found: re.Match[str]) -> str:
            mentioned = {name.lower() for name in re.findall(r"Name>([^<]+)</", found[0])}
            return "" if mentioned & names else found[0]

        if not names:
            return definition
        definition = re.sub(
            r"(?s)<ControllerMembership\s.*?</ControllerMembership>", unless_gone, definition
        )
        definition = re.sub(
            r"(?s)<RelationshipClassNames\b[^>]*(?<!/)>.*?</RelationshipClassNames>",
            lambda found: re.sub("<Name>[^<]*</Name>", unless_gone, found[0]),
            definition,
        )
        if is_in_network(definition):
            definition = _NETWORK_FEATURES.sub("esriFTSimple", definition)
            definition = re.sub(r"(?<=<CLSID>)[^<]*", _SIMPLE_FEATURES, definition)
        return definition


def is_in_network(definition: str) -> bool:
    """Whether these are a geometric network's edges or junctions, which become simple features."""
    return bool(_NETWORK_FEATURES.search(definition))
