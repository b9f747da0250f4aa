"""Hub search among screened candidates, against brute force and the full search."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from support import is_dag, low_rank_problem

import lowrankdag as lrd
from lowrankdag.knowledge import Rules
from lowrankdag.methods.hub_search.prior import HubPrior
from lowrankdag.methods.hub_search.wide.screening import Screen, screened
from lowrankdag.methods.hub_search.wide.search import WideSearch
from lowrankdag.running.budget import Budget
from lowrankdag.stats.wide import WideMoments


def searched(moments, rules, seed):
    def misfit(tails, heads):
        return moments.residual_inflation(tails, heads, moments.slopes(tails, heads))

    return WideSearch(moments, rules, misfit, False, seed, Budget()).run(1.0)


def left_by(values, child, parents):
    z = (values - values.mean(axis=0)) / values.std(axis=0)
    return np.var(z[:, child] - z[:, parents] @ np.linalg.lstsq(z[:, parents], z[:, child])[0])


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_screening_is_forward_selection_and_then_the_runners_up(seed):
    values = low_rank_problem(14, 4, rows=200, seed=seed)[0].to_numpy()
    correlation, anywhere = WideMoments.of_sources([values], 10).correlation, np.zeros(14)
    screen = Screen(
        correlation, anywhere, anywhere, anywhere, anywhere + 1, np.full(10, 1e-12), 5, 2
    )
    given_parents = sparse.csr_array(np.eye(14, 10, 1, bool))
    tails, heads, left = screened(screen, given_parents, Budget())
    for child in (2, 12):
        chosen = [child + 1] * (child < 9)
        for _ in range(6):
            others = sorted(set(range(10)) - {child, *chosen})
            others.sort(key=lambda i: left_by(values, child, [*chosen, i]))
            chosen.append(others[0])
        assert tails[heads == child].tolist() == [*chosen[-6:], others[1]]
        assert left[child] == pytest.approx(left_by(values, child, chosen[:-1]))


def test_the_prices_of_listed_edges_are_those_of_the_whole_matrix():
    edges = lrd.simulate_graph(60, 6, rank=6).weights != 0
    tails, heads = np.nonzero(~np.eye(60, dtype=bool))
    listed = HubPrior(sparse.csr_array(edges)).costs_of(tails[::-1], heads[::-1])
    assert np.allclose(listed[::-1], HubPrior(edges).edge_costs()[tails, heads])


@settings(max_examples=15)
@given(st.integers(0, 1000), st.integers(1, 20), st.sampled_from([5, 30, 500]))
def test_the_graph_is_acyclic_and_within_the_knowledge(seed, sources, rows):
    data, _ = low_rank_problem(20, 4, rows=rows, seed=seed)
    names, rng = list(data), np.random.default_rng(seed)
    a, b, c = names[0], *rng.permutation(names[1:])[:2]
    knowledge = lrd.Knowledge([(a, c)], [(a, b)], [[a], [b, c]], leaves=names[sources:])
    rules, moments = Rules(knowledge, names), WideMoments.of_sources([data.to_numpy()], sources)
    outcome, edges = searched(moments, rules, seed), np.zeros((20, 20))
    edges[outcome.tails, outcome.heads] = 1
    assert is_dag(edges)
    assert (rules.required <= edges).all()
    assert (edges <= rules.allowed).all()


def test_it_finds_a_graph_with_hubs():
    data, truth = low_rank_problem(300, 30, 4, 2000, noise="unequal")
    moments, names = WideMoments.of_sources([data.to_numpy()], 300), list(data)
    tails, heads, settled, misfit = searched(moments, Rules(lrd.Knowledge(), names), 0)
    found = lrd.Graph(names, tails, heads, np.ones(len(tails), bool))
    assert (settled, misfit) == (True, 1)
    assert lrd.compare(truth, found).shd_cpdag <= 0.03 * len(tails)
