"""Reads what it takes to drop an object of the schema and to make it again as it was."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from triframe.readers.postgis.database import Database, literal
from triframe.workflows.migration.privileges import Privileges

_STATES = {"O": "ENABLE", "D": "DISABLE", "R": "ENABLE REPLICA", "A": "ENABLE ALWAYS"}
_STORAGE = {"p": "PLAIN", "e": "EXTERNAL", "m": "MAIN", "x": "EXTENDED"}
_COMPRESSION = {"p": "pglz", "l": "lz4"}
_COMMANDS = {"r": "SELECT", "a": "INSERT", "w": "UPDATE", "d": "DELETE", "*": "ALL"}


class Key(NamedTuple):
    """An object as pg_depend names it."""

    catalogue: str
    oid: int
    column: int = 0


@dataclass
class Definition:
    kind: str
    drop: str | None
    """None if it goes with its parent."""
    create: str | None
    """The statement in which the SRID may stand. None if it comes back with its parent."""
    details: list[str] = field(default_factory=list)
    """Statements that restore its owner, comments and settings."""
    privileges: list[Privileges] = field(default_factory=list)
    table: int | None = None
    """The relation that it belongs to."""
    owner: int | None = None
    """Set if it has an owner of its own."""
    schema: int | None = None
    """Set if making it takes the right to create in a schema."""
    refresh: str | None = None
    is_dropped_last: bool = False


def read_definition(database: Database, key: Key, is_part: bool) -> Definition | None:
    """None for what we cannot make. `is_part`: it is a partition's share of its parent's object."""
    reader = _READERS.get(key.catalogue)
    return reader(database, key.oid, is_part) if reader else None


def _row(database: Database, catalogue: str, oid: int, columns: str) -> Any:
    """`x` is the catalogue's row; as JSON, it may lack columns that only later versions have."""
    return database.rows(
        f"SELECT {columns}, obj_description(x.oid, '{catalogue}') AS comment, "
        f"to_jsonb(x) AS fields FROM {catalogue} x WHERE x.oid = $1",
        oid,
    )[0]


def _comment(subject: str, text: str | None) -> list[str]:
    return [] if text is None else [f"COMMENT ON {subject} IS {literal(text)}"]


def _options(options: list[str] | None, prefix: str = "") -> str:
    pairs = (option.partition("=") for option in options or ())
    return ", ".join(f"{prefix}{name} = {literal(value)}" for name, _, value in pairs)


def column_details(
    database: Database, table: int, numbers: list[int] | None = None
) -> tuple[list[str], list[Privileges]]:
    """What a column loses when it is made anew or gets another type, besides its default."""
    statements, privileges = [], []
    for row in database.rows(
        "SELECT attrelid::regclass::text AS relation, quote_ident(attname) AS name, attoptions, "
        "attstorage::text, attstorage <> typstorage AS is_stored_otherwise, attnotnull, "
        "attstattarget, to_jsonb(a) ->> 'attcompression' AS compression, attacl::text, "
        "col_description(attrelid, attnum) AS comment "
        "FROM pg_attribute a JOIN pg_type t ON t.oid = atttypid WHERE attrelid = $1 AND attnum > 0 "
        "AND ($2::int2[] IS NULL OR attnum = ANY ($2)) ORDER BY attnum",
        table,
        numbers,
    ):
        has_target = row.attstattarget not in (None, -1)
        changes = {
            f"SET STORAGE {_STORAGE[row.attstorage]}": row.is_stored_otherwise,
            f"SET COMPRESSION {_COMPRESSION.get(row.compression)}": row.compression,
            f"SET STATISTICS {row.attstattarget}": has_target,
            f"SET ({_options(row.attoptions)})": row.attoptions,
        }
        alter = f"{row.relation} ALTER {row.name}"
        statements += [f"ALTER TABLE ONLY {alter} {text}" for text, due in changes.items() if due]
        if row.attnotnull:
            statements.append(f"ALTER TABLE {alter} SET NOT NULL")
        statements += _comment(f"COLUMN {row.relation}.{row.name}", row.comment)
        if row.attacl:
            privileges.append(Privileges.read(database, "TABLE", row.relation, row.name))
    return statements, privileges


def _relation(database: Database, oid: int, is_part: bool) -> Definition | None:
    row = _row(
        database, "pg_class", oid,
        "x.oid::regclass::text AS name, relkind::text, reloptions, relowner, relnamespace, "
        "relowner::regrole::text AS owner, relispopulated, pg_get_viewdef(x.oid) AS query, "
        "(SELECT reloptions FROM pg_class WHERE oid = x.reltoastrelid) AS toast_options, "
        "(SELECT quote_ident(spcname) FROM pg_tablespace WHERE oid = reltablespace) AS space",
    )  # fmt: skip
    if row.relkind in "iI":
        return _index(database, oid, is_part)
    if row.relkind == "S":
        return _sequence(database, oid, row.name)
    if row.relkind not in "vm":
        return None
    kind = "VIEW" if row.relkind == "v" else "MATERIALIZED VIEW"
    subject = f"{kind} {row.name}"
    options = ", ".join(
        filter(None, [_options(row.reloptions), _options(row.toast_options, "toast.")])
    )
    create = f"CREATE {subject}" + (f" WITH ({options})" if options else "")
    create += f" TABLESPACE {row.space}" if row.space else ""
    create += f" AS {row.query.rstrip(';')}" + (" WITH NO DATA" if row.relkind == "m" else "")
    details, privileges = column_details(database, oid)
    is_filled = row.relkind == "m" and row.relispopulated
    return Definition(
        "view" if row.relkind == "v" else "materialised view",
        f"DROP {subject}",
        create,
        [f"ALTER {subject} OWNER TO {row.owner}", *_comment(subject, row.comment), *details],
        [Privileges.read(database, "TABLE", row.name), *privileges],
        owner=row.relowner,
        schema=row.relnamespace,
        refresh=f"REFRESH {subject}" if is_filled else None,
    )


def _sequence(database: Database, oid: int, name: str) -> Definition:
    """It is only set free, so that it outlives its column."""
    table, column = database.rows(
        "SELECT attrelid, attrelid::regclass::text || '.' || quote_ident(attname) AS name "
        "FROM pg_depend JOIN pg_attribute ON attrelid = refobjid AND attnum = refobjsubid "
        "WHERE classid = 'pg_class'::regclass AND objid = $1",
        oid,
    )[0]
    alter = f"ALTER SEQUENCE {name} OWNED BY"
    return Definition("sequence", f"{alter} NONE", None, [f"{alter} {column}"], table=table)


def _index(database: Database, oid: int, is_part: bool) -> Definition:
    row = _row(
        database, "pg_class", oid,
        "x.oid::regclass::text AS name, quote_ident(relname) AS bare, reloptions, relnamespace, "
        "pg_get_indexdef(x.oid) AS text, "
        "(SELECT inhparent::regclass::text FROM pg_inherits WHERE inhrelid = x.oid) AS parent, "
        "(SELECT quote_ident(spcname) FROM pg_tablespace WHERE oid = reltablespace) AS space, "
        "ARRAY(SELECT attnum || ' SET STATISTICS ' || attstattarget FROM pg_attribute "
        "WHERE attrelid = x.oid AND attstattarget >= 0) AS targets",
    )  # fmt: skip
    use = database.rows(
        "SELECT indrelid, indrelid::regclass::text AS relation, indisclustered, indisreplident "
        "FROM pg_index WHERE indexrelid = $1",
        oid,
    )[0]
    index, table = f"ALTER INDEX {row.name}", f"ALTER TABLE ONLY {use.relation}"
    details = {
        f"{index} SET ({_options(row.reloptions)})": row.reloptions,
        f"{index} SET TABLESPACE {row.space}": row.space,
        f"ALTER INDEX {row.parent} ATTACH PARTITION {row.name}": row.parent,
        f"{table} CLUSTER ON {row.bare}": use.indisclustered,
        f"{table} REPLICA IDENTITY USING INDEX {row.bare}": use.indisreplident,
        **{f"{index} ALTER {target}": True for target in row.targets},
    }
    return Definition(
        "index",
        None if is_part else f"DROP INDEX {row.name}",
        row.text,
        [text for text, due in details.items() if due] + _comment(f"INDEX {row.name}", row.comment),
        table=use.indrelid,
        schema=row.relnamespace,
    )


def _constraint(database: Database, oid: int, is_part: bool) -> Definition | None:
    row = _row(
        database, "pg_constraint", oid,
        "quote_ident(conname) AS name, conrelid, conrelid::regclass::text AS relation, conindid, "
        "contype::text, conislocal, coninhcount, pg_get_constraintdef(x.oid) AS text",
    )  # fmt: skip
    if not row.conrelid:
        return None
    has_index = row.contype in "pux"
    add = f"ADD CONSTRAINT {row.name} {row.text}"
    create: str | None = f"ALTER TABLE {'ONLY ' if has_index else ''}{row.relation} {add}"
    drop: str | None = f"ALTER TABLE {row.relation} DROP CONSTRAINT IF EXISTS {row.name}"
    if is_part or not row.conislocal:
        drop, create = None, create if has_index else None
    details = _index(database, row.conindid, is_part).details if has_index else []
    details += _comment(f"CONSTRAINT {row.name} ON {row.relation}", row.comment)
    return Definition(
        "constraint", drop, create, details, table=row.conrelid, is_dropped_last=row.coninhcount > 0
    )


def _trigger(database: Database, oid: int, is_part: bool) -> Definition:
    row = _row(
        database, "pg_trigger", oid,
        "quote_ident(tgname) AS name, tgrelid, tgrelid::regclass::text AS relation, "
        "tgenabled::text, pg_get_triggerdef(x.oid) AS text",
    )  # fmt: skip
    subject = f"TRIGGER {row.name} ON {row.relation}"
    details = _comment(subject, row.comment)
    if is_part or row.tgenabled != "O":
        state = _STATES[row.tgenabled]
        details.append(f"ALTER TABLE ONLY {row.relation} {state} TRIGGER {row.name}")
    if is_part:
        return Definition("trigger", None, None, details, table=row.tgrelid)
    return Definition("trigger", f"DROP {subject}", row.text, details, table=row.tgrelid)


def _rule(database: Database, oid: int, is_part: bool) -> Definition:
    row = _row(
        database, "pg_rewrite", oid,
        "quote_ident(rulename) AS name, ev_class, ev_class::regclass::text AS relation, "
        "ev_enabled::text, pg_get_ruledef(x.oid) AS text",
    )  # fmt: skip
    subject = f"RULE {row.name} ON {row.relation}"
    details = _comment(subject, row.comment)
    if row.ev_enabled != "O":
        details.append(f"ALTER TABLE {row.relation} {_STATES[row.ev_enabled]} RULE {row.name}")
    return Definition("rule", f"DROP {subject}", row.text, details, table=row.ev_class)


def _policy(database: Database, oid: int, is_part: bool) -> Definition:
    row = _row(
        database, "pg_policy", oid,
        "quote_ident(polname) AS name, polrelid, polrelid::regclass::text AS relation, "
        "polcmd::text, polpermissive, pg_get_expr(polqual, polrelid) AS visible, "
        "pg_get_expr(polwithcheck, polrelid) AS allowed, ARRAY(SELECT CASE r WHEN 0 THEN 'PUBLIC' "
        "ELSE r::regrole::text END FROM unnest(polroles) r) AS roles",
    )  # fmt: skip
    subject = f"POLICY {row.name} ON {row.relation}"
    create = f"CREATE {subject} AS {'PERMISSIVE' if row.polpermissive else 'RESTRICTIVE'}"
    create += f" FOR {_COMMANDS[row.polcmd]} TO {', '.join(row.roles)}"
    create += f" USING ({row.visible})" if row.visible else ""
    create += f" WITH CHECK ({row.allowed})" if row.allowed else ""
    details = _comment(subject, row.comment)
    return Definition("policy", f"DROP {subject}", create, details, table=row.polrelid)


def _default(database: Database, oid: int, is_part: bool) -> Definition:
    row = _row(
        database, "pg_attrdef", oid,
        "adrelid, adrelid::regclass::text AS relation, pg_get_expr(adbin, adrelid) AS text, "
        "(SELECT quote_ident(attname) FROM pg_attribute "
        "WHERE attrelid = adrelid AND attnum = adnum) AS name",
    )  # fmt: skip
    alter = f"ALTER TABLE ONLY {row.relation} ALTER {row.name}"
    create = f"{alter} SET DEFAULT {row.text}"
    return Definition("default", f"{alter} DROP DEFAULT", create, table=row.adrelid)


def _statistics(database: Database, oid: int, is_part: bool) -> Definition:
    row = _row(
        database, "pg_statistic_ext", oid,
        "stxnamespace::regnamespace::text || '.' || quote_ident(stxname) AS name, stxrelid, "
        "stxowner, stxowner::regrole::text AS owner, stxnamespace, "
        "pg_get_statisticsobjdef(x.oid) AS text",
    )  # fmt: skip
    subject = f"STATISTICS {row.name}"
    details = [f"ALTER {subject} OWNER TO {row.owner}", *_comment(subject, row.comment)]
    if (target := row.fields.get("stxstattarget")) not in (None, -1):
        details.append(f"ALTER {subject} SET STATISTICS {target}")
    return Definition(
        "statistics object", f"DROP {subject}", row.text, details,
        table=row.stxrelid, owner=row.stxowner, schema=row.stxnamespace,
    )  # fmt: skip


def _published_table(database: Database, oid: int, is_part: bool) -> Definition:
    """Only from version 15 on does it depend on columns: by a list of them, or a filter."""
    row = database.rows(
        "SELECT quote_ident(pubname) AS name, pubowner, prrelid, prrelid::regclass::text AS "
        "relation, pg_get_expr(prqual, prrelid) AS filter, (SELECT string_agg(quote_ident(attname),"
        " ', ') FROM pg_attribute WHERE attrelid = prrelid AND attnum = ANY (prattrs)) AS columns "
        "FROM pg_publication_rel r JOIN pg_publication p ON p.oid = prpubid WHERE r.oid = $1",
        oid,
    )[0]
    alter, table = f"ALTER PUBLICATION {row.name}", f"TABLE ONLY {row.relation}"
    create = f"{alter} ADD {table}" + (f" ({row.columns})" if row.columns else "")
    create += f" WHERE ({row.filter})" if row.filter else ""
    drop = f"{alter} DROP {table}"
    return Definition("published table", drop, create, table=row.prrelid, owner=row.pubowner)


def _function(database: Database, oid: int, is_part: bool) -> Definition | None:
    row = _row(
        database, "pg_proc", oid,
        "x.oid::regprocedure::text AS name, proowner, proowner::regrole::text AS owner, "
        "pronamespace, CASE WHEN prokind <> 'a' THEN pg_get_functiondef(x.oid) END AS text",
    )  # fmt: skip
    if row.text is None:
        return None
    subject = f"ROUTINE {row.name}"
    details = [f"ALTER {subject} OWNER TO {row.owner}", *_comment(subject, row.comment)]
    privileges = [Privileges.read(database, "ROUTINE", row.name)]
    # A body that is only text is the author's own, and so is not searched for the SRID.
    is_parsed = row.fields.get("prosqlbody") is not None
    return Definition(
        "function", f"DROP {subject}", row.text if is_parsed else None,
        details if is_parsed else [row.text, *details], privileges,
        owner=row.proowner, schema=row.pronamespace,
    )  # fmt: skip


def read_domain(database: Database, oid: int) -> Definition:
    """The old domain steps aside under another name, until its columns have the new one."""
    row = _row(
        database, "pg_type", oid,
        "x.oid::regtype::text AS name, format_type(typbasetype, typtypmod) AS base, typnotnull, "
        "pg_get_expr(typdefaultbin, 0) AS value, typowner, typowner::regrole::text AS owner, "
        "typnamespace, typnamespace::regnamespace::text AS schema",
    )  # fmt: skip
    subject, aside = f"DOMAIN {row.name}", f"triframe_old_{oid}"
    create = f"ALTER {subject} RENAME TO {aside}; CREATE {subject} AS {row.base}"
    create += (f" DEFAULT {row.value}" if row.value else "") + (
        " NOT NULL" if row.typnotnull else ""
    )
    details = [f"ALTER {subject} OWNER TO {row.owner}", *_comment(subject, row.comment)]
    for name, text, comment in database.rows(
        "SELECT quote_ident(conname), pg_get_constraintdef(oid), obj_description(oid, "
        "'pg_constraint') FROM pg_constraint WHERE contypid = $1 AND contype = 'c' ORDER BY oid",
        oid,
    ):
        create += f"; ALTER {subject} ADD CONSTRAINT {name} {text}"
        details += _comment(f"CONSTRAINT {name} ON {subject}", comment)
    return Definition(
        "domain", f"DROP DOMAIN {row.schema}.{aside}", create, details,
        [Privileges.read(database, "DOMAIN", row.name)],
        owner=row.typowner, schema=row.typnamespace,
    )  # fmt: skip


_READERS: dict[str, Callable[[Database, int, bool], Definition | None]] = {
    "pg_class": _relation,
    "pg_constraint": _constraint,
    "pg_trigger": _trigger,
    "pg_rewrite": _rule,
    "pg_policy": _policy,
    "pg_attrdef": _default,
    "pg_statistic_ext": _statistics,
    "pg_publication_rel": _published_table,
    "pg_proc": _function,
}
