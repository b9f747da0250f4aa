"""Parallel runs whose results do not depend on the number of jobs."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

import joblib
import scipy.linalg  # noqa: F401  Its BLAS must be loaded before the controller looks for it.
from threadpoolctl import ThreadpoolController

T = TypeVar("T")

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


def run_all(tasks: Sequence[Callable[[], T]], n_jobs: int, threads: bool = False) -> Iterator[T]:
    """The tasks' results, in order. ``threads`` suits tasks that release the interpreter lock."""
    n_jobs = min(joblib.effective_n_jobs(n_jobs), len(tasks))
    if n_jobs <= 1:
        return map(_run, tasks)
    parallel = joblib.Parallel(
        n_jobs, require="sharedmem" if threads else None, return_as="generator", batch_size=1
    )
    return parallel(joblib.delayed(_run)(task) for task in tasks)


def _run(task: Callable[[], T]) -> T:
    with single_threaded_blas():
        return task()
