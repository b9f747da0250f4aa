"""A continuous child: its parents' effects add up, unless the rows ask for more.

Each combination of the discrete parents is a group. Groups get their own noise variances, or
their own intercepts and slopes, where that is worth its penalty.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from lowrankdag.arrays import Floats, Ints
from lowrankdag.methods.hub_search.mixed import kernels
from lowrankdag.methods.hub_search.mixed.columns import BENDS, Cells, Columns, Lookup
from lowrankdag.stats.splines import FUNCTION_PENALTY

MIN_LEFT = 1e-11  # Of the child's variance; less is rounding error.
FORM_PENALTY = 4.0  # Asked of own variances, and of own slopes, beyond what their number asks.
BEND_PENALTY = BENDS * FUNCTION_PENALTY
SPARE_ROWS = 5  # A group needs so many more rows than slopes; smaller ones are pooled.


def block_penalty(gain: Floats | float, dof: Ints | int) -> Floats:
    """What several coefficients cost beyond the first, if their prior's variance is fitted.

    So a parent with many levels and a modest effect costs far less than BIC would ask.
    """
    return (dof - 1) * (1 + np.log(np.maximum(gain / dof, 1)))


def solved(columns: Columns, gram: Floats, terms: Ints, right: Floats) -> Floats:
    """``right``, which is indexed by these terms, over their covariance."""
    if not len(terms):
        return right
    block, ridge = gram[terms[:, None], terms], 1e-13
    while True:  # The indicators of one variable, or of nested ones, are dependent.
        ridges = np.where(columns.is_level[terms], 1e4 * ridge, ridge)
        _, solution, failed = lapack.dposv(block + np.diag(ridges), right)
        if not failed:
            return solution
        ridge *= 100


class _Groups(NamedTuple):
    """What the groups add to the additive fit. The small ones, pooled, are number 0."""

    saving: float
    of_rows: Ints
    slopes: Floats
    variances: Floats


class Regression:
    """``deviance`` is minus twice the log-likelihood and the penalties, less a constant."""

    def __init__(self, columns: Columns, child: int, parents: tuple[int, ...]) -> None:
        self._columns, self._child, self._parents = columns, child, parents
        self._numeric = [j for j in parents if not columns.discrete[j]]
        self._discrete = tuple(j for j in parents if columns.discrete[j])
        self._bent = [j for j in parents if j in columns.bends]
        slopes = self._solve()
        if self._bent:
            self._bent = self._clearly_bent(slopes)
            slopes = self._solve()

        self.deviance = columns.rows * np.log(self.left) + BEND_PENALTY * len(self._bent)
        self.effects, start = {}, 0
        for j in parents:
            end = start + columns.first_term[j + 1] - columns.first_term[j]
            self.effects[j], start = slopes[start:end], end
            if columns.dof[j] > 1:
                gain = columns.rows * self.effects[j] @ self.effects[j] / self.left
                self.deviance += block_penalty(gain, columns.dof[j])
        self._grouped = False
        if self._discrete and columns.may_vary[child] and self.left > 1e3 * MIN_LEFT:
            saving = self._groups().saving
            self.deviance, self._grouped = self.deviance - saving, saving > 0

    def _solve(self) -> Floats:
        columns, gram = self._columns, self._columns.partial_gram
        own, bends = columns.first_term[self._child], (columns.bends[j] for j in self._bent)
        self._terms = terms = np.concatenate([columns.terms(self._parents), *bends])
        self._slopes = slopes = solved(columns, gram, terms, gram[terms, own])
        left = gram[own, own] - 2 * slopes @ gram[terms, own]
        self.left = max(left + slopes @ gram[terms[:, None], terms] @ slopes, MIN_LEFT)
        return slopes

    def _clearly_bent(self, slopes: Floats) -> list[int]:
        """By a Wald test of each parent's bends."""
        columns, count = self._columns, len(self._terms)
        inverse = solved(columns, columns.partial_gram, self._terms, np.eye(count))
        blocks = np.arange(count - BENDS * len(self._bent), count).reshape(-1, BENDS)
        gains = (slopes[at] @ np.linalg.solve(inverse[np.ix_(at, at)], slopes[at]) for at in blocks)
        least = BEND_PENALTY * self.left / columns.rows
        return [j for j, gain in zip(self._bent, gains, strict=True) if gain > least]

    def gains(self) -> Floats:
        """About how much less the deviance would be with each variable as one more parent."""
        columns = self._columns
        gains = linear_gains(columns, self._child, self._terms)
        if columns.may_vary[self._child]:
            # A discrete parent may change only the spread.
            errors, variances = self._errors(columns.cells, self._fitted_groups())
            squares = errors**2 / variances
            squares = (squares - squares.mean()) / (squares.std() or 1.0)
            std = columns.by_variable((columns.membership @ squares) ** 2) / columns.rows
            penalty = block_penalty(std, columns.dof) + FORM_PENALTY
            if self._grouped:
                weighted = errors / variances
                weighted /= np.sqrt(np.mean(weighted**2)) or 1.0
                pull = columns.membership @ weighted
                numeric = np.flatnonzero(~columns.discrete)
                pull[columns.first_term[numeric]] = (columns.cells.values @ weighted)[numeric]
                gains = np.maximum(gains, 2 * columns.by_variable(pull**2) / columns.rows)
            gains += np.maximum(1.5 * std - penalty, 0)
        return gains

    def log_density(self, cells: Cells) -> Floats:
        groups, lookup = self._predictor
        if lookup is not None:
            groups = groups._replace(of_rows=groups.of_rows[lookup(cells)])
        errors, variances = self._errors(cells, groups)
        return -(np.log(2 * np.pi * variances) + errors**2 / variances) / 2

    def residuals(self) -> Floats:
        errors, variances = self._errors(self._columns.cells, self._fitted_groups())
        return errors / np.sqrt(variances)

    @cached_property
    def _predictor(self) -> tuple[_Groups, Lookup | None]:
        """The groups, numbered by combination in place of by row; or one group of all."""
        seen, groups = self._columns.cells, self._fitted_groups()
        if groups is None:
            variance = max(np.mean(self._errors(seen, None)[0] ** 2), MIN_LEFT)
            slopes = np.zeros((1, len(self._numeric) + 1))
            return _Groups(0.0, np.zeros(1, int), slopes, np.array([variance])), None
        lookup = Lookup(seen, self._discrete)
        group_at = np.zeros(lookup.size + 1, int)
        group_at[lookup(seen)] = groups.of_rows
        return groups._replace(of_rows=group_at), lookup

    def prediction(self, cells: Cells) -> Floats:
        """By the additive part alone."""
        total = np.zeros(cells.codes.shape[1])
        for j in self._numeric:
            total += self.effects[j] * cells.values[j]
        for j in self._discrete:
            effects, roots = self.effects[j], self._columns.roots[j]
            total += (effects / roots - effects @ roots)[cells.codes[j]]
        first = self._columns.first_term
        if self._bent:
            bends = self._terms >= first[-1]
            total += self._slopes[bends] @ cells.bends[self._terms[bends] - first[-1]]
        if len(cells.explained):
            total += (
                cells.explained[first[self._child]] - self._slopes @ cells.explained[self._terms]
            )
        return total

    def _errors(self, cells: Cells, groups: _Groups | None) -> tuple[Floats, Floats | float]:
        if groups is None:
            return cells.values[self._child] - self.prediction(cells), self.left
        design = self._design(cells)
        own = (design[:, :-1] * groups.slopes[groups.of_rows]).sum(axis=1)
        return design[:, -1] - own, groups.variances[groups.of_rows]

    def _design(self, cells: Cells) -> Floats:
        """A constant, the continuous parents, and what the additive fit leaves."""
        design = np.ones((cells.codes.shape[1], len(self._numeric) + 2))
        design[:, 1:-1] = cells.values[self._numeric].T
        design[:, -1] = self._errors(cells, None)[0]
        return design

    def _fitted_groups(self) -> _Groups | None:
        """Made anew when wanted, since a search keeps many thousands of families."""
        return self._groups() if self._grouped else None

    def _groups(self) -> _Groups:
        rows, width = self._columns.rows, len(self._numeric) + 1
        combination, _ = self._columns.combinations(self._discrete)
        large = np.bincount(combination) >= width + SPARE_ROWS
        groups, count = (large.cumsum() * large)[combination], int(large.sum())
        design = self._design(self._columns.cells)
        products = np.zeros((count + 1, width + 1, width + 1))
        kernels.group_products(groups, design, products)
        sizes, shared = products[:, 0, 0], products[:, -1, -1]
        slopes = np.zeros((count + 1, width))
        best = _Groups(0.0, groups, slopes, np.full(count + 1, shared.sum() / rows))
        if count < 2:
            return best

        ridge = (1e-9 * sizes[1:, None, None]) * np.eye(width)
        own = slopes.copy()
        own[1:] = np.linalg.solve(products[1:, :-1, :-1] + ridge, products[1:, :-1, -1:])[..., 0]
        separate = shared - (own * products[:, :-1, -1]).sum(axis=1)
        extra = (count - 1) * width - self._columns.dof[list(self._discrete)].sum()
        forms = [(slopes, shared, 0)] + [(own, separate, width)] * bool(extra > 0)
        penalty, savings = FORM_PENALTY, []
        for slopes, squares, spent in forms:
            dof = np.maximum(sizes - np.r_[0, np.full(count, max(spent, 1))], 0)
            pooled = max(squares.sum() / dof.sum(), MIN_LEFT)
            variances = np.where(dof < SPARE_ROWS, pooled, squares / np.maximum(dof, 1))
            variances = np.maximum(variances, min(self._columns.finest[self._child], pooled))
            gain = dof @ (np.log(pooled / variances) + 1) - (squares / variances).sum()
            asked = float(block_penalty(gain, count - 1)) + penalty
            if gain > asked:
                # Heavy tails make variances differ by chance, the more so the heavier they are.
                errors = design[:, -1] - (design[:, :-1] * slopes[groups]).sum(axis=1)
                asked *= max(np.var(errors**2 / variances[groups]) / 2, 1)
            if (saving := float(gain - asked)) <= 0:
                saving, variances = 0.0, np.full(count + 1, pooled)
            if spent:
                gain = dof.sum() * np.log(shared.sum() / dof.sum() / pooled)
                saving += float(gain - block_penalty(gain, extra) - penalty)
            savings.append(_Groups(saving, groups, slopes, variances))
        return max([best, *savings], key=lambda each: each.saving)


def linear_gains(columns: Columns, child: int, terms: Ints) -> Floats:
    """Twice the log-likelihood that each variable would add to a linear fit of the child's terms.

    That is exact between continuous variables, and a guide otherwise.
    """
    gram = columns.latent_gram if columns.discrete[child] else columns.partial_gram
    own, across = columns.terms((child,)), gram[terms]
    slopes = solved(columns, gram, terms, across)
    covariance = gram[own] - across[:, own].T @ slopes
    left = gram.diagonal() - np.einsum("ij,ij->j", across, slopes)
    left = columns.by_variable(left) / columns.dof
    usable = left > MIN_LEFT
    shared = columns.by_variable((covariance**2).sum(axis=0)) / np.where(usable, left, np.inf)
    share = shared / max(left[child], MIN_LEFT) / columns.dof[child]
    gains = -columns.rows * columns.dof[child] * np.log1p(-np.minimum(share, 1 - MIN_LEFT))
    if columns.discrete[child]:
        return gains
    if columns.bends:
        bends = covariance[0, columns.first_term[-1] :].reshape(-1, BENDS)
        bent = columns.rows * (bends**2).sum(axis=1) / max(left[child], MIN_LEFT)
        gains[list(columns.bends)] += np.maximum(1.5 * bent - BEND_PENALTY, 0)
    return np.where(columns.dof > 1, 1.2 * gains - block_penalty(gains, columns.dof), gains)
