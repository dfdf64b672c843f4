"""What a database holds, read without any of our own code."""

import re

import numpy as np

from tests.support import proj_move

_COLUMNS = """
SELECT attrelid::regclass::text, quote_ident(attname),
    'geometry' IN (t.typname, base.typname, root.typname), attgenerated <> ''
FROM pg_attribute JOIN pg_class c ON c.oid = attrelid JOIN pg_type t ON t.oid = atttypid
LEFT JOIN pg_type base ON base.oid = t.typbasetype
LEFT JOIN pg_type root ON root.oid = base.typbasetype
WHERE relkind = 'r' AND attnum > 0 AND NOT attisdropped AND c.oid >= 16384
    AND relname <> 'spatial_ref_sys' ORDER BY 1, 2
"""
_PAIR = re.compile(r"(?<=[(,])(-?[\d.]+) (-?[\d.]+)")


def contents(database):
    """By table and column, the values as text in the rows' order; and which are geometries."""
    values, geometries = {}, set()
    with database.connect() as connection:
        for table, column, is_geometry, is_generated in connection.execute(_COLUMNS).fetchall():
            if is_geometry or not is_generated:
                text = f"ST_AsEWKT({column}, 17)" if is_geometry else f"{column}::text"
                query = f"SELECT array_agg({text} ORDER BY ctid) FROM ONLY {table}"
                values[table, column] = connection.execute(query).fetchone()[0] or []
                geometries |= {(table, column)} if is_geometry else set()
    return values, geometries


def points_of(texts):
    return np.array(_PAIR.findall(" ".join(filter(None, texts))), float).reshape(-1, 2)


def assert_moved(before, after, *, but=()):
    """Only east, north and the SRID differ, and every vertex is within 0.001 mm of PROJ's."""
    (old, geometries), (new, _) = before, after
    assert old.keys() == new.keys()
    vertices = 0
    for key in old.keys() - set(but):
        if key not in geometries or not any("SRID=21781" in (text or "") for text in old[key]):
            assert new[key] == old[key], key
            continue
        rest = [[text and _PAIR.sub("", text) for text in side[key]] for side in (old, new)]
        assert rest[1] == [text and text.replace("SRID=21781", "SRID=2056") for text in rest[0]]
        assert np.abs(points_of(new[key]) - proj_move(points_of(old[key]))).max() < 1e-6, key
        vertices += len(points_of(old[key]))
    return vertices
