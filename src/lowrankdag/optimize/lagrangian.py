"""The augmented Lagrangian method (the paper's Algorithm 2), for any way of solving its steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from lowrankdag.running.budget import Budget

State = TypeVar("State")


@dataclass(frozen=True)
class Schedule:
    first_rho: float = 1.0
    rate: float = 0.25  # ρ grows tenfold unless h falls to this share of its last value.
    tolerance: float = 1e-6
    highest_rho: float = 1e20
    most_solves: int = 100


def drive_to_dag(
    solve: Callable[[State, float, float], tuple[State, float]],
    state: State,
    schedule: Schedule,
    budget: Budget,
) -> tuple[State, bool]:
    """Raise α and ρ until h is under the tolerance, and say whether it got there.

    ``solve(state, α, ρ)`` minimises loss + αh + ρh²/2, and returns the new state and its h.
    """
    alpha, rho, previous, first = 0.0, schedule.first_rho, math.inf, None
    for _ in range(schedule.most_solves):
        state, cycles = solve(state, alpha, rho)
        if budget.expired or not math.isfinite(cycles):
            break
        if cycles < schedule.tolerance:
            return state, True
        first = first or cycles
        budget.report("Removing cycles", math.log(first / cycles, first / schedule.tolerance))
        if cycles <= schedule.rate * previous:
            alpha, previous = alpha + rho * cycles, cycles
        elif (rho := rho * 10) > schedule.highest_rho:
            break
    return state, False
