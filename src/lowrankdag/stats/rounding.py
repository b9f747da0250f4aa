"""Whether one column is another in other units, but for the rounding of what was written."""

from typing import NamedTuple, Self

import numpy as np

from lowrankdag.arrays import Floats

MIN_ROWS = 20
LEAST_VALUES = 8
MAX_DIGITS = 12


class Rounded(NamedTuple):
    values: Floats
    steps: Floats  # For each cell, the distance to the next value that could have been written.
    blur: float  # The variance that rounding adds, as a share of the column's.

    @classmethod
    def of(cls, values: Floats) -> Self:
        seen = values[~np.isnan(values)]
        distinct, times = np.unique(seen, return_counts=True)
        steps: Floats = np.zeros(len(values))
        if len(distinct) >= LEAST_VALUES and not _is_designed(distinct, times):
            steps = _steps(np.nan_to_num(values), distinct)
        std = seen.std() if len(distinct) > 1 else 0.0
        return cls(values, steps, float(np.mean((steps / std) ** 2)) / 12 if std else 0.0)


def which_is_given(first: Rounded, second: Rounded) -> int | None:
    """0 or 1 for the column that the other gives to within rounding; None for a real effect.

    Rounding leaves errors that stay within half a step and fill it evenly. Noise of the same
    size goes further now and then, and smaller noise does not fill the step.
    """
    both = ~np.isnan(first.values + second.values)
    x, y, rows = first.values[both], second.values[both], int(both.sum())
    if rows < MIN_ROWS or not (x.std() and y.std()):
        return None
    steps = first.steps[both] / x.std(), second.steps[both] / y.std()
    x, y = (x - x.mean()) / x.std(), (y - y.mean()) / y.std()
    errors = y - np.sign(x @ y) * x
    slack = 4 * errors.std() * np.sqrt((1 + x * x) / rows)  # The line is estimated too.
    coarser = int(second.blur >= first.blur)
    cases = [(steps[coarser], 0, coarser), (*steps, coarser), (steps[1 - coarser], 0, 1 - coarser)]
    for one, other, given in cases:
        expected = np.mean(one**2 + other**2) / 12
        # Values on two grids give errors on a grid too, whose variance is a little off.
        tolerance = 0.15 + 2.2 / np.sqrt(rows)
        fills = expected and abs(errors.var() / expected - 1) < tolerance
        if fills and (np.abs(errors) <= (one + other) / 2 + slack).all():
            return given
    return None


def _is_designed(distinct: Floats, times: np.ndarray) -> bool:
    """Evenly spaced values, each as often as the others, were set and not measured."""
    return bool(np.ptp(times) == 0 and np.allclose(np.diff(distinct), distinct[1] - distinct[0]))


def _steps(values: Floats, distinct: Floats) -> Floats:
    """By a fixed number of decimals, or of digits, or by single precision: the coarsest."""
    distinct = distinct[distinct != 0]
    decade, own = (10 ** np.floor(np.log10(np.abs(x) + 1e-300)) for x in (values, distinct))
    steps = np.zeros(len(values))
    for digits in range(MAX_DIGITS):
        if _are_whole(distinct / own * 10**digits):
            steps = decade / 10**digits
            break
    for digits in range(MAX_DIGITS):
        if _are_whole(scaled := distinct / (unit := own.max() / 10**digits)):
            grid = np.gcd.reduce(np.diff(np.rint(scaled)).astype(np.int64))
            return np.maximum(steps, unit * grid)
    if (
        not steps.any()
        and np.abs(distinct).max() < 1e38
        and (distinct.astype("f4") == distinct).all()
    ):
        return np.spacing(np.abs(values).astype("f4")).astype(float)
    return steps


def _are_whole(values: Floats) -> bool:
    nearest = np.rint(values)
    return bool((np.abs(values - nearest) <= 1e-14 * np.abs(values)).all())
