"""Where trials run: the executors behind `--jobs` and `--scheduler`."""

import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from queue import SimpleQueue
from typing import Any

from threadpoolctl import ThreadpoolController

from blindeq._checks import whole_number

MAX_JOBS = 512
_CONNECT_SECONDS = 10
# Enough to keep a cluster busy, without holding a future for each of millions of trials.
_IN_FLIGHT = 1024


# Finding the libraries takes milliseconds, which is as long as a short trial.
_thread_pools = cache(ThreadpoolController)


def one_blas_thread() -> AbstractContextManager[object]:
    """Keep BLAS to one thread: more would fight other workers, and change the last digits."""
    return _thread_pools().limit(limits=1)


@contextmanager
def _interrupts_as_messages(inbox: SimpleQueue[Any]) -> Iterator[None]:
    """Turn Ctrl-C into None in `inbox`. Raised while a future's lock is held, it hangs the pool."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: inbox.put(None))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def run_tasks(
    executor: Executor | None,
    function: Callable[..., Any],
    tasks: Iterator[Any],
    record: Callable[[Any, Any], None],
) -> None:
    """Call `record(task, function(*task))` for each task as it ends, here if `executor` is None."""
    if executor is None:
        for task in tasks:
            record(task, function(*task))
        return
    running: dict[Future[Any], Any] = {}
    ended: SimpleQueue[Future[Any] | None] = SimpleQueue()
    with _interrupts_as_messages(ended):
        try:
            while True:
                for task in itertools.islice(tasks, _IN_FLIGHT - len(running)):
                    submitted = executor.submit(function, *task)
                    running[submitted] = task
                    submitted.add_done_callback(ended.put)
                if not running:
                    return
                if (future := ended.get()) is None:
                    raise KeyboardInterrupt
                record(running.pop(future), future.result())
        finally:
            # The executor is the caller's: leave no work on it, and keep what it finished.
            for future in running:
                future.cancel()
            for future, task in running.items():
                if future.done() and not future.cancelled() and future.exception() is None:
                    record(task, future.result())


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive one that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


@contextmanager
def local_executor(jobs: int) -> Iterator[Executor | None]:
    """Yield a pool of `jobs` processes, or None for one job, which runs in this process."""
    if whole_number("--jobs", jobs, 1, MAX_JOBS) == 1:
        yield None
        return
    # A forked child can inherit a lock that one of BLAS's or GNU Radio's threads holds.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool
    except BrokenExecutor:
        raise OSError("a worker died, perhaps for lack of memory: try fewer --jobs") from None
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """Yield an executor on the Dask cluster whose scheduler is at `address`."""
    if not address.strip():
        raise ValueError("--scheduler needs the address of a Dask scheduler")
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ValueError("--scheduler needs Dask: install gr-blindeq's extra `dask`") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"cannot reach a Dask scheduler at {address} ({error}): "
            "give the address that `dask scheduler` prints"
        ) from None
    with client:
        try:
            yield client.get_executor(pure=False)
        except (CancelledError, KilledWorker, ImportError) as error:
            raise OSError(
                f"the Dask cluster failed ({error!r}): check that it is up and that every worker "
                "has gr-blindeq, then run the command again to resume"
            ) from None
