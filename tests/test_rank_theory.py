import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import dags

import lowrankdag as lrd
from lowrankdag.graph.rank import _moral_bound_by_flow


def generic_rank(pattern):
    return np.linalg.matrix_rank(pattern * np.random.default_rng(0).uniform(1, 2, pattern.shape))


@given(dags(12), st.integers(0, 1000))
def test_every_bound_holds_for_weights_that_cancel_and_weights_that_do_not(dag, seed):
    bounds = lrd.rank_bounds(dag)
    signs = np.random.default_rng(seed).choice([-1, 1], dag.shape)
    for weights in (dag * 1.0, dag * signs):
        assert bounds.height <= bounds.min_rank_lower_bound <= np.linalg.matrix_rank(weights)
        assert np.linalg.matrix_rank(weights) <= bounds.max_rank
    assert bounds.max_rank == generic_rank(dag)
    looser = *bounds.upper_bounds, bounds.non_leaves, bounds.non_roots, bounds.skeleton_bound
    assert bounds.max_rank <= min(looser)
    assert bounds.skeleton_bound <= bounds.moral_bound


@given(dags(12))
def test_height_and_the_undirected_bounds_agree_with_networkx(dag):
    network, bounds = nx.DiGraph(dag), lrd.rank_bounds(dag)
    moral = nx.to_numpy_array(nx.moral_graph(network), range(len(dag)))
    assert bounds.height == nx.dag_longest_path_length(network)
    assert bounds.moral_bound == generic_rank(moral)
    assert not dag.any() or _moral_bound_by_flow(len(dag), *dag.nonzero()) == bounds.moral_bound
    assert (
        lrd.rank_bounds(nx.moral_graph(network), undirected=True).skeleton_bound
        == bounds.moral_bound
    )
    assert bounds.skeleton_bound == generic_rank(dag | dag.T)


@given(st.lists(st.booleans(), min_size=16, max_size=16))
def test_the_hubs_are_a_smallest_cover_of_any_directed_graph(cells):
    matrix = np.reshape(cells, (4, 4))

    def covers(members):
        return all((i, "tail") in members or (j, "head") in members for i, j in np.argwhere(matrix))

    everyone = list(itertools.product(range(4), ("tail", "head")))
    smallest = next(k for k in range(9) if any(map(covers, itertools.combinations(everyone, k))))
    hubs = {(int(hub.name), hub.role) for hub in lrd.rank_bounds(matrix).hubs}
    assert covers(hubs)
    assert len(hubs) == smallest


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("arth150", (150, 11, 33, 40, (40, 65, 40), 62)),
        ("pathfinder", (195, 5, 26, 31, (32, 51, 32), 56)),
        ("ecoli70", (70, 8, 18, 22, (22, 36, 22), 35)),
        ("magic-niab", (66, 5, 10, 19, (24, 31, 28), 32)),
        ("alarm", (46, 10, 16, 22, (23, 33, 26), 36)),
        ("munin", (1397, 14, 472, 556, (694, 836, 839), 786)),
    ],
)
def test_published_networks(public_data, name, expected):
    b = lrd.rank_bounds(public_data / f"networks/{name}.edges.csv")
    found = b.edges, b.height, b.min_rank_lower_bound, b.max_rank, b.upper_bounds, b.skeleton_bound
    assert found == expected


def test_a_long_chain_needs_neither_recursion_nor_a_square_matrix():
    edges = pd.DataFrame({"source": range(30_000), "target": range(1, 30_001)})
    bounds = lrd.rank_bounds(edges)
    assert bounds.height == bounds.min_rank_lower_bound == bounds.max_rank == 30_000
