"""Each baseline does what it is known for, with its edges the right way round."""

import networkx as nx
import numpy as np
import pytest
from causallearn.search.ConstraintBased.PC import pc
from causallearn.search.ScoreBased.GES import ges
from hypothesis import given, settings
from hypothesis import strategies as st
from support import COLLIDER, arrows, draw, marked, mentions

import lowrankdag as lrd
from lowrankdag.methods.baselines.mmhc import _neighbours
from lowrankdag.running.budget import Budget
from lowrankdag.stats.moments import Moments


@pytest.mark.parametrize("method", ["pc", "ges", "mmhc"])
def test_colliders_are_directed_and_a_lone_edge_is_not(method):
    result = lrd.learn(draw(COLLIDER | {"cd": 1, "xy": 1}, 2000), method)
    assert marked(result) == {"a>c", "b>c", "c>d", "x-y"}


@pytest.mark.parametrize("method", ["direct-lingam", "ica-lingam"])
def test_lingam_orients_a_chain_against_the_order_of_its_variances(method):
    data = draw({"ab": 0.5, "bc": 0.5}, 3000, uniform=True, spread={"a": 4, "c": 0.5})
    assert marked(lrd.learn(data, method)) == {"a>b", "b>c"}
    assert mentions(lrd.learn(draw(COLLIDER), method), "looks Gaussian")


def test_ica_lingam_finds_hubs_in_standardised_data():
    graph = lrd.simulate_graph(25, 4, rank=3)
    data, truth = lrd.simulate_data(graph, 3000, noise="exponential", standardize=True)
    assert lrd.compare(truth, lrd.learn(data, "ica-lingam")).shd <= 3


def test_listen_recovers_a_dense_graph_with_equal_variances():
    data, truth = lrd.simulate_data(lrd.simulate_graph(12, 5), 20_000)
    assert arrows(lrd.learn(data, "listen")) == arrows(truth)


def test_max_min_finds_the_parents_and_children_in_a_tree():
    tree = nx.bfs_tree(nx.random_labeled_tree(15, seed=0), 0)
    weights = 0.8 * nx.to_numpy_array(tree, range(15))
    moments = Moments.of([lrd.simulate_data(weights, 5000)[0].to_numpy()])
    for node in range(15):
        expected = np.flatnonzero(weights[node] + weights[:, node]).tolist()
        assert sorted(_neighbours(moments, node, 0.001, Budget())) == expected


def marks(graph):
    both = graph.weights != 0
    both[graph.heads[~graph.directed], graph.tails[~graph.directed]] = True
    return both


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_ges_and_the_skeleton_of_pc_are_causal_learns(seed):
    data, _ = lrd.simulate_data(lrd.simulate_graph(7, 3, seed=seed), 400, seed=seed)
    theirs = pc(data.to_numpy(), 0.01, "fisherz", show_progress=False).G.graph
    ours = marks(lrd.learn(data, "pc").graph)
    assert np.array_equal(ours | ours.T, theirs != 0)

    theirs = ges(data.to_numpy(), "local_score_BIC", lambda_value=0.5)["G"].graph
    assert np.array_equal(marks(lrd.learn(data, "ges").graph), theirs == -1)


def test_pc_says_when_a_hub_has_too_many_neighbours_and_still_finds_them():
    star = np.zeros((41, 41))
    star[0, 1:] = 0.25
    result = lrd.learn(lrd.simulate_data(star, 20_000)[0], "pc", alpha=1e-6)
    assert marked(result) == {"-".join(sorted(("0", str(j)))) for j in range(1, 41)}
    assert mentions(result, "1 variable had too many neighbours")
