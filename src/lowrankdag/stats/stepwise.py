"""Choosing one variable's predictors, a step at a time."""

from typing import Any, Protocol

import numpy as np

from lowrankdag.arrays import Floats, Ints

ROUNDING = 1e-12


class Matrix(Protocol):
    def __getitem__(self, at: Any, /) -> Any: ...


def stepwise(
    correlation: Matrix, rows: float, child: int, given: Ints, candidates: Ints, penalties: Floats
) -> tuple[float, Ints]:
    """The lowest penalised deviance found, and which candidates join the given predictors."""
    chosen: list[int] = []
    for _ in range(len(candidates) * 2 + 1):
        places = np.r_[given, candidates[chosen]]
        block = correlation[np.ix_(places, places)] + ROUNDING * np.eye(len(places))
        inverse, overlap = np.linalg.inv(block), correlation[np.ix_(candidates, places)]
        slopes = inverse @ correlation[places, child]
        left = max(1 - float(slopes @ correlation[places, child]), ROUNDING)
        cost = rows * np.log(left) + penalties[chosen].sum()
        losses = rows * np.log1p(slopes**2 / np.abs(inverse.diagonal()) / left)[len(given) :]
        if chosen and (losses < penalties[chosen]).any():
            del chosen[(losses - penalties[chosen]).argmin()]
            continue
        fresh = 1 - (overlap @ inverse * overlap).sum(axis=1)
        explained = (correlation[candidates, child] - overlap @ slopes) ** 2
        partial_r2 = explained / np.where(fresh > 100 * ROUNDING, fresh, np.inf) / left
        gains = -rows * np.log1p(-np.minimum(partial_r2, 1 - ROUNDING)) - penalties
        if gains.max(initial=0) <= 0 or len(places) >= rows / 2:
            break
        chosen.append(int(gains.argmax()))
    return float(cost), np.array(chosen, np.int64)
