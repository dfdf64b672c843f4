"""The address of a database: libpq's URI or ogr2ogr's `PG:` text, and our own parameters."""

import re
from dataclasses import dataclass, field
from urllib.parse import quote, unquote

from triframe.pipeline.model.errors import UsageError

# The password ends at the first @ that a host and a database follow, so it needs no escaping.
_HOST = r"(?:\[[\w:.%]+\]|[\w.%-]*)(?::\d*)?"
_PLACE = rf"(?P<hosts>{_HOST}(?:,{_HOST})*)(?:/(?P<database>[^@?]*))?(?:\?(?P<parameters>\w+=.*)?)?"
_WITHOUT_USER = re.compile(_PLACE, re.DOTALL)
_WITH_USER = re.compile(r"(?P<user>[^:/?]*?)(?::(?P<password>.*?))?@" + _PLACE, re.DOTALL)
_KEYWORD = re.compile(r"\s*(\w+)\s*=\s*(?:'((?:\\.|[^'\\])*)'|((?:\\.|[^\s\\])*))\s*", re.DOTALL)
_OURS = {
    **dict.fromkeys(("schema", "schemas", "active_schema"), "schema"),
    **dict.fromkeys(("table", "tables"), "table"),
    **dict.fromkeys(("sql", "query"), "sql"),
}
_SHOWN = ("service", "host", "hostaddr", "port", "dbname", "user")
_FORM = "Write it as postgresql://USER@HOST:PORT/DATABASE?schema=NAME&table=NAME."


@dataclass(frozen=True)
class Address:
    label: str
    """It names the database and what is chosen in it, and holds no password."""
    uri: str = field(repr=False)
    keywords: dict[str, str] = field(repr=False)
    """libpq's parameters, which overrule the URI."""
    schemas: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()
    query: str | None = None

    @property
    def secrets(self) -> list[str]:
        return [value for key, value in self.keywords.items() if "password" in key and value]


def parse_address(text: str) -> Address:
    """No error quotes the text, since any part of a malformed address may be the password."""
    text = re.sub(r"(?i)^pg:(?!//)", "", text.strip())
    uri = re.match(r"\w+://", text)
    place, pairs = _split_uri(text[uri.end() :]) if uri else ("", _split_keywords(text))
    keywords: dict[str, str] = {}
    ours: dict[str, list[str]] = {"schema": [], "table": [], "sql": []}
    for key, value in pairs:
        if key.lower() in _OURS:
            ours[_OURS[key.lower()]].append(value)
        else:
            keywords[key] = value
    shown = [(key, keywords[key]) for key in _SHOWN if key in keywords]
    shown += [(key, value) for key, values in ours.items() for value in values]
    parameters = "&".join(f"{key}={_escaped(value)}" for key, value in shown)
    if len(ours["sql"]) > 1:
        raise UsageError("an address takes one query")
    return Address(
        label=f"postgresql://{place}{'?' if parameters else ''}{parameters}",
        uri=f"postgresql://{place}",
        keywords=keywords,
        schemas=_names(ours["schema"]),
        tables=_names(ours["table"]),
        query=next(iter(ours["sql"]), None),
    )


def _split_uri(text: str) -> tuple[str, list[tuple[str, str]]]:
    found = _WITHOUT_USER.fullmatch(text) or _WITH_USER.fullmatch(text)
    if not found:
        raise UsageError("the database's address cannot be read", remedy=_FORM)
    parts = found.groupdict()
    user = f"{quote(parts['user'], safe='%')}@" if parts.get("user") else ""
    database = f"/{parts['database']}" if parts["database"] else ""
    pairs = [("password", unquote(parts["password"]))] if parts.get("password") else []
    # An & that no name and = follow belongs to the value, as in a query's `a && b`.
    for item in re.split(r"&(?=\w+=)", parts["parameters"]) if parts["parameters"] else ():
        key, _, value = item.partition("=")
        pairs.append((key, _unescaped(value)))
    return f"{user}{parts['hosts']}{database}", pairs


def _split_keywords(text: str) -> list[tuple[str, str]]:
    pairs, position = [], 0
    while position < len(text):
        if not (found := _KEYWORD.match(text, position)):
            raise UsageError("the database's address cannot be read", remedy=_FORM)
        pairs.append((found[1], re.sub(r"\\(.)", r"\1", found[2] or found[3] or "")))
        position = found.end()
    return pairs


def _unescaped(value: str) -> str:
    """A value with a blank was typed as it is, so the % of its `LIKE '%20'` stays."""
    return value if " " in value else unquote(value)


def _escaped(value: str) -> str:
    return value if " " in value else value.replace("%", "%25").replace("&", "%26")


def _names(values: list[str]) -> tuple[str, ...]:
    """Commas separate names, but not within double quotes."""
    found = (name.strip() for text in values for name in re.findall(r'(?:"[^"]*"|[^,])+', text))
    return tuple(name for name in found if name)
