"""Gives an object that was made anew the privileges that it had."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

from triframe.readers.postgis.database import Database

_GRANTS = """
SELECT grantor::regrole::text, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
    AS grantee, is_grantable, privilege_type, pg_has_role(grantor, 'MEMBER') AS can_act
FROM aclexplode(({}))
"""
_LISTS = {
    "TABLE": "SELECT coalesce(relacl, acldefault('r', relowner)) FROM pg_class "
    "WHERE oid = $1::text::regclass",
    "ROUTINE": "SELECT coalesce(proacl, acldefault('f', proowner)) FROM pg_proc "
    "WHERE oid = $1::text::regprocedure",
    "DOMAIN": "SELECT coalesce(typacl, acldefault('T', typowner)) FROM pg_type "
    "WHERE oid = $1::text::regtype",
    "COLUMN": "SELECT attacl FROM pg_attribute "
    "WHERE attrelid = $1::text::regclass AND quote_ident(attname) = $2",
}


@dataclass
class Privileges:
    kind: str
    """TABLE, ROUTINE or DOMAIN."""
    name: str
    column: str | None
    grants: list[Any]

    @classmethod
    def read(
        cls, database: Database, kind: str, name: str, column: str | None = None
    ) -> "Privileges":
        """`column` is spelt as by the server's quote_ident."""
        query = _GRANTS.format(_LISTS["COLUMN" if column else kind])
        return cls(kind, name, column, database.rows(query, name, *([column] if column else [])))

    @property
    def foreign_grantors(self) -> set[str]:
        """The roles in whose name we cannot grant. The owner grants in their place."""
        return {grant.grantor for grant in self.grants if not grant.can_act}

    def restore(self, database: Database) -> None:
        """Default privileges may have given the new object more than the old one had."""
        present = Privileges.read(database, self.kind, self.name, self.column).grants
        if present == self.grants:
            return
        columns, subject = f" ({self.column})" if self.column else "", f"{self.kind} {self.name}"
        for grantee in dict.fromkeys(grant.grantee for grant in present):
            database.execute(f"REVOKE ALL{columns} ON {subject} FROM {grantee} CASCADE")
        user = database.value("SELECT quote_ident(current_user)")
        for (grantor, grantee, may_pass_on), group in groupby(self.grants, lambda row: row[:3]):
            rights = ", ".join(grant.privilege_type + columns for grant in group)
            option = " WITH GRANT OPTION" if may_pass_on else ""
            role = user if grantor in self.foreign_grantors else grantor
            grant = f"GRANT {rights} ON {subject} TO {grantee}{option}"
            # An owner need not be allowed to use the schema that its object lies in.
            if database.attempt(f"SET LOCAL ROLE {role}; {grant}; SET LOCAL ROLE {user}"):
                database.execute(grant)
