"""Lets reading, transforming and writing overlap, without changing their order."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Generic, TypeVar

Item = TypeVar("Item")

# With only one, each thread would wait for the others after every item.
_ITEMS_IN_FLIGHT = 2


def read_ahead(items: Iterator[Item]) -> Generator[Item, None, None]:
    """Fetch the next items while one is being used."""
    thread = ThreadPoolExecutor(1)
    try:
        coming = deque(thread.submit(next, items, None) for _ in range(_ITEMS_IN_FLIGHT))
        while (item := coming.popleft().result()) is not None:
            coming.append(thread.submit(next, items, None))
            yield item
    finally:
        thread.shutdown(cancel_futures=True)


@contextmanager
def write_behind(write: Callable[[Item], None]) -> Iterator[Callable[[Item], None]]:
    """Give a `write` that returns before its item is written. None is written after a failure."""
    thread, pending = ThreadPoolExecutor(1), deque[Future[None]]()

    def write_after(before: Future[None] | None, item: Item) -> None:
        if before:
            before.result()
        write(item)

    def submit(item: Item) -> None:
        if len(pending) == _ITEMS_IN_FLIGHT:
            pending.popleft().result()
        pending.append(thread.submit(write_after, pending[-1] if pending else None, item))

    try:
        yield submit
        while pending:
            pending.popleft().result()
    finally:
        thread.shutdown(cancel_futures=True)


class Handover(Generic[Item]):
    """`write_behind` for a writer that gives only the last part of its work a thread."""

    def __init__(self, write: Callable[[Item], None]) -> None:
        self.send, self._thread = write, ExitStack()

    def start_thread(self) -> None:
        self.send = self._thread.enter_context(write_behind(self.send))

    def wait(self) -> None:
        """End the thread once all is written, and raise its error if it had one."""
        self._thread.close()
