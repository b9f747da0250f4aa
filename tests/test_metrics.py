import itertools

import gadjid
import networkx as nx
import numpy as np
import pytest
from causallearn.graph.Dag import Dag
from causallearn.graph.GraphNode import GraphNode
from causallearn.utils.DAG2CPDAG import dag2cpdag
from hypothesis import given
from hypothesis import strategies as st
from support import dags, is_dag

import lowrankdag as lrd
from lowrankdag.graph.core import without_cycles
from lowrankdag.graph.cpdag import cpdag, extend_to_dag


def peer_cpdag(dag):
    """In gadjid's coding: 1 for an arrow, 2 in both cells of an undirected edge."""
    nodes = [GraphNode(f"X{i}") for i in range(len(dag))]
    graph = Dag(nodes)
    for i, j in np.argwhere(dag):
        graph.add_directed_edge(nodes[i], nodes[j])
    tail = dag2cpdag(graph).graph == -1
    return (tail * (1 + tail.T)).astype(np.int8)


def coded(graph):
    matrix = np.zeros((len(graph.names),) * 2, np.int8)
    matrix[graph.tails, graph.heads] = 2 - graph.directed
    matrix[graph.heads, graph.tails] = 2 * ~graph.directed
    return matrix


def colliders(dag):
    apart = ~(dag | dag.T)
    pairs = itertools.combinations(range(len(dag)), 2)
    return {(i, j, k) for i, j in pairs if apart[i, j] for k in np.flatnonzero(dag[i] & dag[j])}


@given(dags())
def test_cpdag_agrees_with_causal_learn(dag):
    assert np.array_equal(coded(cpdag(lrd.Graph.from_matrix(dag))), peer_cpdag(dag))


@given(dags(5), st.integers(0, 1000))
def test_known_directions_settle_exactly_what_all_equivalent_dags_share(dag, seed):
    graph, adjacent = lrd.Graph.from_matrix(dag), dag | dag.T
    known = np.random.default_rng(seed).random(len(graph.tails)) < 0.3
    orders = map(np.array, itertools.permutations(range(len(dag))))
    members = [adjacent & (place[:, None] < place) for place in orders]
    members = [m for m in members if colliders(m) == colliders(dag)]
    shared = np.all([m for m in members if m[graph.tails, graph.heads][known].all()], axis=0)
    assert np.array_equal(cpdag(graph, known).directed, shared[graph.tails, graph.heads])


@given(dags())
def test_a_cpdag_extends_to_a_dag_of_its_class(dag):
    marks = peer_cpdag(dag)
    extension = extend_to_dag(marks == 1, marks == 2)
    assert is_dag(extension)
    assert np.array_equal(peer_cpdag(extension), marks)


@given(dags(), dags())
def test_both_distances_agree_with_gadjid(first, second):
    size = min(len(first), len(second))
    first, second = first[:size, :size], second[:size, :size]
    scores = lrd.compare(first, second)
    assert scores.shd == gadjid.shd(first.astype(np.int8), second.astype(np.int8))[1]
    assert scores.shd_cpdag == gadjid.shd(peer_cpdag(first), peer_cpdag(second))[1]
    assert all(
        0 <= getattr(scores, rate) <= 1 for rate in ("tpr", "fdr", "precision", "recall", "f1")
    )


@given(st.integers(0, 1000))
def test_cycle_removal_spares_edges_that_are_on_no_cycle(seed):
    rng = np.random.default_rng(seed)
    strength = rng.random((10, 10)) * (rng.random((10, 10)) < 0.2)
    kept, network = without_cycles(strength), nx.DiGraph(strength)
    assert is_dag(kept)
    assert all(nx.has_path(network, j, i) for i, j in np.argwhere((strength > 0) & ~kept))


def test_rates_by_hand_with_nodes_matched_by_name():
    truth = lrd.Graph.from_edges([("a", "b"), ("b", "c"), ("c", "d"), ("a", "d")])
    estimate = lrd.Graph.from_edges([("d", "c"), ("b", "c"), ("a", "b")], ["e", "d"])
    scores = lrd.compare(truth, estimate)
    assert (scores.shd, scores.tpr, scores.fdr, scores.f1) == pytest.approx(
        (2, 2 / 4, 1 / 3, 4 / 7)
    )
    assert scores.only_in_estimate == ("e",)


def test_undirected_and_empty_graphs_follow_the_stated_rules():
    scores = lrd.compare(nx.DiGraph(["ab"]), nx.Graph(["ab"]))
    assert (scores.shd, scores.shd_cpdag, scores.tpr, scores.fdr, scores.precision) == (
        1,
        0,
        1,
        0,
        1,
    )
    empty = lrd.compare(np.zeros((2, 2)), np.zeros((2, 2)))
    assert (empty.shd, empty.tpr, empty.fdr, empty.f1) == (0, 0, 0, 0)
    assert lrd.compare(nx.DiGraph(["ac", "bc"]), nx.Graph(["ac", "cb"])).shd_cpdag == 2
