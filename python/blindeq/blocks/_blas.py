"""Keeping BLAS's threads from fighting those of GNU Radio's scheduler."""

import threading
from contextlib import ExitStack

from threadpoolctl import threadpool_limits


class _Limit(threading.Thread):
    """Holds the limit. threadpoolctl lets only the thread that set one lift it again."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self._is_set, self._is_lifted = threading.Event(), threading.Event()
        self.start()
        self._is_set.wait()

    def run(self) -> None:
        with ExitStack() as stack:
            try:
                stack.enter_context(threadpool_limits(1, user_api="blas"))
            finally:
                self._is_set.set()
            self._is_lifted.wait()

    def lift(self) -> None:
        self._is_lifted.set()
        self.join()


_lock = threading.Lock()
_running: set[int] = set()
_limits: list[_Limit] = []


class OneBlasThread:
    """List this before the GNU Radio base class of a block that multiplies matrices.

    OpenBLAS has one setting for the whole process. So the first such block to start lowers it,
    and the last to stop puts it back.
    """

    def start(self) -> bool:
        with _lock:
            if not _limits:
                _limits.append(_Limit())
            _running.add(id(self))
        return super().start()  # type: ignore[misc]

    def stop(self) -> bool:
        with _lock:
            _running.discard(id(self))
            if _limits and not _running:
                _limits.pop().lift()
        return super().stop()  # type: ignore[misc]
