"""Missing cells, drawn from a graph's own families: the E-step of a stochastic EM."""

import math

import numpy as np

from lowrankdag.arrays import Bools, Ints
from lowrankdag.graph.core import parents_in
from lowrankdag.methods.hub_search.mixed.columns import Cells, Coding, Columns
from lowrankdag.methods.hub_search.mixed.families import Families, Local
from lowrankdag.methods.hub_search.mixed.regression import Regression
from lowrankdag.running.budget import Budget
from lowrankdag.stats.mixed import Mixed

SWEEPS = 4
FORGOTTEN = 0.005


class Imputation:
    """A sample with each gap filled: at first by another row's value, then by what is drawn."""

    def __init__(self, sample: Mixed, seed: int) -> None:
        self.coding, self._sample = Coding.of(sample), sample
        self._cells, self._rng = self.coding.cells(sample), np.random.default_rng([seed, 4])
        missing = self._cells.codes < 0
        self._missing = {
            j: np.flatnonzero(missing[j]) for j in np.flatnonzero(missing.any(axis=1)).tolist()
        }
        for j, rows in self._missing.items():
            if missing[j].all():
                self._cells.codes[j] = 0
            else:
                donors = self._rng.choice(np.flatnonzero(~missing[j]), len(rows))
                self._copy(j, donors, self._cells, rows)

    @property
    def has_missing(self) -> bool:
        return bool(self._missing)

    def columns(self) -> Columns:
        cells = self._cells.copy() if self._missing else self._cells
        return Columns(cells, self.coding, self._sample.polychoric, self._sample.covariates)

    def redraw(self, edges: Bools, budget: Budget, sweeps: int = SWEEPS) -> None:
        """Gibbs sweeps over the gaps, with the families fitted anew before each."""
        # What is left of the first filling shrinks each time by about the share that is missing.
        share = max(map(len, self._missing.values()), default=0) / (self._sample.rows + 1)
        for _ in range(min(sweeps, math.ceil(math.log(FORGOTTEN, share))) if share else 0):
            if budget.expired:
                return
            columns = Columns(self._cells.copy(), self.coding, None, self._sample.covariates)
            self._cells = columns.cells.copy()
            families, fitted = Families(columns), dict[int, Local]()
            for j, rows in self._missing.items():
                touched = [j, *np.flatnonzero(edges[j]).tolist()]
                if self.coding.discrete[j]:
                    for k in set(touched) - set(fitted):
                        fitted[k] = families.fitted(k, parents_in(edges, k))
                    self._draw_levels(j, rows, [fitted[k] for k in touched])
                else:
                    blanket = edges[j] | edges[:, touched].any(axis=1)
                    others = tuple(k for k in np.flatnonzero(blanket).tolist() if k != j)
                    self._draw_values(j, rows, Regression(columns, j, others))

    def _draw_levels(self, j: int, rows: Ints, families: list[Local]) -> None:
        examples = np.unique(self._cells.codes[j], return_index=True)[1]
        trial, logs = self._cells.of_rows(rows), []
        for example in examples:
            self._copy(j, example, trial, slice(None))
            logs.append(sum(family.log_density(trial) for family in families))
        drawn = (np.array(logs) + self._rng.gumbel(size=(len(logs), len(rows)))).argmax(axis=0)
        self._copy(j, examples[drawn], self._cells, rows)

    def _draw_values(self, j: int, rows: Ints, regression: Regression) -> None:
        noise = np.sqrt(regression.left) * self._rng.normal(size=len(rows))
        drawn = regression.prediction(self._cells.of_rows(rows)) + noise
        self._cells.values[j, rows] = drawn
        in_units = self.coding.centre[j] + self.coding.std[j] * drawn
        self._cells.codes[j, rows] = np.searchsorted(self.coding.cuts[j], in_units)

    def _copy(self, j: int, sources: Ints, target: Cells, rows: Ints | slice) -> None:
        target.codes[j, rows] = self._cells.codes[j, sources]
        if j < len(target.values):
            target.values[j, rows] = self._cells.values[j, sources]
