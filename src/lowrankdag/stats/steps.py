"""Additive models of a time series whose noise persists from one row to the next.

If x = f(p) + e and e keeps a share ρ of its last value, then x − ρx′ = f(p) − ρf(p′) + fresh noise.
So the curves are made of the levels, and it is their steps that are regressed on.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.stats.splines import RIDGE, Rows
from lowrankdag.tables.table import Table


@dataclass(frozen=True, eq=False)
class Series:
    pairs: Table  # Each row, followed by the one before it.
    persistence: float

    def only_rows(self, chosen: Bools) -> Self:
        return replace(self, pairs=self.pairs.only_rows(chosen))


class Steps(Rows):
    """``values`` are pairs of rows, and each basis function is replaced by its step."""

    def __init__(self, series: Series, worth: float) -> None:
        pairs = series.pairs.values()
        now, before = np.hsplit(pairs, 2)
        super().__init__(now - series.persistence * before, worth)
        self.values, self._levels, self._persistence = pairs, Rows(now), series.persistence
        steps = self._steps(pairs)
        self._centre = steps.mean(axis=1, keepdims=True)
        gram = (steps - self._centre).mT @ (steps - self._centre) / len(pairs)
        self._whitening = np.linalg.inv(np.linalg.cholesky(gram + RIDGE * np.eye(self.size))).mT

    @cached_property
    def functions(self) -> Ints:
        return self._levels.functions

    def expand(self, values: Floats) -> Floats:
        return np.hstack(list((self._steps(values) - self._centre) @ self._whitening))

    def _steps(self, pairs: Floats) -> Floats:
        """For each variable, a matrix of rows by basis functions."""
        now, before = map(self._levels.expand, np.hsplit(pairs, 2))
        return (now - self._persistence * before).reshape(len(pairs), -1, self.size).swapaxes(0, 1)
