"""Choosing one variable's predictors, a step at a time."""

import numpy as np

from lowrankdag.arrays import Floats, Ints

ROUNDING = 1e-12


def stepwise(
    correlation: Floats, rows: float, child: int, given: list[int], candidates: Ints, penalty: float
) -> tuple[float, list[int]]:
    """The lowest penalised deviance found, and its predictors, the given ones first."""
    chosen = list(given)
    for _ in range(len(candidates) * 2 + 1):
        places = np.array(chosen, np.int64)
        block = correlation[np.ix_(places, places)] + ROUNDING * np.eye(len(chosen))
        inverse, overlap = np.linalg.inv(block), correlation[np.ix_(candidates, places)]
        slopes = inverse @ correlation[chosen, child]
        left = max(1 - float(slopes @ correlation[chosen, child]), ROUNDING)
        cost = rows * np.log(left) + penalty * (len(chosen) - len(given))
        losses = rows * np.log1p(slopes**2 / inverse.diagonal() / left)[len(given) :]
        if len(losses) and losses.min() < penalty:
            del chosen[len(given) + losses.argmin()]
            continue
        fresh = 1 - (overlap @ inverse * overlap).sum(axis=1)
        explained = (correlation[candidates, child] - overlap @ slopes) ** 2
        shares = explained / np.where(fresh > 100 * ROUNDING, fresh, np.inf) / left
        if shares.max(initial=0) <= -np.expm1(-penalty / rows) or len(chosen) >= rows / 2:
            break
        chosen.append(int(candidates[shares.argmax()]))
    return float(cost), chosen
