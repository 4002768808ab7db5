"""Independent pieces of numpy work, shared among as many threads as the user's settings allow."""

from collections.abc import Callable, Iterable, Iterator
from contextvars import copy_context
from typing import TypeVar

from symcvi._blas import ONE_THREAD

# More than this only wait for Python's lock.
_MOST_THREADS = 4

_Piece = TypeVar("_Piece")
_Found = TypeVar("_Found")


def mapped(
    job: Callable[[_Piece], _Found], pieces: Iterable[_Piece], *, heavy: bool
) -> Iterator[_Found]:
    """`map`, in threads if the work is `heavy`. The order, and so every digit, is the same."""
    count = min(ONE_THREAD.allowed, _MOST_THREADS) if heavy else 1
    if count < 2:
        yield from map(job, pieces)
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(count) as pool:
        # The context carries numpy's handling of floating-point errors.
        for future in [pool.submit(copy_context().run, job, piece) for piece in pieces]:
            yield future.result()
