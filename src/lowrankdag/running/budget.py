"""The time, the cores and the progress reports of a piece of work."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

# Called with the stage of the work and the share of that stage that is done, from 0 to 1.
Progress: TypeAlias = Callable[[str, float], None]


@dataclass
class Budget:
    """When a fit must stop, how many cores it may use, and where it reports."""

    deadline: float = math.inf  # By the wall clock, which other processes share.
    n_jobs: int = 1
    progress: Progress | None = None
    scheduler: str | None = None  # The address of a Dask scheduler.

    @property
    def expired(self) -> bool:
        return time.time() >= self.deadline

    def report(self, stage: str, done: float) -> None:
        if self.progress is not None:
            self.progress(stage, min(max(done, 0.0), 1.0))

    def share(self, fraction: float) -> "Budget":
        """The same budget, but ending when this fraction of the time left is gone."""
        now = time.time()
        return replace(self, deadline=now + (self.deadline - now) * fraction)

    def for_one_task(self) -> "Budget":
        """Silent, and on one core: the tasks themselves run in parallel."""
        return Budget(self.deadline)
