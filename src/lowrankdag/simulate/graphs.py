"""Random DAGs: of a given rank, Erdős–Rényi, or scale-free."""

from pathlib import Path

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.errors import InputError, check_choice, check_integer, check_number
from lowrankdag.graph.core import Graph
from lowrankdag.graph.rank import max_rank_of
from lowrankdag.simulate.low_rank import low_rank_edges

EXAMPLE = Path(__file__).with_name("greenhouse.csv")  # Made up, for a first try.


def simulate_graph(
    nodes: int,
    degree: float | None = None,
    *,
    edges: int | None = None,
    rank: int | None = None,
    power: float | None = None,
    hubs: str | None = None,
    regulators: int | None = None,
    seed: int = 0,
) -> Graph:
    """A random DAG with shuffled labels X1, X2, ... and weights uniform on ±[0.5, 2].

    Parameters
    ----------
    nodes : the number of nodes.
    degree : the expected number of edges at a node, in and out together.
    edges : the exact number of edges, in place of ``degree``.
    rank : gives a graph of exactly this rank, by the paper's Algorithm 1.
    power : gives a scale-free graph whose degrees fall off with this power (2 or more).
    hubs : "in" (the default) if a scale-free graph's hubs have many parents, "out" if children.
    regulators : gives a graph in which so many nodes, of uneven reach, are the tails of nine
        edges in ten. Without this, ``rank`` or ``power``, the graph is Erdős–Rényi.
    seed : fixes the graph.
    """
    check_integer("nodes", nodes, 2)
    check_integer("seed", seed, 0)
    pairs = nodes * (nodes - 1) // 2
    expected = _expected_edges(nodes, degree, edges)
    if expected > pairs:
        raise InputError(
            f"A DAG on {nodes} nodes has at most {pairs} edges (degree {nodes - 1}), "
            f"but {expected:g} were asked for."
        )
    if hubs is not None and power is None:
        raise InputError("hubs applies to scale-free graphs only: give power as well.")
    rng = np.random.default_rng(seed)

    def draw_count() -> int:
        return int(rng.binomial(pairs, expected / pairs)) if edges is None else edges

    if regulators is not None:
        if rank is not None or power is not None:
            raise InputError("A graph with regulators takes neither rank nor power.")
        chosen = _regulated_edges(nodes, regulators, draw_count(), rng)
    elif power is not None:
        if rank is not None or degree is None:
            raise InputError("A scale-free graph (power) takes degree, and neither rank nor edges.")
        chosen = _scale_free_edges(nodes, degree, power, hubs or "in", rng)
    elif rank is not None:
        check_integer("rank", rank, 1)
        chosen = low_rank_edges(nodes, rank, expected, draw_count, rng)
    else:
        chosen = _uniform_edges(nodes, draw_count(), rng)

    shuffled = rng.permutation(nodes)[np.array(chosen, dtype=np.int64).reshape(-1, 2)]
    tails, heads = shuffled[np.lexsort(shuffled.T[::-1])].T  # The list must not betray the order.
    names = [f"X{i + 1}" for i in range(nodes)]
    return Graph(names, tails, heads, np.ones(len(tails), bool), random_weights(len(tails), rng))


def likely_ranks(
    nodes: int, degree: float, power: float | None = None, *, draws: int = 200, seed: int = 0
) -> tuple[int, int]:
    """The range that holds the rank of 95% of simulated graphs of this size, degree and power."""
    check_integer("draws", draws, 1)
    check_integer("seed", seed, 0)
    seeds = np.random.default_rng(seed).integers(2**32, size=draws).tolist()
    graphs = (simulate_graph(nodes, degree, power=power, seed=each) for each in seeds)
    ranks = [max_rank_of(graph) for graph in graphs]
    low, high = np.quantile(ranks, [0.025, 0.975], method="nearest")
    return int(low), int(high)


def random_weights(count: int, rng: np.random.Generator) -> Floats:
    return rng.uniform(0.5, 2, count) * rng.choice([-1, 1], count)


def _expected_edges(nodes: int, degree: float | None, edges: int | None) -> float:
    if degree is not None and edges is None:
        check_number("degree", degree)
        return nodes * degree / 2
    if edges is not None and degree is None:
        check_integer("edges", edges, 0)
        return edges
    raise InputError("Give either degree or edges.")


def _uniform_edges(nodes: int, count: int, rng: np.random.Generator) -> list[tuple[int, int]]:
    pairs_before = np.cumsum(np.arange(nodes)) - np.arange(nodes)
    chosen = rng.choice(nodes * (nodes - 1) // 2, count, replace=False)
    heads = np.searchsorted(pairs_before, chosen, side="right") - 1
    return list(zip((chosen - pairs_before[heads]).tolist(), heads.tolist(), strict=True))


def _regulated_edges(
    nodes: int, regulators: int, count: int, rng: np.random.Generator
) -> list[tuple[int, int]]:
    """The regulators come first in the order, and the k-th strongest has a reach of 1 / √k."""
    check_integer("regulators", regulators, 1)
    if regulators >= nodes:
        raise InputError(f"regulators must be fewer than the {nodes} nodes.")
    room = regulators * (2 * nodes - regulators - 1) // 2
    pairs = nodes * (nodes - 1) // 2
    regulated = min(max(round(0.9 * count), count - (pairs - room)), room)
    tails, heads = np.nonzero(np.arange(regulators)[:, None] < np.arange(nodes))
    reach = (1 + rng.permutation(regulators))[tails] ** -0.5
    chosen = rng.choice(room, regulated, replace=False, p=reach / reach.sum())
    others = _uniform_edges(nodes - regulators, count - regulated, rng)
    return [
        *zip(tails[chosen].tolist(), heads[chosen].tolist(), strict=True),
        *((i + regulators, j + regulators) for i, j in others),
    ]


def _scale_free_edges(
    nodes: int, degree: float, power: float, hubs: str, rng: np.random.Generator
) -> list[tuple[int, int]]:
    """Price's model: each node links to m older ones, by links received + m·(power − 2)."""
    check_number("power", power, 2)
    check_choice("hubs", hubs, ("in", "out"))
    links = degree / 2
    appeal = np.full(nodes, max(links * (power - 2), 1e-9))
    edges = []
    for new in range(1, nodes):
        count = min(new, int(links + rng.random()))
        chosen = rng.choice(new, count, replace=False, p=appeal[:new] / appeal[:new].sum())
        appeal[chosen] += 1
        edges += [(new, old) if hubs == "in" else (old, new) for old in chosen.tolist()]
    return edges
