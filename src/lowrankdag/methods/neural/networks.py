"""The three networks. Each holds all its variables' weights in one tensor for each layer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from lowrankdag.methods.pruning import THRESHOLD
from lowrankdag.optimize.lagrangian import Schedule

Parameters: TypeAlias = dict[str, Any]
Array: TypeAlias = Any

HIDDEN = 10


class Network(ABC):
    """``mask[i, j]`` is 1 while variable i may be an input for variable j."""

    schedule: ClassVar[Schedule]
    step_sizes: ClassVar[tuple[float, float]]  # For the first solve, and for later ones.
    clamp: ClassVar[float]  # An edge whose entry in ``adjacency`` falls this low goes for good.

    @abstractmethod
    def start(self, size: int, rng: np.random.Generator) -> Parameters: ...

    @abstractmethod
    def loss(self, parameters: Parameters, mask: Array, x: Array) -> Array:
        """The mean over rows, summed over variables."""

    @abstractmethod
    def weights(self, parameters: Parameters, mask: Array) -> Array:
        """The d × d matrix that should be of low rank."""

    @abstractmethod
    def adjacency(self, weights: Array) -> Array:
        """The non-negative matrix that should be acyclic."""

    @abstractmethod
    def strengths(self, parameters: Parameters, mask: Array, x: Array) -> Array:
        """Positive for each edge that is kept; the weakest go first to break a cycle."""


@dataclass(frozen=True)
class GranDagNetwork(Network):
    """For each variable, an MLP with two hidden layers for its mean, and a free noise level."""

    schedule = Schedule(first_rho=1.0, rate=0.1, tolerance=1e-8, highest_rho=1e20)
    step_sizes = (1e-2, 3e-3)
    clamp = 1e-4

    def start(self, size: int, rng: np.random.Generator) -> Parameters:
        return {
            "first": _xavier(rng, size, HIDDEN, (size, HIDDEN, size)),  # [target, unit, input]
            "second": _xavier(rng, HIDDEN, HIDDEN, (size, HIDDEN, HIDDEN)),
            "last": _xavier(rng, HIDDEN, 1, (size, HIDDEN)),
            "first_bias": np.zeros((size, HIDDEN)),
            "second_bias": np.zeros((size, HIDDEN)),
            "last_bias": np.zeros(size),
            "log_noise": np.zeros(size),
        }

    def loss(self, parameters: Parameters, mask: Array, x: Array) -> Array:
        means = self._means(parameters, _first_layer(parameters, mask, x))
        errors = (x.T - means) * jnp.exp(-parameters["log_noise"])[:, None]
        return (errors**2).sum() / (2 * len(x)) + parameters["log_noise"].sum()

    def weights(self, parameters: Parameters, mask: Array) -> Array:
        """The path product: the mean over paths from an input of the weights' absolute product."""
        onward = (jnp.abs(parameters["second"]) * jnp.abs(parameters["last"])[:, None]).sum(axis=2)
        return (jnp.abs(parameters["first"]) * onward[:, :, None]).sum(axis=1).T * mask / HIDDEN**2

    def adjacency(self, weights: Array) -> Array:
        return weights

    def strengths(self, parameters: Parameters, mask: Array, x: Array) -> Array:
        """The mean absolute Jacobian of each variable's log-density."""
        inner = _first_layer(parameters, mask, x)
        means, back = jax.vjp(lambda units: self._means(parameters, units), inner)
        (by_unit,) = back((x.T - means) * jnp.exp(-2 * parameters["log_noise"])[:, None])
        return jnp.abs(jnp.einsum("jun,jui->ijn", by_unit, parameters["first"])).mean(axis=2) * mask

    def _means(self, parameters: Parameters, inner: Array) -> Array:
        hidden = jnp.einsum("juv,jun->jvn", parameters["second"], jax.nn.leaky_relu(inner))
        hidden = jax.nn.leaky_relu(hidden + parameters["second_bias"][:, :, None])
        return _last_layer(parameters, hidden)


class _SquaredAndThresholded(Network):
    schedule = Schedule(tolerance=1e-5, highest_rho=1e16)
    step_sizes = (1e-2, 2e-3)
    clamp = 1e-6

    def adjacency(self, weights: Array) -> Array:
        return weights**2

    def strengths(self, parameters: Parameters, mask: Array, x: Array) -> Array:
        magnitudes = jnp.abs(self.weights(parameters, mask))
        return magnitudes * (magnitudes > THRESHOLD)


@dataclass(frozen=True)
class MlpNetwork(_SquaredAndThresholded):
    """NOTEARS-MLP: one sigmoid layer for each variable, least squares, L1 and L2 penalties."""

    l1 = l2 = 0.01

    def start(self, size: int, rng: np.random.Generator) -> Parameters:
        return {
            "first": rng.uniform(-1, 1, (size, HIDDEN, size)) / np.sqrt(size),
            "last": rng.uniform(-1, 1, (size, HIDDEN)) / np.sqrt(HIDDEN),
            "first_bias": rng.uniform(-1, 1, (size, HIDDEN)),
            "last_bias": np.zeros(size),
        }

    def loss(self, parameters: Parameters, mask: Array, x: Array) -> Array:
        means = _last_layer(parameters, jax.nn.sigmoid(_first_layer(parameters, mask, x)))
        first = parameters["first"] * mask.T[:, None]
        squares = (first**2).sum() + (parameters["last"] ** 2).sum()
        penalty = self.l1 * jnp.abs(first).sum() + self.l2 / 2 * squares
        return ((x.T - means) ** 2).sum() / (2 * len(x)) + penalty

    def weights(self, parameters: Parameters, mask: Array) -> Array:
        return jnp.sqrt((parameters["first"] ** 2).sum(axis=1).T + 1e-12) * mask


@dataclass(frozen=True)
class GnnNetwork(_SquaredAndThresholded):
    """DAG-GNN: a linear model of one learned transform of the variables, with W = UVᵀ if ranked."""

    rank: int | None

    clamp = -1.0  # Never: masking entries of UVᵀ would undo its low rank.
    units = 16

    def start(self, size: int, rng: np.random.Generator) -> Parameters:
        parameters: Parameters = {"shift": np.zeros(())}
        for part in ("encoder", "decoder"):
            inner = _xavier(rng, 1, self.units, (self.units,))
            # Both start near the identity, so that W has a signal from the first step.
            outer = 2 * inner / (inner @ inner)
            parameters[part] = np.array([inner, np.zeros(self.units), outer])
        if self.rank is None:
            return parameters | {"theta": np.zeros((size, size))}
        u = rng.normal(size=(size, self.rank)) / np.sqrt(size)
        return parameters | {"u": u, "v": np.zeros((size, self.rank))}

    def loss(self, parameters: Parameters, mask: Array, x: Array) -> Array:
        encoded = _scalar_mlp(parameters["encoder"], x)
        latent = encoded - (encoded + parameters["shift"]) @ self.weights(parameters, mask)
        # The decoder's (I − W)⁻¹ cancels the encoder's I − W, so no inverse is needed.
        errors = x - _scalar_mlp(parameters["decoder"], encoded)
        return ((errors**2).sum() + (latent**2).sum()) / (2 * len(x))

    def weights(self, parameters: Parameters, mask: Array) -> Array:
        if self.rank is None:
            return jnp.sinh(3 * parameters["theta"]) * mask
        return 3 * parameters["u"] @ parameters["v"].T * mask


def _xavier(rng: np.random.Generator, inputs: int, outputs: int, shape: tuple[int, ...]) -> Array:
    return rng.uniform(-1, 1, shape) * np.sqrt(12 / (inputs + outputs))


def _first_layer(parameters: Parameters, mask: Array, x: Array) -> Array:
    """[target, unit, row], by one matrix product. Rows come last so that the rest vectorises."""
    first = (parameters["first"] * mask.T[:, None]).reshape(-1, len(mask))
    return (first @ x.T).reshape(len(mask), HIDDEN, -1) + parameters["first_bias"][:, :, None]


def _last_layer(parameters: Parameters, hidden: Array) -> Array:
    return (hidden * parameters["last"][:, :, None]).sum(axis=1) + parameters["last_bias"][:, None]


def _scalar_mlp(layers: Array, x: Array) -> Array:
    inner, bias, outer = layers[:, :, None, None]
    return (jax.nn.relu(x * inner + bias) * outer).sum(axis=0)
