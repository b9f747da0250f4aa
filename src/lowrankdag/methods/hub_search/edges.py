"""A graph as the search passes it around: a list of edges, which suits any width."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from lowrankdag.arrays import Bools, Ints
from lowrankdag.graph.core import pattern

NO_PAIRS = np.zeros((0, 2), np.int64)


class Edges(NamedTuple):
    """Sorted by head, and then by tail."""

    tails: Ints
    heads: Ints
    size: int

    @classmethod
    def of(cls, mask: Bools) -> Self:
        heads, tails = np.nonzero(mask.T)
        return cls(tails, heads, len(mask))

    @classmethod
    def union(cls, parts: Iterable[tuple[Any, ...]], size: int) -> Self:
        """Each part has tails and heads, in any order."""
        cells = np.sort(np.concatenate([it[1].astype(np.int64) * size + it[0] for it in parts]))
        heads, tails = np.divmod(cells[np.diff(cells, prepend=-1) > 0], size)
        return cls(tails, heads, size)

    @property
    def cells(self) -> Ints:
        return self.heads * self.size + self.tails

    @property
    def mask(self) -> Bools:
        mask = np.zeros((self.size, self.size), bool)
        mask[self.tails, self.heads] = True
        return mask

    @property
    def matrix(self) -> sparse.csr_array:
        return pattern(self.size, self.tails, self.heads)

    @property
    def parents(self) -> Ints:
        """How many each node has."""
        return np.bincount(self.heads, minlength=self.size)

    @property
    def ends(self) -> Bools:
        """The nodes that they touch."""
        return np.bincount(np.r_[self.tails, self.heads], minlength=self.size) > 0

    @property
    def families(self) -> list[tuple[int, ...]]:
        tails, ends = self.tails.tolist(), [0, *self.parents.cumsum().tolist()]
        return [tuple(tails[start:end]) for start, end in pairwise(ends)]

    def only(self, chosen: Bools) -> "Edges":
        return Edges(self.tails[chosen], self.heads[chosen], self.size)

    def difference(self, other: "Edges") -> "Edges":
        """Those that only one of the two has."""
        parts = self.only(~self.among(other)[0]), other.only(~other.among(self)[0])
        return Edges.union(parts, self.size)

    def among(self, others: "Edges") -> tuple[Bools, tuple[Ints, ...]]:
        """Which of these edges the others have, and where; those may be ``every_pair``."""
        if others.tails.ndim == 2:
            return np.ones(len(self.tails), bool), (self.heads, self.tails)
        cells, own = np.append(others.cells, -1), self.cells
        places = np.searchsorted(cells[:-1], own)
        found = cells[places] == own
        return found, (places[found],)


def every_pair(size: int) -> Edges:
    """What is worked out for these comes as a matrix [head, tail]."""
    return Edges(np.arange(size)[None], np.arange(size)[:, None], size)
