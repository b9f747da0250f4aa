"""Ordinal columns as Gaussian variables that were cut into levels.

A function of one standard Gaussian and a function of another, which correlate by ρ, have the
covariance Σ aₖ bₖ ρᵏ, where a and b are their Hermite coefficients (Mehler's formula). Solving
that for ρ gives polychoric and polyserial correlations from a covariance alone.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from lowrankdag.arrays import Floats, Ints
from lowrankdag.stats.moments import Moments

DEGREE = 24
STEPS = 8
HIGHEST = 0.995
BLOCK_CELLS = 2**22


def level_scores(counts: Ints) -> Floats:
    """The mean of a standard Gaussian within each level, if levels have these counts."""
    return -np.diff(np.r_[0, _density(_cuts(counts)), 0]) * counts.sum() / counts


def hermite(counts: Ints) -> Floats:
    """The coefficients from degree 1 on of the level scores, once those have variance 1."""
    cuts, scores = _cuts(counts), level_scores(counts)
    polynomials = [np.ones_like(cuts), cuts]
    for k in range(1, DEGREE - 1):
        polynomials.append((cuts * polynomials[k] - k**0.5 * polynomials[k - 1]) / (k + 1) ** 0.5)
    sums = np.array(polynomials) @ (np.diff(scores) * _density(cuts))
    return sums / np.sqrt(np.arange(1, DEGREE + 1) * np.average(scores**2, weights=counts))


@dataclass(frozen=True, eq=False)
class Polychoric:
    """Which columns of a covariance are level scores, and a row of coefficients for each."""

    columns: Ints
    coefficients: Floats

    @classmethod
    def of(cls, coefficients: Mapping[int, Floats | None]) -> Self | None:
        rows = {j: each for j, each in coefficients.items() if each is not None}
        return cls(np.array(list(rows)), np.array(list(rows.values()))) if rows else None

    def behind(self, moments: Moments) -> Moments:
        """The latent moments, with as many rows as would tell as much if they could be seen."""
        latent = replace(moments, covariance=self.undone(moments.covariance, moments.rows))
        ridge = 1e-9 * np.eye(len(moments.mean))
        seen, hidden = (
            np.linalg.inv(it.correlation + ridge).diagonal() for it in (moments, latent)
        )
        # Of what the others leave of a column, this share is signal. An edge has two such ends.
        signal = np.minimum(seen / hidden, 1).mean()
        return replace(latent, rows=max(moments.rows * signal**2, 3))

    def moved_to(self, columns: Ints) -> Self:
        return replace(self, columns=columns)

    def undone(self, covariance: Floats, rows: float) -> Floats:
        """The covariance of what lies behind the levels, scaled to the same variances."""
        std = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), 1))
        seen = covariance / std / std[:, None]
        coefficients = np.tile(np.eye(1, DEGREE), (len(seen), 1))
        coefficients[self.columns] = self.coefficients
        latent = seen.copy()
        for part in np.array_split(self.columns, seen.size * DEGREE // BLOCK_CELLS + 1):
            products = coefficients[part].T[:, :, None] * coefficients.T[:, None, :]
            latent[part] = _solved(products, seen[part])
            latent[:, part] = latent[part].T
        np.fill_diagonal(latent, seen.diagonal())
        return _positive(latent, seen, rows) * std * std[:, None]


def _solved(products: Floats, seen: Floats) -> Floats:
    """Newton's method for the ρ at which the series with these coefficients is ``seen``."""
    rho = np.clip(seen / products[0], -HIGHEST, HIGHEST)
    for _ in range(STEPS):
        value, slope = np.zeros_like(rho), np.zeros_like(rho)
        for term in products[::-1]:
            value += term
            value, slope = value * rho, slope * rho + value
        rho = np.clip(rho - (value - seen) / np.maximum(slope, 0.05), -HIGHEST, HIGHEST)
    return rho


def _positive(latent: Floats, seen: Floats, rows: float) -> Floats:
    """Pairs are solved one by one, so together they may leave a direction with no variance.

    Every direction keeps a share of the variance that it is seen to have: the share that
    sampling error makes uncertain.
    """
    least = min(np.sqrt(len(seen) / rows), 0.9)
    variances, axes = np.linalg.eigh(seen)
    kept = variances > 1e-12
    root, whitening = (axes[:, kept] * variances[kept] ** power for power in (0.5, -0.5))
    shares, turn = np.linalg.eigh(whitening.T @ latent @ whitening)
    root = root @ turn
    return root * np.maximum(shares, least) @ root.T


def _cuts(counts: Ints) -> Floats:
    return np.asarray(ndtri(counts.cumsum()[:-1] / counts.sum()))


def _density(x: Floats) -> Floats:
    return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
