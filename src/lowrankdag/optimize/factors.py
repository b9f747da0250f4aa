"""The free parameters behind a weight matrix: all its entries, or the factors of W = UVᵀ."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lowrankdag.arrays import Floats

RIDGE = 0.1
MOST_BLOCK_CELLS = 2 * 10**7


@dataclass(frozen=True)
class Curvature:
    """A loss's Hessian in W, roughly: column j has ``scales[j]`` · S, plus ``entries[:, j]``."""

    covariance: Floats
    scales: Floats
    entries: Floats

    @property
    def diagonal(self) -> Floats:
        return self.entries + np.outer(self.covariance.diagonal(), self.scales)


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
        """Inverts the Hessian's diagonal."""
        diagonal = curvature.diagonal.ravel() + RIDGE
        return lambda vector: vector / diagonal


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
        """Inverts the Hessian's block for each row of U and of V; if too large, its diagonal."""
        u, v = self.split(x)
        covariance, scales, entries = curvature.covariance, curvature.scales, curvature.entries
        by_row = curvature.diagonal
        shared = u.T @ covariance @ u
        if self.size * self.rank**2 > MOST_BLOCK_CELLS:
            diagonal = by_row @ v**2, entries.T @ u**2 + np.outer(scales, shared.diagonal())
            return lambda vector: vector / (np.concatenate(diagonal, axis=None) + RIDGE)

        blocks = np.concatenate([by_row @ _row_products(v), entries.T @ _row_products(u)])
        blocks = blocks.reshape(-1, self.rank, self.rank)
        blocks[self.size :] += scales[:, None, None] * shared
        ridges = RIDGE + 1e-13 * np.einsum("ikk->i", blocks)
        inverses = np.linalg.inv(blocks + ridges[:, None, None] * np.eye(self.rank))
        return lambda vector: (inverses @ vector.reshape(-1, self.rank, 1)).ravel()


def _row_products(factor: Floats) -> Floats:
    return (factor[:, :, None] * factor[:, None, :]).reshape(len(factor), -1)
