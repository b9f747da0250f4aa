"""Running a library's function where it can be stopped: in a process of its own."""

import math
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

# Whatever the function prints must not mix with its result.
_CHILD = """
import os, pickle, sys
out = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
try:
    outcome = True, pickle.load(sys.stdin.buffer)()
except Exception as error:
    outcome = False, error
pickle.dump(outcome, out)
out.close()
"""


def until(deadline: float, function: Callable[[], T]) -> T | None:
    """The function's result, or None if the deadline comes first.

    It is a plain subprocess, since Dask's workers are daemons, which multiprocessing refuses.
    """
    if deadline == math.inf:
        return function()
    if (left := deadline - time.time()) <= 0:
        return None
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    environment = os.environ | threads | {"PYTHONPATH": os.pathsep.join(sys.path)}
    try:
        finished = subprocess.run(
            [sys.executable, "-P", "-c", _CHILD],
            input=pickle.dumps(function),
            stdout=subprocess.PIPE,
            env=environment,
            timeout=left,
            check=True,
        )
    except subprocess.TimeoutExpired:
        return None
    succeeded, outcome = pickle.loads(finished.stdout)
    if not succeeded:
        raise outcome
    return outcome
