"""Which objects of a schema depend on which, in the units in which they can be dropped."""

from collections import defaultdict
from collections.abc import Iterable

from triframe.readers.postgis.database import Database
from triframe.workflows.migration.definitions import Key

_FIRST_USER_OID = 16384

_DEPENDENCIES = f"""
SELECT classid::regclass::text, objid, objsubid, refclassid::regclass::text, refobjid, refobjsubid,
    deptype::text
FROM pg_depend WHERE objid >= {_FIRST_USER_OID} AND refobjid >= {_FIRST_USER_OID}
    AND (refclassid, refobjid) NOT IN (SELECT tableoid, oid FROM pg_class WHERE relkind = 't')
"""
# The catalogue has no row for these: an inherited check needs its parent's.
_INHERITED_CHECKS = """
SELECT own.oid, theirs.oid FROM pg_constraint own JOIN pg_inherits ON inhrelid = own.conrelid
JOIN pg_constraint theirs ON theirs.conrelid = inhparent AND theirs.conname = own.conname
WHERE own.contype = 'c' AND own.coninhcount > 0
"""
_GENERATING = """
SELECT d.oid, adrelid, adnum FROM pg_attrdef d
JOIN pg_attribute ON attrelid = adrelid AND attnum = adnum WHERE attgenerated <> ''
"""


class Dependencies:
    """What the server makes along with an object, such as a view's type, counts as that object."""

    def __init__(self, database: Database, tables: Iterable[int]) -> None:
        """The columns of `tables` are objects of their own; those of views are not."""
        rows = [(Key(*row[:3]), Key(*row[3:6]), row[6]) for row in database.rows(_DEPENDENCIES)]
        self._tables = set(tables)
        self._wholes = {
            Key("pg_attrdef", oid): Key("pg_class", table, column)
            for oid, table, column in database.rows(_GENERATING)
        }
        self._wholes |= {
            own: other
            for own, other, kind in rows
            if kind == "i" and not own.column and own.oid not in self._tables
        }
        self.of_extensions = {own for own, _, kind in rows if kind == "e"}
        self.partition_keys = {own for own, _, kind in rows if kind == "i" and own.column}
        self.parts = {self.whole(own) for own, _, kind in rows if kind == "P"}
        self.needs: dict[Key, set[Key]] = defaultdict(set)
        self.needed_by: dict[Key, set[Key]] = defaultdict(set)
        self._parents: dict[Key, set[Key]] = defaultdict(set)
        for own, other in database.rows(_INHERITED_CHECKS):
            rows.append((Key("pg_constraint", own), Key("pg_constraint", other), "P"))
        for own, other, kind in rows:
            own, other = self.whole(own), self.whole(other)
            if own != other and kind != "e":
                self.needs[own].add(other)
                self.needed_by[other].add(own)
                if kind == "P":
                    self._parents[own].add(other)

    def whole(self, key: Key) -> Key:
        if key.column and key.oid not in self._tables:
            key = Key(key.catalogue, key.oid)
        return self.whole(self._wholes[key]) if key in self._wholes else key

    def closure(self, keys: Iterable[Key]) -> set[Key]:
        """These objects and all that has to go with them."""
        found, waiting = set(), list(keys)
        while waiting:
            key = waiting.pop()
            if key not in found:
                found.add(key)
                waiting += [*self.needed_by[key], *self._parents[key]]
        return found
