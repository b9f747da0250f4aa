"""A linear Gaussian DAG with hidden factors that are parents of every variable."""

import numpy as np
from scipy.linalg import eigh

from lowrankdag.arrays import Bools, Floats
from lowrankdag.running.budget import Budget

MAX_STEPS = 25
MIN_GAIN = 0.5  # In twice the log-likelihood.
MIN_NOISE = 1e-3  # Of what the parents leave; a factor must not become a measured variable.


class FactorModel:
    """``effects`` has a row for each factor, with its total effect on each variable."""

    def __init__(self, correlation: Floats, edges: Bools) -> None:
        self.correlation, sizes = correlation, edges.sum(axis=0)
        self._families = []  # Those of one size are solved together.
        for size in np.unique(sizes[sizes > 0]):
            children = np.flatnonzero(sizes == size)
            parents = np.nonzero(edges[:, children].T)[1].reshape(-1, size)
            self._families.append((children[:, None], parents))

    def fit(self, effects: Floats, rows: float, budget: Budget) -> tuple[Floats, float]:
        """Expectation–maximisation from these effects, and twice the negative log-likelihood."""
        identity, deviance = np.eye(len(effects)), np.inf
        for _ in range(MAX_STEPS):
            residual, left = self._regress(self.correlation - effects.T @ effects)
            loadings = effects @ residual
            own = (loadings**2).sum(axis=0)
            noise = np.maximum(left, MIN_NOISE * own + 1e-13)
            information = identity + loadings / noise @ loadings.T
            uncertainty = np.linalg.inv(information)
            scoring = residual @ (loadings / noise).T @ uncertainty
            cross = self.correlation @ scoring
            scores = scoring.T @ cross
            misfit = ((left + own) / noise).sum() - np.trace(information @ scores)
            volume = np.log(noise).sum() + np.linalg.slogdet(information)[1]
            before, deviance = deviance, rows * float(misfit + volume)
            if not len(effects) or before - deviance < MIN_GAIN or budget.expired:
                break
            effects = np.linalg.solve(np.linalg.cholesky(scores + uncertainty), cross.T)
        return effects, deviance

    def residual_axis(self, effects: Floats) -> tuple[float, Floats]:
        """The top eigenvalue of the residuals' correlations, and a factor along its axis."""
        given, last = self.correlation - effects.T @ effects, len(self.correlation) - 1
        whitening = self.whitening(effects)
        cross = given @ whitening
        (value,), axis = eigh(whitening.T @ cross, subset_by_index=(last, last))
        return float(value), cross @ axis[:, 0] * np.sqrt(max(value - 1, 0.01)) / value

    def strongest_first(self, effects: Floats) -> Floats:
        """Any rotation of the factors fits alike; in this one, the last explains the least."""
        rotation, _, axes = np.linalg.svd(effects @ self.whitening(effects), full_matrices=False)
        signs = np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])
        return (rotation * signs).T @ effects

    def whitening(self, effects: Floats) -> Floats:
        """From the variables to their noises, in the standard deviations of those."""
        residual, left = self._regress(self.correlation - effects.T @ effects)
        return residual / np.sqrt(np.maximum(left, 1e-13))

    def edge_strengths(self) -> Floats:
        """For each edge, the variance that it explains over the variance that is left."""
        residual, left = self._regress(self.correlation)
        strengths = [np.zeros(0)]
        for children, parents in self._families:
            inflation = np.linalg.inv(_blocks(self.correlation, parents)).diagonal(0, 1, 2)
            explained = residual[parents, children] ** 2 / inflation
            strengths.append((explained / np.maximum(left[children], 1e-13)).ravel())
        return np.concatenate(strengths)

    def _regress(self, covariance: Floats) -> tuple[Floats, Floats]:
        """I − W, and the variances that the parents leave."""
        residual = np.eye(len(covariance))
        for children, parents in self._families:
            cross = covariance[parents, children][:, :, None]
            slopes = np.linalg.solve(_blocks(covariance, parents), cross)
            residual[parents, children] = -slopes[..., 0]
        return residual, np.einsum("ij,ij->j", residual, covariance)


def _blocks(matrix: Floats, parents: np.ndarray) -> Floats:
    return matrix[parents[:, :, None], parents[:, None, :]] + 1e-14 * np.eye(parents.shape[1])
