"""The objectives of NOTEARS and GOLEM: a loss, sparsity and rank penalties, and acyclicity."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from lowrankdag.arrays import Bools, Floats
from lowrankdag.optimize.acyclicity import exponential_less_identity
from lowrankdag.optimize.factors import Curvature, Factors, FullMatrix

SMOOTHING = 0.01  # The corners of |w| and of the nuclear norm are rounded over this width.
REQUIRED_WEIGHT = 0.3  # Cycles through a required edge count, however weak it is.


@dataclass(frozen=True)
class Objective:
    """loss(W) + l1·‖W‖₁ + nuclear·‖W‖_* + α·h(W) + ρ/2·h(W)², as a function of the parameters."""

    covariance: Floats
    loss: str  # "squares" (NOTEARS), or GOLEM's likelihood with "equal" or "unequal" noise.
    parameters: Factors | FullMatrix
    free: Bools  # Other entries of W are held at zero.
    required: Bools
    l1: float = 0.0
    nuclear: float = 0.0
    alpha: float = 0.0
    rho: float = 0.0
    precision: type = np.float32  # Of the matrix exponential, which is most of the work.

    def weights(self, x: Floats) -> Floats:
        return self.parameters.matrix(x) * self.free

    def __call__(self, x: Floats) -> "Evaluation":
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            return Evaluation(self, x)


class Evaluation:
    """The value at once, and the gradient on request: a rejected trial step needs none."""

    def __init__(self, objective: Objective, x: Floats) -> None:
        self._objective, self._x = objective, x
        self._weights = weights = objective.weights(x)
        squares = weights * weights
        strengths: Floats = squares.astype(objective.precision)
        strengths[objective.required] += REQUIRED_WEIGHT**2
        identity: Floats = np.eye(len(weights), dtype=objective.precision)
        self._paths = exponential_less_identity(strengths, identity)
        self.cycles = float(self._paths.trace(dtype=float))
        self.value = np.inf
        if not (self.cycles < 1e30 and np.isfinite(self._paths).all()):
            return
        value = self._loss(identity - weights)
        value += objective.alpha * self.cycles + objective.rho / 2 * self.cycles**2
        if objective.l1:
            self._magnitudes = np.sqrt(squares + SMOOTHING**2)
            value += objective.l1 * (self._magnitudes - SMOOTHING).sum()
        if objective.nuclear:
            eigenvalues, self._directions = np.linalg.eigh(weights.T @ weights)
            self._singular = np.sqrt(np.maximum(eigenvalues, 0) + SMOOTHING**2)
            value += objective.nuclear * (self._singular - SMOOTHING).sum()
        self.value = float(value) if np.isfinite(value) else np.inf

    def gradient(self) -> Floats:
        objective, weights = self._objective, self._weights
        gradient = self._stiffness() * weights - self._leftover * self._scales
        if objective.loss != "squares":
            gradient += lapack.dgetri(*self._factorised, lwork=64 * len(weights))[0].T
        if objective.nuclear:
            polar = weights @ (self._directions / self._singular) @ self._directions.T
            gradient += objective.nuclear * polar
        return objective.parameters.pull_back(self._x, gradient * objective.free)

    def preconditioner(self) -> Callable[[Floats], Floats]:
        objective = self._objective
        curvature = Curvature(
            objective.covariance, self._scales, self._stiffness() * objective.free
        )
        return objective.parameters.preconditioner(self._x, curvature)

    def _loss(self, residual: Floats) -> float:
        self._leftover = self._objective.covariance @ residual
        errors = np.einsum("ij,ij->j", residual, self._leftover)
        if self._objective.loss == "squares":
            self._scales = np.ones(len(errors))
            return errors.sum() / 2
        variances = (
            errors if self._objective.loss == "unequal" else np.full_like(errors, errors.mean())
        )
        self._scales = 1 / variances
        self._factorised = lapack.dgetrf(residual)[:2]
        return np.log(variances).sum() / 2 - np.log(np.abs(self._factorised[0].diagonal())).sum()

    def _stiffness(self) -> Floats:
        """The penalties' gradient is this times W, entry by entry."""
        objective = self._objective
        exponential = self._paths.T + np.eye(len(self._paths))
        stiffness = 2 * (objective.alpha + objective.rho * self.cycles) * exponential
        return stiffness + objective.l1 / self._magnitudes if objective.l1 else stiffness
