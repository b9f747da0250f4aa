"""Limited-memory BFGS with a preconditioner.

SciPy's takes none, and its line search gives up where the matrix exponential overflows.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from lowrankdag.arrays import Floats

MEMORY = 8
WINDOW = 10  # Progress is judged over this many steps.
REFRESH = 25  # Steps between new preconditioners.


class Point(Protocol):
    """A function at one argument. The value may be infinite; the rest is asked for if not."""

    @property
    def value(self) -> float: ...

    def gradient(self) -> Floats: ...

    def preconditioner(self) -> Callable[[Floats], Floats]:
        """Multiplies by a rough inverse of the Hessian."""


class Minimum(NamedTuple):
    x: Floats
    converged: bool


def minimise(
    evaluate: Callable[[Floats], Point],
    x: Floats,
    most_steps: int,
    tolerance: float,
    interrupt: Callable[[int], bool],
) -> Minimum:
    """Stop when WINDOW steps gain less than ``tolerance``, or when ``interrupt(step)`` is true."""
    point = evaluate(x)
    if not np.isfinite(point.value):
        return Minimum(x, False)
    gradient, values = point.gradient(), [point.value]
    history: deque[tuple[Floats, Floats, float]] = deque(maxlen=MEMORY)
    for step in range(most_steps):
        if interrupt(step):
            return Minimum(x, False)
        if step % REFRESH == 0:
            precondition = point.preconditioner()
        direction = -_inverse_hessian_times(gradient, history, precondition)
        length, slope = 1.0, float(direction @ gradient)
        for _ in range(25):
            trial = evaluate(x + length * direction)
            if trial.value <= point.value + 1e-4 * length * slope:
                break
            excess = trial.value - point.value - length * slope
            length *= min(max(-slope * length / (2 * excess), 0.1), 0.5) if excess > 0 else 0.1
        else:  # No descent is left that rounding lets us see.
            return Minimum(x, True)
        point, previous = trial, gradient
        x, gradient = x + length * direction, point.gradient()
        moved, change = length * direction, gradient - previous
        if (curvature := float(moved @ change)) > 1e-3 * -slope * length:
            history.append((moved, change, curvature))
        values.append(point.value)
        if step >= WINDOW and values[-WINDOW - 1] - point.value < tolerance:
            return Minimum(x, True)
    return Minimum(x, False)


def _inverse_hessian_times(
    vector: Floats,
    history: deque[tuple[Floats, Floats, float]],
    precondition: Callable[[Floats], Floats],
) -> Floats:
    """The two-loop recursion."""
    vector, shares = vector.copy(), []
    for moved, change, curvature in reversed(history):
        shares.append(moved @ vector / curvature)
        vector -= shares[-1] * change
    vector = precondition(vector)
    if history:
        _, change, curvature = history[-1]
        vector *= curvature / (change @ precondition(change))
    for moved, change, curvature in history:
        vector += (shares.pop() - change @ vector / curvature) * moved
    return vector
