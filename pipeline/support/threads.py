"""Lets reading, transforming and writing overlap, without changing their order."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")


def read_ahead(items: Iterator[Item]) -> Generator[Item, None, None]:
    """Fetch each item while the one before it is being used."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = thread.submit(next, items, None)
            yield item


@contextmanager
def write_behind(write: Callable[[Item], None]) -> Iterator[Callable[[Item], None]]:
    """Give a `write` that returns as soon as the item before has been written."""
    with ThreadPoolExecutor(1) as thread:
        pending: list[Future[None]] = []

        def submit(item: Item) -> None:
            if pending:
                pending.pop().result()
            pending.append(thread.submit(write, item))

        yield submit
        if pending:
            pending.pop().result()
