"""Each baseline does what it is known for, with its edges the right way round."""

import networkx as nx
import numpy as np
import pytest
from support import COLLIDER, arrows, draw, marked, mentions

import lowrankdag as lrd
from lowrankdag.methods.baselines.mmhc import _neighbours
from lowrankdag.running.budget import Budget
from lowrankdag.tables.moments import Moments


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
