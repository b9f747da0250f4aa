"""Trains a network to acyclicity: Adam in compiled runs, inside the augmented Lagrangian."""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from lowrankdag.arrays import Bools, Floats
from lowrankdag.methods.neural.networks import Array, Network, Parameters
from lowrankdag.optimize.acyclicity import exponential_less_identity
from lowrankdag.optimize.lagrangian import drive_to_dag
from lowrankdag.running.budget import Budget

BATCH = 64
RUN = 50  # Steps between SVDs, each of which costs as much as several steps.
RUNS_BETWEEN_CHECKS = 2
MIN_GAIN = 5e-3  # Of the held-out objective, for each variable, from one check to the next.
MAX_HELD_OUT = 600
REQUIRED_STRENGTH = 0.05

_adam = optax.scale_by_adam(b2=0.99)


class Penalties(NamedTuple):
    alpha: float
    rho: float
    nuclear: float
    step_size: float


class State(NamedTuple):
    parameters: Parameters
    mask: Array
    momentum: Any


class Trainer:
    def __init__(
        self,
        network: Network,
        x: Floats,
        required: Bools,
        seed: int,
        most_steps: int,
        budget: Budget,
    ) -> None:
        self._network, self._budget, self._steps_left = network, budget, most_steps
        self._rng = np.random.default_rng([seed, 4])
        shuffled = self._rng.permutation(x.astype(np.float32))
        self._held_out, self._training = np.split(shuffled, [min(len(x) // 5 + 1, MAX_HELD_OUT)])
        self._required = required.astype(np.float32)

    def train(self, candidates: Bools, nuclear: float) -> tuple[Floats, bool]:
        """The edges' strengths, and whether the constraint was met."""
        network = self._network
        start = network.start(len(candidates), self._rng)
        parameters = jax.tree.map(lambda array: array.astype(np.float32), start)
        state = State(parameters, candidates.astype(np.float32), None)

        def solve(state: State, alpha: float, rho: float) -> tuple[State, float]:
            first = state.momentum is None
            penalties = Penalties(alpha, rho, nuclear, network.step_sizes[not first])
            return self._solve(state, penalties, patience=2 if first else 1)

        state, converged = drive_to_dag(solve, state, network.schedule, self._budget)
        strengths = _strengths(network, state.parameters, state.mask, self._held_out)
        return np.asarray(strengths, float), converged

    def _solve(self, state: State, penalties: Penalties, patience: int) -> tuple[State, float]:
        """Step until the held-out objective stops falling; h is infinite if steps ran out."""
        zeros = jax.tree.map(lambda array: np.zeros(array.shape, np.float32), state.parameters)
        state = state._replace(momentum=optax.ScaleByAdamState(np.int32(0), zeros, zeros))
        lowest, cycles = self._check(state, penalties)
        failures = 0
        while failures < patience and not self._budget.expired:
            if self._steps_left <= 0:
                return state, math.inf
            following = state
            for _ in range(RUNS_BETWEEN_CHECKS):
                rows = self._rng.integers(len(self._training), size=(RUN, BATCH))
                following = run(
                    self._network, following, self._training[rows], self._required, penalties
                )
                self._steps_left -= RUN
            value, cycles = self._check(following, penalties)
            if not math.isfinite(value):
                return state, math.inf
            gained = value < lowest - MIN_GAIN * len(self._required)
            state, lowest, failures = following, min(value, lowest), 0 if gained else failures + 1
        return state, cycles

    def _check(self, state: State, penalties: Penalties) -> tuple[float, float]:
        loss, weights, cycles = _evaluate(self._network, *state[:2], self._held_out, self._required)
        cycles = float(cycles)
        if not (math.isfinite(loss) and math.isfinite(cycles)):
            return math.inf, math.inf
        norm = np.linalg.norm(np.asarray(weights), "nuc") if penalties.nuclear else 0.0
        penalty = (
            penalties.nuclear * norm + penalties.alpha * cycles + penalties.rho / 2 * cycles**2
        )
        return float(loss) + float(penalty), cycles


@partial(jax.jit, static_argnums=0)
def run(
    network: Network, state: State, batches: Array, required: Array, penalties: Penalties
) -> State:
    """One step for each batch. The nuclear norm's gradient, the polar factor, is held fixed."""
    left, singular, right = jnp.linalg.svd(network.weights(state.parameters, state.mask))
    polar = left * (singular > 1e-5) @ right

    def objective(parameters: Parameters, mask: Array, x: Array) -> tuple[Array, Array]:
        weights = network.weights(parameters, mask)
        adjacency = network.adjacency(weights)
        # The gradient of h is exp(A)ᵀ, so nothing need flow back through the exponential.
        paths = _paths(jax.lax.stop_gradient(adjacency), required)
        slope = (penalties.alpha + penalties.rho * jnp.trace(paths)) * paths.T
        penalty = (slope * adjacency).sum() + penalties.nuclear * (polar * weights).sum()
        return network.loss(parameters, mask, x) + penalty, adjacency

    def step(state: State, x: Array) -> tuple[State, None]:
        gradient, adjacency = jax.grad(objective, has_aux=True)(state.parameters, state.mask, x)
        # Adam squares the gradient, which must stay within single precision.
        gradient = jax.tree.map(lambda part: jnp.clip(part, -1e15, 1e15), gradient)
        direction, momentum = _adam.update(gradient, state.momentum)
        moved = jax.tree.map(lambda p, d: p - penalties.step_size * d, state.parameters, direction)
        mask = state.mask * jnp.maximum(adjacency > network.clamp, required)
        return State(moved, mask, momentum), None

    return jax.lax.scan(step, state, batches)[0]


@partial(jax.jit, static_argnums=0)
def _evaluate(
    network: Network, parameters: Parameters, mask: Array, x: Array, required: Array
) -> tuple[Array, Array, Array]:
    weights = network.weights(parameters, mask)
    cycles = jnp.trace(_paths(network.adjacency(weights), required))
    return network.loss(parameters, mask, x), weights, cycles


@partial(jax.jit, static_argnums=0)
def _strengths(network: Network, parameters: Parameters, mask: Array, x: Array) -> Array:
    return network.strengths(parameters, mask, x)


def _paths(adjacency: Array, required: Array) -> Array:
    identity = jnp.eye(len(adjacency), dtype=adjacency.dtype)
    return exponential_less_identity(adjacency + REQUIRED_STRENGTH * required, identity)
