"""Complete rows of mixed variables, in the forms that the family scores read."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.methods.hub_search.mixed import kernels
from lowrankdag.stats.covariates import Covariates
from lowrankdag.stats.mixed import FEW_LEVELS, Mixed, ranks_of
from lowrankdag.stats.moments import Moments
from lowrankdag.stats.polychoric import Polychoric
from lowrankdag.stats.splines import Basis

BINS = FEW_LEVELS  # A continuous parent enters a table of probabilities cut into so many.
BENDS = 4  # Spline functions beside a parent's straight line.
FINEST = 1e-4
BLOCK_CELLS = 2**22


class Cells(NamedTuple):
    """Each array has a column for each row of the sample."""

    codes: Ints  # A discrete variable's level or a continuous one's bin; -1 for a gap.
    values: Floats  # Standardised, and 0 for a gap. Nominal variables, which come last, have none.
    bends: Floats  # The spline functions of the continuous variables, if their effects may bend.
    explained: Floats  # What the covariates explain of each term, if there are any.

    def copy(self) -> "Cells":
        return self._replace(codes=self.codes.copy(), values=self.values.copy())

    def of_rows(self, rows: Ints | Bools) -> "Cells":
        return Cells._make(part[:, rows] for part in self)


@dataclass(frozen=True, eq=False)
class Coding:
    """How one sample's cells were coded, so that other rows can be coded alike."""

    discrete: Bools
    centre: Floats
    std: Floats
    cuts: list[Floats]
    labels: list[dict[str, int]]
    bases: dict[int, Basis]

    @classmethod
    def of(cls, sample: Mixed) -> Self:
        seen = [column[~np.isnan(column)] for column in sample.values]
        seen = [column if len(column) else np.zeros(1) for column in seen]
        cuts = [_cuts(column) for column in seen]
        std = np.array([column.std() or 1.0 for column in seen])
        labels = [
            dict(zip(each.levels, ranks_of(each).tolist(), strict=False)) for each in sample.nominal
        ]
        centre = np.array([column.mean() for column in seen])
        curved = np.flatnonzero(~sample.discrete & sample.curved).tolist()
        bases = {j: Basis((seen[j] - centre[j]) / std[j], 1 + BENDS) for j in curved}
        return cls(sample.discrete, centre, std, cuts, labels, bases)

    @cached_property
    def levels(self) -> Ints:
        nominal = [max([0, *known.values()]) + 1 for known in self.labels]
        return np.array([len(cuts) + 1 for cuts in self.cuts] + nominal)

    def cells(self, sample: Mixed) -> Cells:
        """A label that the coded sample did not have is a gap."""
        codes = np.empty((len(self.discrete), sample.rows), np.int16)
        for j, (column, cuts) in enumerate(zip(sample.values, self.cuts, strict=True)):
            codes[j] = np.where(np.isnan(column), -1, np.searchsorted(cuts, column))
        for j, (each, known) in enumerate(zip(sample.nominal, self.labels, strict=True)):
            recoded = np.array([known.get(label, -1) for label in each.levels] + [-1])
            codes[len(self.cuts) + j] = recoded[each.codes]
        values = (sample.values - self.centre[:, None]) / self.std[:, None]
        nothing = np.zeros((0, sample.rows))
        return Cells(codes, np.ascontiguousarray(np.nan_to_num(values)), nothing, nothing)


def _cuts(column: Floats) -> Floats:
    """Between bins of about equal size. Equal values share a bin."""
    distinct, counts = np.unique(column, return_counts=True)
    bins = ((counts.cumsum() - counts / 2) * BINS // len(column)).astype(int)
    last = np.arange(len(distinct) - 1) if len(distinct) <= BINS else np.flatnonzero(np.diff(bins))
    return (distinct[last] + distinct[last + 1]) / 2


class Columns:
    """A *slot* is one level or bin of one variable. A *term* is one column of a regression:
    a continuous variable; a level's indicator less its share, over the root of that share; or,
    after all of those, a bend.
    """

    def __init__(
        self,
        cells: Cells,
        coding: Coding,
        polychoric: Polychoric | None = None,
        covariates: Covariates | None = None,
    ) -> None:
        self.cells, self.levels, self.discrete = cells, coding.levels, coding.discrete
        self.size, self.rows = cells.codes.shape
        self.polychoric = polychoric
        widths = np.where(self.discrete, self.levels, 1)
        self.first_term = np.r_[0, widths.cumsum()]
        self.dof = np.maximum(widths - 1, 1)
        self.counts = [
            np.bincount(codes, minlength=levels)
            for codes, levels in zip(cells.codes, self.levels, strict=True)
        ]
        self.roots = [np.sqrt(np.maximum(counts, 1e-9) / self.rows) for counts in self.counts]
        self._bases = coding.bases
        bends = self.first_term[-1] + np.arange(BENDS * len(coding.bases)).reshape(-1, BENDS)
        self.bends = dict(zip(coding.bases, bends, strict=True))
        self.is_level = np.r_[np.repeat(self.discrete, widths), np.zeros(bends.size, bool)]
        self.constant = np.array([np.count_nonzero(counts) < 2 for counts in self.counts])
        # Few values would pass for a spread that differs between groups.
        self.may_vary = ~self.discrete
        if polychoric is not None:
            self.may_vary[polychoric.columns] = False
        self.cells = self.completed(cells, covariates)

    def completed(self, cells: Cells, covariates: Covariates | None) -> Cells:
        """With the bends of these rows, and what their covariates explain."""
        bends = [basis(cells.values[j]).T[1:] for j, basis in self._bases.items()]
        cells = cells._replace(bends=np.vstack([cells.bends[:0], *bends]))
        if covariates is None or self.discrete.all():
            return cells
        terms = self._term_values(cells).T
        return cells._replace(explained=(terms - terms.mean(0) - covariates.residuals(terms)).T)

    def terms(self, variables: tuple[int, ...]) -> Ints:
        first = self.first_term
        return np.array([t for j in variables for t in range(first[j], first[j + 1])], int)

    def by_variable(self, of_terms: Floats) -> Floats:
        """Sums along the first axis, without the bends."""
        return np.add.reduceat(of_terms[: self.first_term[-1]], self.first_term[:-1])

    def _term_values(self, cells: Cells) -> Floats:
        """Before they are centred."""
        block = self._membership(cells).toarray()
        numeric = np.flatnonzero(~self.discrete)
        block[self.first_term[numeric]] = cells.values[numeric]
        return np.vstack([block, cells.bends])

    @cached_property
    def finest(self) -> Floats:
        """The least variance that a group of rows is credited with: that of rounding, or more."""
        steps = (np.diff(np.unique(values)) for values in self.cells.values)
        return np.array([max(np.median(it) ** 2 / 12 if len(it) else 1, FINEST) for it in steps])

    @cached_property
    def unusual(self) -> kernels.Unusual:
        owner = np.repeat(np.arange(self.size, dtype=np.uint32), self.levels - 1)
        slots = -(-len(owner) // 32) * 32  # The kernel reads four words of eight at a time.
        present = np.zeros((self.rows, slots), np.uint8)
        first = np.r_[0, (self.levels - 1).cumsum()]
        for j, (codes, counts) in enumerate(zip(self.cells.codes, self.counts, strict=True)):
            others = np.delete(np.arange(len(counts)), counts.argmax())
            present[:, first[j] : first[j + 1]] = codes[:, None] == others
        return kernels.Unusual(present.view(np.uint64), owner)

    @cached_property
    def membership(self) -> sparse.csr_array:
        """[term, row] is the term before it is centred, and empty if it is continuous."""
        return self._membership(self.cells)

    def _membership(self, cells: Cells) -> sparse.csr_array:
        chosen, rows = np.flatnonzero(self.discrete), cells.codes.shape[1]
        terms = self.first_term[chosen, None] + cells.codes[chosen]
        heights = np.ravel([1 / self.roots[j][cells.codes[j]] for j in chosen])
        where = terms.ravel(), np.tile(np.arange(rows), len(chosen))
        return sparse.csr_array((heights, where), shape=(self.first_term[-1], rows))

    @cached_property
    def gram(self) -> Floats:
        """The covariance of the terms."""
        parts = np.array_split(
            np.arange(self.rows), self.is_level.size * self.rows // BLOCK_CELLS + 1
        )
        return Moments.of(self._term_values(self.cells.of_rows(it)).T for it in parts).covariance

    @cached_property
    def latent_gram(self) -> Floats:
        """The same, for what the ordinal variables are coarse measures of."""
        return self._latent(self.gram)

    def _latent(self, gram: Floats) -> Floats:
        if self.polychoric is None:
            return gram
        terms = self.first_term[self.polychoric.columns]
        return self.polychoric.moved_to(terms).undone(gram, self.rows)

    @cached_property
    def partial_gram(self) -> Floats:
        """The same given the covariates. A term that they hold is then unrelated to any other."""
        if not len(explained := self.cells.explained):
            return self.latent_gram
        left = self.gram - explained @ explained.T / self.rows
        held = left.diagonal() <= 1e-9 * self.gram.diagonal()
        return self._latent(left * np.outer(~held, ~held) + np.diag(held))

    @cached_property
    def association(self) -> Floats:
        """The RV coefficient of each pair: for two numbers, their squared correlation."""
        shared = self.by_variable(self.by_variable(self.gram**2).T)
        own = np.sqrt(np.maximum(shared.diagonal(), 1e-12))
        return np.where(np.eye(self.size, dtype=bool), 1.0, shared / own / own[:, None])

    def combinations(self, variables: tuple[int, ...]) -> tuple[np.ndarray, int]:
        """A number for each row's combination of these variables' codes, and a bound on it."""
        numbers, bound = np.zeros(self.rows, np.uint32), 1
        for j in variables:
            bound *= (levels := int(self.levels[j]))
            room = np.zeros(bound if 4 * bound > self.rows else 0, np.uint32)
            bound = kernels.refine(numbers, self.cells.codes[j], levels, room) or bound
        return numbers, bound


class Lookup:
    """Finds, for any rows, the combination of some variables' codes among those that were seen."""

    def __init__(self, seen: Cells, variables: tuple[int, ...]) -> None:
        self._variables = variables
        self._known, self.examples = np.unique(self._keys(seen), return_index=True)
        self.size = len(self._known)

    def __call__(self, cells: Cells) -> Ints:
        """``size`` stands for a combination that was not seen."""
        keys = self._keys(cells)
        places = np.searchsorted(self._known, keys)
        return np.where(self._known[places % self.size] == keys, places, self.size)

    def _keys(self, cells: Cells) -> Ints:
        keys = np.zeros(cells.codes.shape[1], np.int64)
        for j in self._variables:
            keys = keys * 0x2545F4914F6CDD1D + cells.codes[j]  # A hash; it is meant to overflow.
        return keys
