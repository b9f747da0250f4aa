"""The log of a plant: hourly rows of a stable structural vector autoregression."""

import numpy as np
import pandas as pd
from scipy import sparse

from lowrankdag.arrays import Floats, Ints
from lowrankdag.errors import InputError, check_choice, check_integer
from lowrankdag.graph.core import Graph, heights

FLAWS = ("cycle", "trend", "outages")
INSTANT, BACKWARD, PERSISTENT = 0.3, 0.15, 0.8  # Shares of the edges, the delayed ones, the nodes.
MAX_RADIUS, BURN_IN = 0.97, 300


def draw_log(
    graph: Graph, samples: int, longest: int, flaws: tuple[str, ...], seed: int
) -> tuple[pd.DataFrame, list[tuple[str, str, int, float]]]:
    """The rows, and the true source, target, lag and weight of each link."""
    size, rng = len(graph.names), np.random.default_rng([seed, 4])
    check_integer("samples", samples, 2)
    for flaw in flaws:
        check_choice("with lags, each of flaws", flaw, FLAWS)
    if heights(size, graph.tails, graph.heads) is None or "time" in graph.names:
        raise InputError("A log can only be drawn from a DAG, with no node that is named 'time'.")
    tails, heads, lags, weights = _links(graph, longest, rng)
    mixing = np.linalg.inv(
        np.eye(size) - _matrix(tails, heads, weights * (lags == 0), size, size).toarray()
    )
    delayed = (lags > 0) & (tails != heads)

    def past() -> sparse.csr_array:
        places = np.maximum(lags - 1, 0) * size + tails
        return _matrix(places, heads, weights * (lags > 0), size * longest, size)

    while _radius(past() @ sparse.csr_array(mixing)) > MAX_RADIUS ** (1 / np.sqrt(longest)):
        weights = weights * np.where(
            delayed | (np.abs(weights[delayed]).max(initial=0) < 0.02), 0.9, 1
        )

    hours = np.arange(-BURN_IN - longest, samples)[:, None]
    values, effects = rng.normal(size=(len(hours), size)), past().T.tocsr()
    if "cycle" in flaws:
        values += rng.uniform(0, 1.5, size) * np.sin(2 * np.pi * (hours / 24 + rng.random(size)))
    for t in range(longest, len(values)):
        values[t] = (values[t] + effects @ values[t - longest : t][::-1].ravel()) @ mixing
    values, hours = values[-samples:], hours[-samples:]
    if "trend" in flaws:
        values += (
            hours
            / samples
            * values.std(axis=0)
            * rng.uniform(2, 4, size)
            * rng.choice([-1, 1], size)
        )
    data = pd.DataFrame(values, columns=graph.names)
    data.insert(0, "time", pd.date_range("2024-01-01", periods=samples, freq="h"))
    if "outages" in flaws:
        data = data[(rng.random(samples) > 0.25)[hours[:, 0] // 5]].reset_index(drop=True)
    ends = ([graph.names[j] for j in end] for end in (tails, heads))
    return data, list(zip(*ends, lags.tolist(), weights.tolist(), strict=True))


def _links(graph: Graph, longest: int, rng: np.random.Generator) -> tuple[Ints, Ints, Ints, Floats]:
    count = len(graph.tails)
    lags = np.where(rng.random(count) < INSTANT, 0, rng.integers(1, longest + 1, count))
    backward = (lags > 0) & (rng.random(count) < BACKWARD)  # These make loops through time.
    tails, heads = np.where(backward, [graph.heads, graph.tails], [graph.tails, graph.heads])
    weights = rng.uniform(0.2, 0.5, count) * rng.choice([-1, 1], count)
    own = np.flatnonzero(rng.random(len(graph.names)) < PERSISTENT)
    kept = rng.uniform(0.3, 0.9, len(own))
    return np.r_[tails, own], np.r_[heads, own], np.r_[lags, own * 0 + 1], np.r_[weights, kept]


def _matrix(tails: Ints, heads: Ints, weights: Floats, *shape: int) -> sparse.csr_array:
    return sparse.csr_array((weights, (tails, heads)), shape)


def _radius(reduced: sparse.csr_array) -> float:
    """The spectral radius of the companion matrix, from the growth of its powers."""
    length, size = reduced.shape
    state, growth, effects = np.ones(length), [], reduced.T.tocsr()
    for _ in range(2000):
        state = np.r_[effects @ state, state[: length - size]]
        growth.append(norm := max(float(np.linalg.norm(state)), 1e-300))
        state /= norm
    return float(np.exp(np.log(growth[1000:]).mean()))
