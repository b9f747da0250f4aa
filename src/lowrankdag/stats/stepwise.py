"""Choosing one variable's predictors, a step at a time."""

from functools import cache
from typing import Any, Protocol

import numpy as np

from lowrankdag.arrays import Floats, Ints

ROUNDING = 1e-12


class Matrix(Protocol):
    def __getitem__(self, at: tuple[Ints, int], /) -> Any: ...


def stepwise(
    correlation: Matrix, rows: float, child: int, given: Ints, candidates: Ints, penalties: Floats
) -> tuple[float, Ints]:
    """The lowest penalised deviance found, and which candidates join the given predictors."""
    places, fixed = np.concatenate([candidates, given, [child]]), len(given)
    column = cache(lambda k: correlation[places, places[k]])
    chosen = list(range(len(candidates), len(candidates) + fixed))
    for _ in range(len(candidates) + 1):
        # Forward, by Gram and Schmidt: ``axes`` has every column's share in each chosen one.
        overlap = np.array([column(k) for k in chosen]).reshape(-1, len(places))
        block = overlap[:, chosen] + ROUNDING * np.eye(len(chosen))
        variances, vectors = np.linalg.eigh(block)
        whitening = vectors / np.sqrt(np.maximum(variances, ROUNDING))
        axes = whitening.T @ overlap
        fresh, toward = 1 - (axes * axes).sum(axis=0), column(-1) - axes[:, -1] @ axes
        left, slopes = max(fresh[-1], ROUNDING), (whitening @ axes[:, -1])[fixed:]
        cost = rows * np.log(left) + penalties[chosen[fixed:]].sum()
        losses = rows * np.log1p(slopes**2 / (whitening[fixed:] ** 2).sum(axis=1) / left)
        if (excess := losses - penalties[chosen[fixed:]]).min(initial=0) < 0:
            del chosen[fixed + excess.argmin()]
            continue
        before = len(chosen)
        while len(chosen) < rows / 2 and len(candidates):
            usable = np.where(fresh > 100 * ROUNDING, fresh, np.inf)
            partial_r2 = (toward**2 / usable)[: len(candidates)] / max(fresh[-1], ROUNDING)
            gains = -rows * np.log1p(-np.minimum(partial_r2, 1 - ROUNDING)) - penalties
            if gains[best := int(gains.argmax())] <= 1e-6:
                break
            axis = (column(best) - axes[:, best] @ axes) / np.sqrt(fresh[best])
            axes, fresh, toward = np.vstack([axes, axis]), fresh - axis**2, toward - axis[-1] * axis
            chosen.append(best)
        if len(chosen) == before:
            break
    return float(cost), np.array(chosen[fixed:], np.int64)
