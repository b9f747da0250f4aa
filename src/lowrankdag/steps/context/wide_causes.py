"""Hidden causes in a wide table, where so many columns all but measure them.

They are the principal components of the residuals that load on much of the table, as surrogate
variables are (Leek and Storey 2007). A hub's effects are not among them, since it is a parent.
"""

import numpy as np
from scipy.linalg import eigh

from lowrankdag.arrays import Floats
from lowrankdag.fitting.probes import ProbeFit, Probes
from lowrankdag.stats.descriptive import standardised

MAX_REFITS = 12
ABOVE_CHANCE = 2.0  # Times the largest eigenvalue that chance gives.
BROAD = 0.25  # Of the columns, with a loading beyond two standard errors.


def wide_causes(probes: Probes, fewest: int, most: int) -> Floats | None:
    """[row, cause]."""
    fit = probes.fitted(None)  # Parents would stand in for a cause that is not known yet.
    for again in range(MAX_REFITS):
        z = fit.residuals
        size, rows = z.shape
        variances, axes = eigh(z @ z.T / rows, subset_by_index=(size - most, size - 1))
        chance = (1 + np.sqrt(size / rows)) ** 2  # The edge of Marchenko and Pastur.
        broad = (rows * variances * axes**2 > 4).mean(axis=0) > BROAD
        kept = (variances > ABOVE_CHANCE * chance) & broad | (np.arange(most) >= most - fewest)
        if not (axes := axes[:, kept][:, ::-1]).size:
            return None
        # A cause's sign is that of its largest loading, so that rounding does not choose it.
        axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(axes.T))])
        weights, causes = fit.slopes / np.where(fit.std > 0, fit.std, np.inf) @ axes, z.T @ axes
        # Loadings are paid for as weights are, and values as what chance would gain by them.
        penalty = size * np.log(rows) + ABOVE_CHANCE * chance * rows
        before, (fit, count) = fit, _cheapest(probes, causes, fewest, penalty)
        if again and not fewest and fit.cost > probes.plain.cost:
            return None
        if again and fit.cost > before.cost - size:
            break
    return standardised(probes.everywhere(weights[:, :count]))


def _cheapest(probes: Probes, causes: Floats, fewest: int, penalty: float) -> tuple[ProbeFit, int]:
    """With the first so many causes. One more is tried after one that does not help."""
    fits: dict[int, ProbeFit] = {}
    for count in range(max(fewest, 1), len(causes.T) + 1):
        fit = probes.fitted(causes[:, :count])
        fits[count] = fit._replace(cost=fit.cost + count * penalty)
        if count > (best := min(fits, key=lambda k: fits[k].cost)) + 1:
            break
    return fits[best], best
