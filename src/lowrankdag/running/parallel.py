"""Parallel runs whose results do not depend on the number of jobs."""

import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import TypeVar

import scipy.linalg  # noqa: F401  Its BLAS must be loaded before the controller looks for it.
from threadpoolctl import ThreadpoolController

from lowrankdag.running.budget import Budget
from lowrankdag.running.cluster import on_cluster

S = TypeVar("S")
Item = TypeVar("Item")
T = TypeVar("T")

PROCESSES_PAY_FROM = 15.0  # Seconds of work.

_controller = cache(ThreadpoolController)
_lock = threading.Lock()
_limit = ExitStack()
_users = 0


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold BLAS to one thread, since its rounding depends on the count.

    The limit is process-wide, so the last of several fits in threads is the one that lifts it.
    """
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()


def in_threads(tasks: Sequence[Callable[[], T]], n_jobs: int) -> Iterator[T]:
    """The results of tasks that release the interpreter lock, in order."""
    workers = min(_cores(n_jobs), len(tasks))
    if workers <= 1:
        yield from (task() for task in tasks)
        return
    pool = ThreadPoolExecutor(workers)
    try:
        yield from pool.map(lambda task: task(), tasks)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def run_all(
    task: Callable[[S, Item], T], shared: S, items: Sequence[Item], budget: Budget
) -> Generator[T, None, None]:
    """``task(shared, item)`` for each item, in order: here, in local processes or on Dask."""
    if budget.scheduler is not None:
        tasks, done = [partial(_run, task, item=item) for item in items], 0
        for result in on_cluster(tasks, shared, budget.scheduler, budget.deadline):
            done += 1
            yield result
        # Any that are left are out of time, and give at once what they would have given there.
        yield from (each(shared) for each in tasks[done:])
        return
    # Starting processes takes seconds, so they are called in only once the work proves long.
    start, workers = time.monotonic(), _cores(budget.n_jobs)
    for done, item in enumerate(items):
        left = len(items) - done
        pace = (time.monotonic() - start) / max(done, 1)
        if min(workers, left) > 1 and pace * left > PROCESSES_PAY_FROM:
            import joblib

            pool = joblib.Parallel(min(workers, left), return_as="generator", batch_size=1)
            yield from pool(joblib.delayed(_run)(task, shared, each) for each in items[done:])
            return
        yield _run(task, shared, item)


def _cores(n_jobs: int) -> int:
    if n_jobs > 0:
        return n_jobs
    import joblib  # It knows a container's limit.

    return max(joblib.cpu_count() + 1 + n_jobs, 1)


def _run(task: Callable[[S, Item], T], shared: S, item: Item) -> T:
    with single_threaded_blas():
        return task(shared, item)
