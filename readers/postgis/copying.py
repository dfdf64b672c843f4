"""Fetches the rows of a query by binary COPY."""

from collections.abc import Iterator
from typing import Any

from triframe.readers.postgis.database import Database
from triframe.readers.wkb_columns import BATCH_ROWS

COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
COPY_TRAILER = b"\xff\xff"

_BATCH_BYTES = 16 << 20


def copied_rows(database: Database, query: str, place: str) -> Iterator[tuple[bytearray, int]]:
    """Batches of whole rows, each with their number."""
    connection, statement = database.connection, f"COPY ({query}) TO STDOUT (FORMAT binary)"
    with database.errors(place), connection.cursor().copy(statement) as copy:
        # Each row is a message. psycopg takes four times as long as libpq to hand one over, so
        # it is asked only when none has arrived, and then waits as Ctrl+C expects.
        arrived, last = connection.pgconn.get_copy_data, len(COPY_TRAILER)
        data, count = bytearray(), 0
        row = memoryview(copy.read())[len(COPY_HEADER) :]
        while len(row) > last:
            data += row
            count += 1
            if count == BATCH_ROWS or len(data) > _BATCH_BYTES:
                yield data, count
                data, count = bytearray(), 0
            size, row = arrived(1)
            if size == 0:
                row = memoryview(copy.read())
            elif size < 0:
                raise _failure(connection.pgconn)
        copy.read()
    if count:
        yield data, count


def _failure(connection: Any) -> Exception:
    """Only an error ends the rows before their trailer."""
    from psycopg.errors import error_from_result

    error = error_from_result(connection.get_result())
    while connection.get_result():
        pass
    return error
