"""What the categories add to each number, for remedies that would mistake it for a flaw.

A rare level looks like wild cells, rows sorted by a category look like drift, and a category with
many children looks like a hidden cause.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from lowrankdag.adjust.evidence import standardised
from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.stats.mixed import MOST_ROWS, nominal_names, ranks_of
from lowrankdag.tables.table import Table

FEWEST_ROWS = 5  # Rarer levels are taken together, since a mean of their own would hide the rows.
MOST_LEVELS = 2000


@dataclass(frozen=True, eq=False)
class CategoryShifts:
    places: dict[str, Ints]  # For each category, the row of ``shifts`` that each level has.
    shifts: Floats  # By level and column.

    @classmethod
    def of(cls, table: Table, columns: Bools) -> Self:
        """The least-squares effects of all the categories on these columns."""
        table, places, count = table.thinned(MOST_ROWS), {}, 0
        names = nominal_names(table)
        for name in names:
            codes, ranks = table.labels[name].codes, ranks_of(table.labels[name])
            common = int((np.bincount(ranks[codes] + 1)[1:] >= FEWEST_ROWS).sum())
            common = min(common, min(MOST_LEVELS, table.rows // 4) // len(names) + 1)
            places[name] = count + np.where((ranks < 0) | (ranks > common), common, ranks)
            count += common + 1
        members = cls(places, np.zeros((count, 0)))._members(table, slice(None))
        values = table.values()
        values = standardised(values) * np.sqrt(np.nan_to_num(np.nanvar(values, axis=0))) * columns
        products = (members.T @ members).toarray() + 1e-6 * np.eye(count)
        return cls(places, np.linalg.solve(products, members.T @ values))

    def taken_from(self, table: Table) -> Table:
        """The table as if it had no categories."""
        return self._added(table, -1).knowing(dict.fromkeys(self.places, "taken out"))

    def put_back(self, table: Table) -> Table:
        return self._added(table.using(self.places), 1)

    def _added(self, table: Table, sign: int) -> Table:
        return table.mapped_by_row(
            lambda rows, block: block + sign * (self._members(table, rows) @ self.shifts)
        )

    def _members(self, table: Table, rows: slice) -> sparse.csr_array:
        levels = np.transpose(
            [it[table.labels[name].codes[rows]] for name, it in self.places.items()]
        )
        starts = np.arange(0, levels.size + 1, len(self.places))
        shape = len(levels), len(self.shifts)
        return sparse.csr_array((np.ones(levels.size), levels.ravel(), starts), shape=shape)
