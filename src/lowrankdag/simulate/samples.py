"""Data drawn from a structural causal model on a given DAG."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from lowrankdag.arrays import Floats, Ints
from lowrankdag.errors import InputError, check_choice, check_integer
from lowrankdag.graph.core import Graph, heights
from lowrankdag.simulate import flaws
from lowrankdag.simulate.graphs import random_weights

NOISES = ("gaussian", "exponential", "unequal")
MECHANISMS = ("linear", "gp", "gp-additive")
# Flaws that leave no true slope.
NOT_STRAIGHT = (*flaws.OF_EFFECTS, "floor", "counts", "log-normal", "five-levels")
EXPLAINED = (0.3, 0.8)  # Of a balanced variable's variance, by its parents.
KNOCKOUT_ROWS, KNOCKOUT_LEVEL, KNOCKOUT_SPREAD = 50, -3.0, 0.3
GRID_STEP = 0.1
MAX_GP_SAMPLES = 20_000  # A draw factorises a samples × samples kernel.


@dataclass(frozen=True)
class Recipe:
    """How rows are drawn; ``simulate_data`` describes the fields."""

    noise: str = "gaussian"
    mechanism: str = "linear"
    standardize: bool = False
    balanced: bool = False
    flaws: tuple[str, ...] = ()
    knockouts: int = 0

    def check(self, samples: int, nodes: int) -> None:
        check_integer("samples", samples, 2)
        check_integer("knockouts", self.knockouts, 0)
        check_choice("noise", self.noise, NOISES)
        check_choice("mechanism", self.mechanism, MECHANISMS)
        for flaw in self.flaws:
            check_choice("each of flaws", flaw, flaws.FLAWS)
            if self.mechanism != "linear" and flaw in flaws.OF_EFFECTS:
                raise InputError(f"The flaw {flaw} bends linear effects, so it takes no mechanism.")
        if self.mechanism != "linear" and samples > MAX_GP_SAMPLES:
            raise InputError(f"samples can be at most {MAX_GP_SAMPLES:,} for Gaussian processes.")
        if self.knockouts > nodes:
            raise InputError(f"knockouts can be at most {nodes}, one for each node.")


def draw_samples(
    graph: Graph, samples: int, recipe: Recipe, seed: int
) -> tuple[pd.DataFrame, Graph]:
    """Rows from the model, and its graph with the weights that hold in those rows' units."""
    size, tails, heads = len(graph.names), graph.tails, graph.heads
    recipe.check(samples, size)
    check_integer("seed", seed, 0)
    height = heights(size, tails, heads)
    if height is None or not graph.directed.all():
        raise InputError("Data can only be drawn from a DAG: no cycles and no undirected edges.")
    for label, needed in {"site": "batches" in recipe.flaws, "condition": recipe.knockouts}.items():
        if needed and label in graph.names:
            raise InputError(f"The graph has a node {label!r}, a name that the labels need.")

    rng = np.random.default_rng([seed, 1])  # Not the stream that drew a graph from this seed.
    weights = random_weights(len(tails), rng) if graph.edge_weights is None else graph.edge_weights
    knocked = np.repeat(
        np.arange(-1, recipe.knockouts), [samples] + [KNOCKOUT_ROWS] * recipe.knockouts
    )
    silenced = np.random.default_rng([seed, 2]).permutation(size)[: recipe.knockouts]
    knocked = np.append(silenced, -1)[knocked]  # For each row, the node that is knocked out.
    with np.errstate(over="ignore", invalid="ignore"):
        columns, weights = _propagate(
            replace(graph, edge_weights=weights), height, knocked, recipe, rng
        )
        spread = columns.std(axis=1)
    if not np.isfinite(spread).all():
        raise InputError("The values overflow along this graph's paths. Use a lower degree.")

    if recipe.standardize:
        columns = (columns - columns.mean(axis=1, keepdims=True)) / spread[:, None]
        weights = weights * spread[tails] / spread[heads]
    data = flaws.measured(pd.DataFrame(columns.T, columns=graph.names), recipe.flaws, rng)
    if recipe.knockouts:
        data = data.assign(
            condition=np.array([*(f"no {name}" for name in graph.names), "control"])[knocked]
        )
    straight = recipe.mechanism == "linear" and set(recipe.flaws).isdisjoint(NOT_STRAIGHT)
    return data, replace(graph, edge_weights=weights if straight else None)


def _propagate(
    graph: Graph, height: Ints, knocked: Ints, recipe: Recipe, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """A row for each variable, drawn in causal order, and the edges' weights after balancing."""
    size, weights, usual = len(height), np.array(graph.edge_weights), knocked < 0
    columns = _draw_noise(recipe.noise, size, len(knocked), rng)
    columns = flaws.flawed_noise(columns, recipe.flaws, rng)
    hidden = flaws.hidden_effects(columns.shape, rng) if "hidden" in recipe.flaws else None
    for node in np.argsort(-height, kind="stable"):
        entering, noise = np.flatnonzero(graph.heads == node), columns[node].copy()
        signal = _effects(columns[graph.tails[entering]], weights[entering], recipe, rng)
        if recipe.balanced and len(entering):
            explained = rng.uniform(*EXPLAINED)
            gain = np.sqrt(explained / (1 - explained)) * noise.std() / signal[usual].std()
            signal, weights[entering] = signal * gain, weights[entering] * gain
        columns[node] += signal
        if hidden is not None:
            columns[node] += hidden[node] * columns[node, usual].std()
        if recipe.balanced:
            spread = columns[node, usual].std()
            columns[node], weights[entering] = columns[node] / spread, weights[entering] / spread
        if (cut := knocked == node).any():
            level = KNOCKOUT_LEVEL + KNOCKOUT_SPREAD * noise[cut] / noise.std()
            columns[node, cut] = columns[node, usual].mean() + columns[node, usual].std() * level
    return columns, weights


def _effects(parents: Floats, weights: Floats, recipe: Recipe, rng: np.random.Generator) -> Floats:
    if "curves" in recipe.flaws and len(parents):
        parents = np.array([flaws.curved(parent, rng) for parent in parents])
    if recipe.mechanism == "linear" or not len(parents):
        return flaws.flawed_signal(parents, weights, recipe.flaws, rng)
    if recipe.mechanism == "gp":
        return _draw_function(parents.T, rng)
    return np.asarray(sum(_draw_function(parent[:, None], rng) for parent in parents))


def _draw_noise(noise: str, size: int, samples: int, rng: np.random.Generator) -> Floats:
    if noise == "exponential":
        return rng.exponential(size=(size, samples))
    variances = rng.uniform(0.5, 2, (size, 1)) if noise == "unequal" else 1
    return rng.normal(size=(size, samples)) * np.sqrt(variances)


def _draw_function(inputs: Floats, rng: np.random.Generator) -> Floats:
    """Values at ``inputs`` of one draw from a Gaussian process with an RBF kernel of width 1."""
    if inputs.shape[1] == 1:
        grid = np.arange(inputs.min() - GRID_STEP, inputs.max() + 2 * GRID_STEP, GRID_STEP)
        if len(grid) < len(inputs):  # The draws are so smooth that a spline is right to 1e-5.
            return CubicSpline(grid, _draw_exactly(grid[:, None], rng))(inputs[:, 0])
    return _draw_exactly(inputs, rng)


def _draw_exactly(inputs: Floats, rng: np.random.Generator) -> Floats:
    kernel = np.exp(-cdist(inputs, inputs, "sqeuclidean") / 2)
    # The kernel is numerically singular; a pivoted factor stops at its rank, and needs no jitter.
    factor, pivots, rank, _ = lapack.dpstrf(kernel.T, tol=1e-10, lower=True, overwrite_a=True)
    values = np.empty(len(inputs))
    values[pivots - 1] = np.tril(factor[:, :rank]) @ rng.normal(size=len(inputs))[:rank]
    return values
