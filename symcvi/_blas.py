"""Keep BLAS to one thread.

On small matrices its threads cost up to twenty times the work. Their number also changes the last
digits, so a verb that left it free would depend on what other threads are doing.
"""

import sys
import threading
from contextlib import ContextDecorator
from functools import cache
from typing import Any


@cache
def _libraries(with_scipy: bool) -> list[Any]:
    """Finding them is slow. SciPy has a BLAS of its own, which is seen only once it is loaded."""
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_threads(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # Recent threadpoolctl obeys only the thread that set OpenBLAS first, until that thread lets go.
    # The last caller out may be another one.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


class _OneThread(ContextDecorator):
    """The setting is the process's, so the first caller in makes it and the last out undoes it."""

    def __init__(self) -> None:
        self._lock, self._callers = threading.Lock(), 0
        self._before: dict[str, tuple[Any, int]] = {}

    def __enter__(self) -> None:
        with self._lock:
            for library in _libraries(hasattr(sys.modules.get("scipy.linalg"), "solve")):
                if library.filepath not in self._before:
                    self._before[library.filepath] = library, library.num_threads
                    _set_threads(library, 1)
            self._callers += 1

    @property
    def allowed(self) -> int:
        """How many threads the user's own settings give BLAS, which is how many a verb may use."""
        with self._lock:
            return min((count for _, count in self._before.values()), default=1)

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._callers -= 1
            while self._before and not self._callers:
                _set_threads(*self._before.popitem()[1])


ONE_THREAD = _OneThread()
