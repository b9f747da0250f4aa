"""What each condition does to one variable, given its parents: nothing, a shift, or more."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.stats.descriptive import chi2_critical, standardised

FALSE_TARGETS = 0.01  # The number expected in a whole table, if its model is right.
MIN_ROWS = 5  # For a condition to show a variance of its own.
# In deviance: a change of variance against a mere shift, and a cut against that.
CLEARLY_RESCALED, CLEARLY_CUT = 10.8, 4.0
NOT_NORMAL = 9.2  # Jarque and Bera's statistic, at 1%.
TILTS = np.geomspace(0.05, 50, 25)  # As multiples of the one that is best for Gaussian noise.
BINS = 200
TINY = 1e-12
MAD_TO_STD = 1.4826
MIN_VARIED = 4
SLOPE_ERROR = 0.1  # How far a real slope may be off, where a condition takes its parent.


class Response(NamedTuple):
    """The arrays have an entry for each condition."""

    shift: Floats
    touched: Bools
    rescaled: Bools
    cut: Bools
    cost: float  # The penalty of these targets, and the deviance of the other conditions.
    noise: float  # The variance that the parents leave.
    unexplained: Floats  # The shift given the parents, even where they are cut off.
    carried: Floats  # [term, condition]: the shift that each term of the parents passes on.


class TargetTest:
    """Each condition gets the cheapest of no change, a shift, and a new variance."""

    def __init__(
        self,
        family: Floats,
        codes: Ints,
        possible: Bools,
        given: Bools,
        tests: int,
        efficiency: float,
    ) -> None:
        """``family`` has a complete row for each parent's term and then the child, sorted by code.

        The conditions that are not ``possible`` are the control; those ``given`` are known to act.
        """
        self._codes, self._possible, self._given = codes, possible, given
        self._efficiency, self._penalties = efficiency, chdtri([1, 2], FALSE_TARGETS / tests)
        self._sizes = np.bincount(codes, minlength=len(given))
        self._means = np.array([self._sums(row) for row in family]) / np.maximum(self._sizes, 1)
        self._within = family - np.repeat(self._means, self._sizes, axis=1)
        self._gram, self._squares = self._within @ self._within.T, self._sums(self._within[-1] ** 2)
        self._single = len(codes) < 2 * np.count_nonzero(self._sizes)

    def run(self, varied: bool) -> Response:
        """At first the control is the baseline, or else the median; then all that are like it.

        If the experiments are ``varied``, a shift that most of them have is drift between runs.
        """
        none = np.zeros_like(self._given)
        first = self._judge(~self._possible, none if self._single else ~none, none, False)
        found = self._judge(~first.touched, first.touched, first.rescaled, True)
        # Where the parents moved, a small shift only mends their slopes.
        slack = SLOPE_ERROR**2 * (found.carried**2).sum(axis=0)
        own = self._given | found.cut | (found.unexplained**2 > slack) | (slack < found.noise / 100)
        found = found._replace(touched=found.touched & own, rescaled=found.rescaled & own)
        runs = self._possible & (self._sizes > 0)
        if not (varied and found.touched[runs].any()):
            return found
        # The runs' own scatter is then the null distribution (Efron 2004).
        apart = found.shift - np.median(found.shift[runs])
        scatter = (MAD_TO_STD * np.median(np.abs(apart[runs]))) ** 2
        variance = np.maximum(scatter, found.noise / np.maximum(self._sizes, 1))
        own = self._given | found.cut | (apart**2 > self._penalties[0] * variance)
        if 2 * found.rescaled[runs].sum() <= runs.sum():
            own |= found.rescaled
        return found._replace(touched=found.touched & own, rescaled=found.rescaled & own)

    def _judge(self, baseline: Bools, shifted: Bools, rescaled: Bools, final: bool) -> Response:
        """Slopes are from within conditions not ``rescaled``, and between those not ``shifted``."""
        codes, sizes, means, within = self._codes, self._sizes, self._means, self._within
        between = means - (means @ (sizes * ~shifted) / (int(sizes @ ~shifted) or 1))[:, None]
        usable = within[:, ~rescaled[codes]] if rescaled.any() else None
        gram = (self._gram if usable is None else usable @ usable.T) + between * (
            sizes * ~shifted
        ) @ between.T
        scale = np.sqrt(np.maximum(gram.diagonal()[:-1], 1e-300))
        inverse = np.linalg.pinv(gram[:-1, :-1] / scale / scale[:, None], 1e-14, hermitian=True)
        inverse /= scale * scale[:, None]
        contrast = np.r_[-inverse @ gram[:-1, -1], 1]
        residuals, levels = contrast @ within, contrast @ means
        errors, dof = (
            residuals + np.repeat(levels, sizes),
            np.where(sizes >= MIN_ROWS, sizes - 1, 0),
        )
        left, own = np.array([self._sums(residuals**2), self._squares]) / np.maximum(dof, 1)

        usual: Ints = sizes * baseline
        if usual.sum() >= 4 * MIN_ROWS and dof[baseline].any():
            level = float(np.average(levels, weights=usual))
            noise = float(np.average(left, weights=dof * baseline))
        else:
            usual, level = sizes, float(np.median(errors)) if len(errors) else 0.0
            noise = (
                float(MAD_TO_STD * np.median(np.abs(errors - level))) ** 2 if len(errors) else 0.0
            )
        noise = float(max(noise, TINY * own.max(), TINY**2 * np.max(means[-1] ** 2), 1e-250))
        efficiency = self._efficiency * self._serial_efficiency(residuals)
        count = int(usual.sum()) or 1
        moved = means[:-1] - means[:-1] @ usual[:, None] / count
        variance = 1 / np.maximum(sizes, TINY) + 1 / count + (moved * (inverse @ moved)).sum(0)
        of_shift = efficiency * (levels - level) ** 2 / noise / variance

        # Heavy tails make variances vary more than Gaussian noise would.
        squares = residuals[usual[codes] > 0] ** 2 / noise
        tails = max(squares.var() / max(squares.mean() ** 2, TINY) / 2, 1) if len(squares) else 1
        ratio, alone = np.maximum(left / noise, TINY), np.maximum(own / noise, TINY)
        weight = efficiency / tails * dof / (1 + dof / count)
        of_variance = weight * (ratio - 1 - np.log(np.minimum(ratio, alone)))

        one, two = self._penalties
        costs = np.array([of_shift + of_variance, one + of_variance, np.full(len(sizes), two)])
        costs[1:, self._given] -= one
        costs[0, self._given] = costs[1:, ~self._possible] = np.inf
        choice = costs.argmin(axis=0)
        if final and choice.any() and not _is_normal(errors[choice[codes] == 0]):
            values, counts = _histograms(errors, codes, len(sizes))
            rest = counts[choice == 0].sum(axis=0)
            for k in np.flatnonzero((choice > 0) & ~self._given):
                choice[k] *= (
                    efficiency * _exchange_deviance(values, np.array([counts[k], rest])) > one
                )
        rescaled = (choice == 2) & ((of_variance > CLEARLY_RESCALED) | (of_variance > of_shift))
        cut = rescaled & (dof * np.log(ratio / alone) > CLEARLY_CUT)
        without_parents = means[-1] - np.average(means[-1], weights=usual + TINY)
        shift = np.where(cut, without_parents, levels - level) * (sizes > 0)
        cost, carried = costs.min(axis=0).sum(), -contrast[:-1, None] * moved
        return Response(shift, choice > 0, rescaled, cut, cost, noise, levels - level, carried)

    def _sums(self, values: Floats) -> Floats:
        return np.bincount(self._codes, values, len(self._given)).astype(float)

    def _serial_efficiency(self, residuals: Floats) -> float:
        """The mean of n values with autocorrelation ρ varies as that of n(1 − ρ)/(1 + ρ)."""
        rho = residuals[1:] @ residuals[:-1] / (float(residuals @ residuals) or 1.0)
        return float((1 - rho) / (1 + rho)) if rho * np.sqrt(len(residuals)) > 2 else 1.0


def are_varied(values: Floats, codes: Ints) -> bool:
    """Whether the runs stand out in several different variables, as the doses of a drug do not."""
    sizes = np.bincount(codes)
    z = standardised(values.T)
    means = np.array([np.bincount(codes, it) for it in z.T]).T[sizes > 0] / sizes[sizes > 0, None]
    within = np.maximum((z**2).mean(axis=0) - sizes[sizes > 0] @ means**2 / len(codes), TINY)
    squares = (means - np.median(means, axis=0)) ** 2 / within * sizes[sizes > 0, None]
    clear = squares.max(axis=1) > chi2_critical(1, squares.size)
    return len(np.unique(squares.argmax(axis=1)[clear])) >= MIN_VARIED


def _is_normal(values: Floats) -> bool:
    if not len(values) or not values.std():
        return not len(values)
    z = (values - values.mean()) / values.std()
    squares = z * z
    skew, kurtosis = np.mean(squares * z), np.mean(squares * squares) - 3
    return bool(len(z) * (skew**2 / 6 + kurtosis**2 / 24) < NOT_NORMAL)


def _histograms(values: Floats, codes: Ints, levels: int) -> tuple[Floats, Ints]:
    """The mean of each narrow bin that has values, and each level's count in it."""
    bins = ((values - values.min()) * (BINS / (float(np.ptp(values)) or 1.0))).astype(np.int64)
    counts = np.bincount(codes * (BINS + 1) + bins, minlength=levels * (BINS + 1)).reshape(
        levels, -1
    )
    used = counts.any(axis=0)
    return np.bincount(bins, values, BINS + 1)[used] / counts.sum(axis=0)[used], counts[:, used]


def _exchange_deviance(values: Floats, counts: Ints) -> float:
    """How unlike two histograms are, in mean or in square, whatever their distribution.

    It is twice Chernoff's exponent for drawing both from their sum. For Gaussian values that is t²,
    and for zeros and ones the G statistic.
    """
    sizes, seen = counts.sum(axis=1), counts.any(axis=0)
    shares, counts, values = counts.sum(axis=0)[seen] / sizes.sum(), counts[:, seen], values[seen]
    deviations, best = values - shares @ values, 0.0
    for each in (deviations, deviations**2):
        if (std := np.sqrt(shares @ (each - shares @ each) ** 2)) > TINY * each.max():
            z = (each - shares @ each) / std
            means = counts @ z / np.maximum(sizes, 1)
            exponents = np.multiply.outer(np.outer(means, TILTS), z)
            top = exponents.max(axis=2)
            cumulants = top + np.log(np.exp(exponents - top[..., None]) @ shares)
            best = max(best, 2 * sizes @ (np.outer(means**2, TILTS) - cumulants).max(axis=1))
    return best
