from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CHAIN, COLLIDER, dags, draw, is_dag, marked

import lowrankdag as lrd
from lowrankdag.graph.cpdag import cpdag
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.hub_search.method import HubSearch
from lowrankdag.orient.arrows import OrientationData, Root, orient
from lowrankdag.orient.reversal import edges_to_reverse


def bases(result):
    return {"".join(sorted(row[:2])): row[3] for row in result.evidence.to_numpy()}


def oriented(edges, data=None, roots=(), **trial):
    """The step alone, on a DAG of one-letter names that a search might have found."""
    names = sorted(set("".join(edges)) if data is None else data.columns)
    dag = lrd.Graph.from_matrix(lrd.Graph.from_edges(edges, names).weights, names)
    table = None if data is None else lrd.read_table(data)
    tried = table and OrientationData(table, table, len(data), **trial)
    free = Constraints.of(lrd.Knowledge(), names)
    return orient(dag, None, HubSearch(), free, roots, tried)


def spelled(outcome):
    return {
        "".join(sorted(ends) if basis == "none" else ends): basis
        for ends, basis in outcome.bases.items()
    }


@pytest.mark.parametrize("seed", range(10))
def test_a_linear_gaussian_chain_stays_undirected(seed):
    result = lrd.learn(draw(CHAIN, rows=[30, 200, 1000, 6000, 20_000][seed % 5], seed=seed))
    assert set(result.evidence.basis) == {"none"}
    assert not result.edges.directed.any()


def test_each_basis_is_named():
    assert set(bases(lrd.learn(draw(COLLIDER | {"cd": 1}))).values()) == {"collider"}
    known = lrd.learn(draw(CHAIN), knowledge=lrd.Knowledge(roots=["a"]))
    assert bases(known) == {"ab": "knowledge", "bc": "knowledge"}
    assert set(bases(lrd.learn(draw(CHAIN), noise="equal")).values()) == {"assumption"}
    assert set(bases(lrd.learn(draw(CHAIN, uniform=True))).values()) == {"shape"}


def test_strength_is_the_weight_in_standard_deviations():
    data = draw(COLLIDER) * [1, 1e6, 1e-3]
    result, spread = lrd.learn(data), data.std()
    expected = [abs(w) * spread[i] / spread[j] for i, j, w, _ in result.edges.to_numpy()]
    assert np.allclose(result.evidence.strength, expected)
    assert result.evidence[["source", "target"]].equals(result.edges[["source", "target"]])


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("names", ["abc", "cba", "bac"])
def test_shape_directs_a_chain_and_its_weights_are_refitted(names, gaps):
    data = draw({"ab": 0.8, "bc": -1}, rows=2000, uniform=True).set_axis(list(names), axis=1)
    result = lrd.learn(data.mask(np.random.default_rng(0).random(data.shape) < gaps))
    assert marked(result) == {f"{names[0]}>{names[1]}", f"{names[1]}>{names[2]}"}
    assert result.edges.weight.tolist() == pytest.approx([0.8, -1], abs=0.06)


def test_curvature_and_a_changing_spread_direct_a_pair():
    rng = np.random.default_rng(0)
    a, noise = rng.uniform(0, 2, 1000), rng.normal(size=1000)
    for b in (a**3 + noise, a * (2 + noise)):
        for listed in ("ab", "ba"):
            assert spelled(oriented([listed], pd.DataFrame({"a": a, "b": b}))) == {"ab": "shape"}


def test_two_values_have_no_shape():
    data = draw({"ab": 1})
    assert spelled(oriented(["ab"], data.assign(b=data.b > 0))) == {"ab": "none"}


def test_a_weak_collider_is_left_open_with_what_follows_from_it():
    edges = ["ac", "bc", "cd"]
    weak = draw({"ac": 0.13, "bc": 0.13, "cd": 1})
    assert set(oriented(edges, weak).bases.values()) == {"none"}
    assert set(oriented(edges).bases.values()) == {"collider"}
    assert set(oriented(edges, draw({"ac": 1, "bc": 0.13, "cd": 1})).bases.values()) == {"collider"}


def test_an_arrow_that_shape_contradicts_is_left_open():
    outcome = oriented(["ac", "bc", "dc"], draw(COLLIDER | {"cd": 1}, uniform=True))
    assert spelled(outcome) == {"ac": "collider", "bc": "collider", "cd": "none"}
    assert ("d", "c") in outcome.bases


def test_roots_direct_the_edges_at_their_children_and_what_follows():
    chain = ["ab", "bc", "cd"]
    assert spelled(oriented(chain, roots=[Root(["b"], "experiment")])) == dict.fromkeys(
        chain, "experiment"
    )
    roots = [Root(["a", "b"], "experiment"), Root(["c"], "time")]
    assert spelled(oriented(["ab", "cd"], roots=roots)) == {"ab": "none", "cd": "time"}


def test_time_directs_an_edge_only_where_the_model_fits():
    data, roots = draw({"ab": 1}), [Root(["b"], "time")]
    assert spelled(oriented(["ab"], data, roots)) == {"ab": "time"}
    scale = np.exp(np.random.default_rng(0).normal(size=(1000, 1)))
    assert "time" not in oriented(["ab"], data * scale, roots).bases.values()


def test_turning_an_edge_keeps_to_the_cap_on_the_rank():
    data = draw({"ab": 1, "bc": 1}, uniform=True)
    assert spelled(oriented(["ba", "bc"], data)) == {"ab": "shape", "bc": "shape"}
    capped = oriented(["ba", "bc"], data, max_rank=1)
    assert capped.bases["b", "a"] == "none"


@given(dags(), st.integers(0, 999))
def test_turning_towards_an_equivalent_dag_stays_in_the_class(dag, seed):
    rng, other = np.random.default_rng(seed), dag.copy()
    for _ in range(20):  # Chickering: turning a covered edge gives an equivalent DAG.
        for i, j in rng.permutation(np.argwhere(other))[:1]:
            if np.array_equal(other[:, i] | (np.arange(len(dag)) == i), other[:, j]):
                other[i, j], other[j, i] = False, True
    graph, goal = lrd.Graph.from_matrix(dag), lrd.Graph.from_matrix(other)
    partial = cpdag(goal, rng.random(len(goal.tails)) < 0.3)
    arrows = replace(partial, edge_weights=partial.directed * 1.0).weights > 0
    turn = edges_to_reverse(
        graph, arrows[graph.tails, graph.heads], arrows[graph.heads, graph.tails]
    )
    ends = np.where(turn, [graph.heads, graph.tails], [graph.tails, graph.heads])
    outcome = lrd.Graph(graph.names, *ends, graph.directed)
    assert outcome.weights[arrows].all()
    assert lrd.compare(graph, outcome).shd_cpdag == 0


@given(dags(most=7), st.integers(0, 999), st.sampled_from([4, 70, 400]))
@settings(max_examples=40)
def test_any_dag_on_any_rows_stays_acyclic_and_keeps_its_pairs(dag, seed, rows):
    rng, names = np.random.default_rng(seed), list("abcdefg"[: len(dag)])
    values = rng.exponential(size=(rows, len(dag))) @ np.triu(rng.random(dag.shape) ** 4)
    values = values ** rng.choice([1, 1, 2], len(dag))
    outcome = oriented(
        [(names[i], names[j]) for i, j in np.argwhere(dag)], pd.DataFrame(values, columns=names)
    )
    after = outcome.graph.weights != 0
    assert is_dag(after)
    assert np.array_equal(after | after.T, dag | dag.T)
    assert outcome.graph.directed.tolist() == [basis != "none" for basis in outcome.bases.values()]
