"""Small models, and ways to run and read a fit, that many tests share."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
from hypothesis import strategies as st

import lowrankdag as lrd

CHAIN = {"ab": 1, "bc": 1}
COLLIDER = {"ac": 1, "bc": 1}
AWKWARD_NAMES = [
    "R&D cost",
    "a->b",
    'x "y"',
    "温度",
    "<b>x</b>",
    "=1+1",
    "a;b,c",
    "$x$ 50%41",
    "007",
]
COMMAND = [sys.executable, "-m", "lowrankdag"]


def draw(edges, rows=1000, uniform=False, spread=None, seed=0):
    """Rows of a linear model whose one-letter variables are listed parents first."""
    rng, columns = np.random.default_rng(seed), {}
    sources = [edge[0] for edge in edges if edge[0] not in {other[1] for other in edges}]
    for name in dict.fromkeys([*sources, *(edge[1] for edge in edges)]):
        noise = rng.uniform(-1, 1, rows) * 3**0.5 if uniform else rng.normal(size=rows)
        columns[name] = noise * (spread or {}).get(name, 1)
        columns[name] += sum(w * columns[i] for (i, j), w in edges.items() if j == name)
    return pd.DataFrame(columns)


def low_rank_problem(nodes=30, rank=3, degree=5, rows=1000, seed=0, **model):
    graph = lrd.simulate_graph(nodes, degree, rank=rank, seed=seed)
    return lrd.simulate_data(graph, rows, seed=seed, **model)


def arrows(result):
    """Each edge of the DAG, whether or not its direction is settled."""
    return set(zip(result.edges.source, result.edges.target, strict=True))


def marked(result):
    """The edges as text: "a>b" if directed, "a-b" if not."""
    edges = result.edges[["source", "target", "directed"]].itertuples(index=False)
    return {f"{i}>{j}" if directed else "-".join(sorted((i, j))) for i, j, directed in edges}


def adjacencies(result):
    return {"".join(sorted(arrow)) for arrow in arrows(result)}


def is_dag(weights):
    network = nx.from_numpy_array(weights, create_using=nx.DiGraph)
    return bool(np.isfinite(weights).all()) and nx.is_directed_acyclic_graph(network)


def mentions(result, *words):
    return any(all(word in notice for word in words) for notice in result.notices)


def run(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False, **options)


@st.composite
def dags(draw_from, most=9):
    """A boolean adjacency matrix whose order is not the causal one."""
    size = draw_from(st.integers(2, most))
    rng = np.random.default_rng(draw_from(st.integers(0, 2**32)))
    matrix = np.triu(rng.random((size, size)) < draw_from(st.floats(0.1, 0.9)), 1)
    order = rng.permutation(size)
    return matrix[np.ix_(order, order)]
