"""Some rows of a table, for checks that look at a few columns at a time."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.tables.table import Table

SUBSAMPLE_ROWS, MIN_SUBSAMPLE_ROWS = 2000, 400
SUBSAMPLE_CELLS = 4_000_000


class Subsample:
    """Evenly spread rows of these variables, each known by its place. Categories are zeros."""

    def __init__(self, table: Table, names: Sequence[str], most: int = SUBSAMPLE_ROWS) -> None:
        labels = table.labels
        place = {
            name: j
            for j, name in enumerate(table.names)
            if name not in labels or labels[name].kind == "ordinal" or len(labels[name].levels) < 3
        }
        self.numeric = np.array([name in place for name in names], bool)
        rows = int(np.clip(SUBSAMPLE_CELLS // max(len(names), 1), MIN_SUBSAMPLE_ROWS, most))
        self.table = table.subsample(rows)
        self.values = np.zeros((len(names), self.table.rows))
        if columns := [place[name] for name in names if name in place]:
            self.values[self.numeric] = self.table.values().T[columns]
        self._incomplete = set(np.flatnonzero(np.isnan(self.values).any(axis=1)).tolist())

    @cached_property
    def _standard(self) -> Floats:
        return standardised_rows(self.values)

    def complete(self, columns: Sequence[int]) -> Floats:
        """One standardised row for each of these columns, over the rows that have them all."""
        if self._incomplete.isdisjoint(columns):
            return self._standard.take(columns, axis=0)
        values = self.values.take(columns, axis=0)
        return standardised_rows(values[:, ~np.isnan(values).any(axis=0)])


def standardised_rows(rows: Floats) -> Floats:
    """Z-scores along the last axis, quickly: there must be no gaps. A constant becomes zero."""
    count = max(rows.shape[-1], 1)
    centred = rows - rows.sum(axis=-1, keepdims=True) / count
    std = np.sqrt(np.einsum("...i,...i->...", centred, centred) / count)[..., None]
    centred /= np.where(std > 0, std, 1)
    return centred
