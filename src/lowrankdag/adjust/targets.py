"""What each condition does to one variable, given its parents: nothing, a shift, or more."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from lowrankdag.arrays import Bools, Floats, Ints

FALSE_TARGETS = 0.05  # The number expected in a whole table, if its model is right.
ENOUGH_ROWS = 5  # For a condition to show a spread of its own.
# In twice the log-likelihood: a change of spread against a mere shift, and a cut against that.
CLEARLY_SPREAD, CLEARLY_CUT = 10.8, 4.0
TINY = 1e-12


class Response(NamedTuple):
    """The arrays have an entry for each condition."""

    slopes: Floats  # From the conditions that leave the mechanism's slopes and spread alone.
    shift: Floats
    touched: Bools
    std: Bools
    cut: Bools
    cost: float  # The price of these targets, and the misfit of the other conditions.


class Responses:
    def __init__(
        self, values: Floats, codes: Ints, control: int | None, given: Bools, worth: float
    ) -> None:
        """``given[k, j]`` says that condition k is known to act on column j."""
        self.values, self.codes, self.given = np.ascontiguousarray(values.T), codes, given
        self.control = np.array([k == control for k in range(len(given))])
        self.worth, self.count = worth, len(given)
        self.penalties = chdtri([1, 2], FALSE_TARGETS / given.size)
        self._known: dict[tuple[int, tuple[int, ...]], Response] = {}

    def of(self, child: int, parents: tuple[int, ...]) -> Response:
        if (child, parents) not in self._known:
            self._known[child, parents] = self._tested(child, parents)
        return self._known[child, parents]

    def _tested(self, child: int, parents: tuple[int, ...]) -> Response:
        family, codes = self.values[[*parents, child]], self.codes
        if not (whole := ~np.isnan(family).any(axis=0)).all():
            family, codes = family[:, whole], codes[whole]
        sizes = np.bincount(codes, minlength=self.count)
        means = np.array([np.bincount(codes, row, self.count) for row in family], float)
        means = means / np.maximum(sizes, 1)
        within = family - means[:, codes]
        if len(codes) < 2 * np.count_nonzero(sizes):  # Single rows: only their differences tell.
            within = family - family.mean(axis=1, keepdims=True) if len(codes) else family
        first = self._judge(child, within, codes, sizes, means, None)
        return self._judge(child, within, codes, sizes, means, first)

    def _judge(
        self,
        child: int,
        within: Floats,
        codes: Ints,
        sizes: Ints,
        means: Floats,
        last: Response | None,
    ) -> Response:
        """One pass. Each condition gets the cheapest of no change, a shift, and a new spread.

        ``within`` and ``means`` have a row for each parent and then the child: the deviations from
        the conditions' means, and those means. ``last`` is the pass before, if there was one.
        """
        usable = within if last is None or not last.std.any() else within[:, ~last.std[codes]]
        gram = usable @ usable.T
        scale = np.sqrt(np.maximum(gram.diagonal()[:-1], 1e-300))
        inverse = np.linalg.pinv(gram[:-1, :-1] / scale / scale[:, None], 1e-14, hermitian=True)
        inverse /= scale * scale[:, None]
        slopes = inverse @ gram[:-1, -1]
        levels, residuals = means[-1] - slopes @ means[:-1], within[-1] - slopes @ within[:-1]
        dof = np.where(sizes >= ENOUGH_ROWS, sizes - 1, 0)
        left, own = (
            np.bincount(codes, x**2, self.count) / np.maximum(dof, 1)
            for x in (residuals, within[-1])
        )

        # At first the control, or the median condition, is the baseline; then all that are like it.
        usual = sizes * (self.control if last is None else ~last.touched)
        if usual.sum() >= 4 * ENOUGH_ROWS and dof[usual > 0].any():
            level = float(np.average(levels, weights=usual))
            noise = float(np.average(left, weights=dof * (usual > 0)))
        else:
            usual, rows = sizes, levels[codes] + residuals * (dof.sum() > len(codes) / 2)
            level = float(np.median(rows)) if len(rows) else 0.0
            noise = float(1.4826 * np.median(np.abs(rows - level))) ** 2 if len(rows) else 0.0
        noise = max(noise, TINY * own.max(), 1e-300)
        moved = means[:-1] - means[:-1] @ usual[:, None] / max(usual.sum(), 1)
        doubt = (
            1 / np.maximum(sizes, TINY)
            + 1 / max(usual.sum(), 1)
            + (moved * (inverse @ moved)).sum(0)
        )
        shifted = self.worth * (levels - level) ** 2 / noise / doubt

        # Heavy tails make variances vary more than Gaussian noise would.
        squares = residuals[usual[codes] > 0] ** 2
        tails = max(squares.var() / max(squares.mean() ** 2, 1e-300) / 2, 1) if len(squares) else 1
        ratio, alone = np.maximum(left / noise, TINY), np.maximum(own / noise, TINY)
        weight = self.worth / tails * dof / (1 + dof / max(usual.sum(), 1))
        changed = weight * (ratio - 1 - np.log(np.minimum(ratio, alone)))

        costs = np.array(  # A row for each of: no change, a shift, a new spread.
            [shifted + changed, self.penalties[0] + changed, np.full(self.count, self.penalties[1])]
        )
        costs[1:, self.given[:, child]] -= self.penalties[0]
        costs[0, self.given[:, child]] = np.inf
        costs[1:, self.control] = np.inf
        choice = costs.argmin(axis=0)
        std = (choice == 2) & ((changed > CLEARLY_SPREAD) | (changed > shifted))
        cut = std & (dof * np.log(ratio / alone) > CLEARLY_CUT)
        without_parents = means[-1] - np.average(means[-1], weights=usual + TINY)
        shift = np.where(cut, without_parents, levels - level) * (sizes > 0)
        return Response(slopes, shift, choice > 0, std, cut, costs.min(axis=0).sum())
