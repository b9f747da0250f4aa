"""A prior on the sizes of effects and noises, learned from the graph in hand.

BIC takes any weights to be as likely as any others. But a graph that saves an edge by turning
one between two hubs leaves those hubs with far more or far less noise than their many other edges
suggest. So each variable gets a natural unit, in which the logarithms of the weights have a
spread τ and those of the noises a spread ω. Where no units make them alike, τ and ω come out
large, and the prior says nothing.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from lowrankdag.arrays import Floats, Ints

MIN_TAU, MIN_OMEGA = 0.3, 0.2  # Sizes that happen to be all alike prove nothing exact.
DOF = 8.0  # Of Student's t, so that one odd variable does not count for too much.


class Sizes(NamedTuple):
    """Logarithms, between standardised variables: each edge's weight, and each node's noise."""

    tails: Ints
    heads: Ints
    weight: Floats
    noise: Floats


@dataclass(frozen=True, eq=False)
class SizePrior:
    unit: Floats  # Its logarithm.
    usual_weight: float
    tau: float
    omega: float

    @classmethod
    def of(cls, sizes: Sizes) -> Self:
        in_noise_units = sizes.weight + sizes.noise[sizes.tails] - sizes.noise[sizes.heads]
        prior = cls(-sizes.noise, float(in_noise_units.mean()), 1.0, 1.0)
        degree = np.bincount(np.concatenate([sizes.tails, sizes.heads]), None, len(sizes.noise))
        for _ in range(8):
            prior = prior._with_best_units(sizes)
            weights = sizes.weight + prior.unit[sizes.heads] - prior.unit[sizes.tails]
            fitted = np.sum(degree / (degree + (prior.tau / prior.omega) ** 2))  # Freedoms, about.
            tau = np.sqrt(weights.var() * len(weights) / max(len(weights) - fitted, 1))
            omega = np.sqrt(np.sum((sizes.noise + prior.unit) ** 2) / fitted)
            prior = cls(prior.unit, weights.mean(), max(tau, MIN_TAU), max(omega, MIN_OMEGA))
        return prior

    def family_cost(self, child: int, parents: Ints, weight: Floats, noise: float) -> float:
        """Twice the surprise at one family's sizes, in the present units."""
        unit = self.unit[child]
        return self._surprise(weight + unit - self.unit[parents], np.array([noise + unit]))

    def cost(self, sizes: Sizes) -> float:
        """The same for a whole graph, in the units that suit it best."""
        unit = self._with_best_units(sizes).unit
        weights = sizes.weight + unit[sizes.heads] - unit[sizes.tails]
        return self._surprise(weights, sizes.noise + unit)

    def _surprise(self, weights: Floats, noises: Floats) -> float:
        """A weight of ordinary size costs nothing, so the penalty of an edge stays as it was."""
        z = np.concatenate([(weights - self.usual_weight) / self.tau, noises / self.omega])
        return float((DOF + 1) * np.log1p(z**2 / DOF).sum() - len(weights))

    def _with_best_units(self, sizes: Sizes) -> Self:
        size, count, ratio = len(sizes.noise), len(sizes.weight), (self.tau / self.omega) ** 2
        cells = np.tile(np.arange(count), 2), np.concatenate([sizes.heads, sizes.tails])
        difference = sparse.csr_array((np.repeat([1.0, -1.0], count), cells), (count, size))
        system = difference.T @ difference + ratio * sparse.eye_array(size)
        pull = difference.T @ (self.usual_weight - sizes.weight) - ratio * sizes.noise
        scaling = sparse.diags_array(1 / system.diagonal())
        return replace(self, unit=cg(system, pull, self.unit, rtol=1e-4, M=scaling)[0])
