"""Tasks on a Dask cluster that the user has started."""

import importlib.metadata
import operator
import pickle
import platform
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from lowrankdag.errors import InputError, log, require

S = TypeVar("S")
T = TypeVar("T")

GRACE = 2.0  # Seconds for a task that has met the deadline to hand in what it has.
PATIENCE = 5.0  # Seconds between looks at whether there are workers.


def on_cluster(
    tasks: Sequence[Callable[[S], T]], shared: S, address: str, deadline: float
) -> Iterator[T]:
    """Each task's result, in order. It stops early if the deadline passes with one not done."""
    distributed = require("distributed", "cluster", "A scheduler")
    try:
        client = distributed.Client(address, set_as_default=False, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach the scheduler at {address}: {error}") from None
    with client:
        staffed = _check_workers(client, address)

        def remote(value: Any) -> Any:
            # Sent as bytes, it is opened by a worker, and the scheduler needs no lowrankdag. As a
            # task's result, unlike scattered data, it can be made again if its worker dies.
            with warnings.catch_warnings(action="ignore"):
                return client.submit(pickle.loads, pickle.dumps(value), pure=False)

        data = remote(shared)
        futures = [client.submit(operator.call, remote(task), data, pure=False) for task in tasks]
        for future in futures:
            while not future.done():
                left = deadline + GRACE - time.time()
                try:
                    future.exception(max(min(left, PATIENCE), 0.1))
                except TimeoutError:
                    if left <= PATIENCE:
                        return
                    if bool(client.nthreads()) != staffed:
                        staffed = _check_workers(client, address)
            try:
                yield future.result()
            except (ImportError, AttributeError, pickle.UnpicklingError) as error:
                raise InputError(
                    f"A worker could not run a fit ({error}). Install the same lowrankdag there, "
                    "with the same extras."
                ) from None


def _check_workers(client: Any, address: str) -> bool:
    """Whether there are any. One with other versions than ours is an error."""
    workers = client.get_versions(packages=["lowrankdag"])["workers"]
    if not workers:
        log.warning("The scheduler at %s has no workers. Waiting for one to join.", address)
    python = ".".join(platform.python_version_tuple()[:2])
    ours = {"python": python, **{name: _version(name) for name in ("lowrankdag", "distributed")}}
    for worker, found in workers.items():
        theirs = dict(found["packages"])
        theirs["python"] = ".".join(theirs["python"].split(".")[:2])
        for name, version in ours.items():
            if version is not None and theirs.get(name) != version:
                has = f"{name} {theirs[name]}" if theirs.get(name) else f"no {name}"
                raise InputError(
                    f"The worker at {worker} has {has}, but this is {name} {version}. "
                    "Install the same version on both."
                )
    return bool(workers)


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None
