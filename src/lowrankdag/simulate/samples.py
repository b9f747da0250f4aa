"""Data drawn from a structural causal model on a given DAG."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from lowrankdag.arrays import Floats
from lowrankdag.errors import InputError, check_choice, check_integer
from lowrankdag.graph.core import Graph, heights
from lowrankdag.simulate.graphs import random_weights

NOISES = ("gaussian", "exponential", "unequal")
MECHANISMS = ("linear", "gp", "gp-additive")
GRID_STEP = 0.1
MOST_GP_SAMPLES = 20_000  # A draw factorises a samples × samples kernel.


def draw_samples(
    graph: Graph, samples: int, noise: str, mechanism: str, standardize: bool, seed: int
) -> tuple[pd.DataFrame, Graph]:
    """Rows from the model, and its graph with the weights that hold in those rows' units."""
    check_integer("samples", samples, 2)
    check_integer("seed", seed, 0)
    check_choice("noise", noise, NOISES)
    check_choice("mechanism", mechanism, MECHANISMS)
    if mechanism != "linear" and samples > MOST_GP_SAMPLES:
        raise InputError(f"samples can be at most {MOST_GP_SAMPLES:,} for Gaussian processes.")
    size, tails, heads = len(graph.names), graph.tails, graph.heads
    height = heights(size, tails, heads)
    if height is None or not graph.directed.all():
        raise InputError("Data can only be drawn from a DAG: no cycles and no undirected edges.")

    rng = np.random.default_rng([seed, 1])  # Not the stream that drew a graph from this seed.
    weights = random_weights(len(tails), rng) if graph.edge_weights is None else graph.edge_weights
    columns = _draw_noise(noise, size, samples, rng)
    with np.errstate(over="ignore", invalid="ignore"):
        for node in np.argsort(-height, kind="stable"):
            entering = np.flatnonzero(heads == node)
            parents = columns[tails[entering]]
            if mechanism == "linear":
                columns[node] += weights[entering] @ parents
            elif mechanism == "gp-additive":
                columns[node] += sum(_draw_function(parent[:, None], rng) for parent in parents)
            elif len(parents):
                columns[node] += _draw_function(parents.T, rng)
        spread = columns.std(axis=1)
    if not np.isfinite(spread).all():
        raise InputError("The values overflow along this graph's paths. Use a lower degree.")

    if standardize:
        columns = (columns - columns.mean(axis=1, keepdims=True)) / spread[:, None]
        weights = weights * spread[tails] / spread[heads]
    truth = replace(graph, edge_weights=weights if mechanism == "linear" else None)
    return pd.DataFrame(columns.T, columns=graph.names), truth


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
