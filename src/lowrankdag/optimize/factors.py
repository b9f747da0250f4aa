"""The free parameters behind a weight matrix: all its entries, or the factors of W = UVᵀ."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lowrankdag.arrays import Floats


@dataclass(frozen=True)
class Curvature:
    """A loss's Hessian in W, roughly: column j has ``scales[j]`` · S, plus ``entries[:, j]``."""

    covariance: Floats
    scales: Floats
    entries: Floats


@dataclass(frozen=True)
class FullMatrix:
    size: int

    def matrix(self, x: Floats) -> Floats:
        return x.reshape(self.size, self.size)

    def pull_back(self, x: Floats, gradient: Floats) -> Floats:
        return gradient.ravel()

    def nearest_to(self, weights: Floats) -> Floats:
        return weights.ravel().copy()

    def preconditioner(self, x: Floats, curvature: Curvature) -> Callable[[Floats], Floats]:
        solve = _solver(curvature.covariance, np.diag(curvature.scales), curvature.entries)
        return lambda vector: solve(self.matrix(vector)).ravel()


@dataclass(frozen=True)
class Factors:
    """The parameters are U and then V, each of size × rank."""

    size: int
    rank: int

    def split(self, x: Floats) -> Floats:
        return x.reshape(2, self.size, self.rank)

    def matrix(self, x: Floats) -> Floats:
        u, v = self.split(x)
        return u @ v.T

    def pull_back(self, x: Floats, gradient: Floats) -> Floats:
        u, v = self.split(x)
        return np.concatenate([gradient @ v, gradient.T @ u], axis=None)

    def nearest_to(self, weights: Floats) -> Floats:
        """The truncated SVD. Spare columns of U stay non-zero, so that V has a gradient there."""
        left, singular, right = np.linalg.svd(weights)
        root = np.sqrt(singular[: self.rank])
        u = left[:, : self.rank] * np.maximum(root, 0.3)
        v = right[: self.rank].T * singular[: self.rank] / np.maximum(root, 0.3)
        return np.concatenate([u, v], axis=None)

    def preconditioner(self, x: Floats, curvature: Curvature) -> Callable[[Floats], Floats]:
        u, v = self.split(x)
        covariance, scales, entries = curvature.covariance, curvature.scales, curvature.entries
        solve_u = _solver(covariance, v.T * scales @ v, entries @ v**2)
        solve_v = _solver(np.diag(scales), u.T @ covariance @ u, entries.T @ u**2)

        def solve(vector: Floats) -> Floats:
            by_u, by_v = self.split(vector)
            return np.concatenate([solve_u(by_u), solve_v(by_v)], axis=None)

        return solve


def _solver(left: Floats, right: Floats, entries: Floats) -> Callable[[Floats], Floats]:
    """Roughly solves left · X · right + entries ∘ X = B for X."""
    left = left + 1e-9 * np.diag(left.diagonal()) + 1e-3 * np.eye(len(left))
    right = right + 1e-9 * np.diag(right.diagonal()) + 0.1 * np.eye(len(right))
    left_inverse, right_inverse = np.linalg.inv(left), np.linalg.inv(right)
    shrink = 1 / np.sqrt(1 + entries * np.outer(left_inverse.diagonal(), right_inverse.diagonal()))
    return lambda b: shrink * (left_inverse @ (shrink * b) @ right_inverse)
