"""Reports the materialised views that read moved columns within a function's body.

The server records no dependency for a body, so the bodies are searched for names. That tells
neither for certain that a view is stale nor what it needs first, so it is not refreshed unasked.
"""

import re

from triframe.readers.postgis.catalogue import USERS_SCHEMA
from triframe.workflows.migration.definitions import Key
from triframe.workflows.migration.rebuilding import Rebuilding
from triframe.workflows.migration.scope import Scope

_FILLED_VIEWS = "SELECT oid FROM pg_class WHERE relkind = 'm' AND relispopulated ORDER BY oid"
_FUNCTIONS = f"""
SELECT p.oid, proname, prosrc FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace
WHERE {USERS_SCHEMA} AND prorettype <> 'trigger'::regtype
"""
_DYNAMIC_SQL = "execute"
"""It may read any table."""


def report_hidden_readers(scope: Scope, rebuilding: Rebuilding) -> None:
    views = [Key("pg_class", oid) for (oid,) in scope.database.rows(_FILLED_VIEWS)]
    kept = [
        key for key in views if key not in rebuilding.definitions and key.oid in scope.relations
    ]
    readers = _readers(scope, rebuilding) if kept and rebuilding.moving else set()
    for view in (scope.relations[key.oid] for key in kept if key in readers):
        scope.findings.add(
            "not-migrated",
            "this materialised view may read migrated tables through a function, and keeps its "
            f"rows; after the migration: REFRESH MATERIALIZED VIEW {view.sql};",
            layer=view.label,
        )


def _readers(scope: Scope, rebuilding: Rebuilding) -> set[Key]:
    """All that may read a moved column, through any number of functions and views."""
    dependencies = rebuilding.dependencies
    names = {Key("pg_class", oid): relation.name for oid, relation in scope.relations.items()}
    bodies = {}
    for oid, name, body in scope.database.rows(_FUNCTIONS):
        if (key := Key("pg_proc", oid)) not in dependencies.of_extensions:
            names[key], bodies[key] = name, body
    readers: set[Key] = set()
    found = set(rebuilding.moving)
    while found:
        readers |= dependencies.closure(found)
        wholes = {Key(key.catalogue, key.oid) for key in readers}
        words = {_DYNAMIC_SQL, *(names[key] for key in wholes & names.keys())}
        mention = re.compile(rf"(?<!\w)({'|'.join(map(re.escape, words))})(?!\w)", re.IGNORECASE)
        found = {key for key in bodies.keys() - readers if mention.search(bodies[key])}
    return readers
