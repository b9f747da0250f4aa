"""Hub search among screened candidates, against brute force and the full search."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import is_dag, low_rank_problem

import lowrankdag as lrd
from lowrankdag.knowledge import Rules
from lowrankdag.methods.hub_search.edges import NO_PAIRS, Edges, every_pair
from lowrankdag.methods.hub_search.objective import Prices
from lowrankdag.methods.hub_search.prior import HubPrior
from lowrankdag.methods.hub_search.search import search
from lowrankdag.methods.hub_search.wide.objective import ScreenedObjective
from lowrankdag.methods.hub_search.wide.screening import Screen, screened
from lowrankdag.running.budget import Budget
from lowrankdag.stats.wide import WideMoments


def searched(moments, rules, seed):
    return search(ScreenedObjective(moments, rules), 1.0, seed, Budget())


def left_by(values, child, parents):
    z = (values - values.mean(axis=0)) / values.std(axis=0)
    return np.var(z[:, child] - z[:, parents] @ np.linalg.lstsq(z[:, parents], z[:, child])[0])


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_screening_is_forward_selection_and_then_the_runners_up(seed):
    values = low_rank_problem(14, 4, rows=200, seed=seed)[0].to_numpy()
    correlation, anywhere = WideMoments.of_sources([values], 10).correlation, np.zeros(14)
    screen = Screen(correlation, anywhere, anywhere, np.zeros((3, 14)), np.full(10, 1e-12), 5, 2)
    given_parents = Edges(np.arange(1, 10), np.arange(9), 14)
    tails, heads, left = screened(screen, given_parents, np.arange(14), Budget())
    for child in (2, 12):
        chosen = [child + 1] * (child < 9)
        for _ in range(6):
            others = sorted(set(range(10)) - {child, *chosen})
            others.sort(key=lambda i: left_by(values, child, [*chosen, i]))
            chosen.append(others[0])
        assert tails[heads == child].tolist() == [*chosen[-6:], others[1]]
        assert left[child] == pytest.approx(left_by(values, child, chosen[:-1]))


def test_the_prices_of_listed_edges_are_those_of_the_whole_matrix():
    prior = HubPrior(Edges.of(lrd.simulate_graph(60, 6, rank=6).weights != 0), 60, False)
    some = Edges.of(np.random.default_rng(0).random((60, 60)) < 0.5)
    assert np.allclose(prior.costs(some), prior.costs(every_pair(60))[some.heads, some.tails])


@settings(max_examples=15)
@given(st.integers(0, 1000), st.integers(1, 20), st.sampled_from([5, 30, 500]))
def test_the_graph_is_acyclic_and_within_the_knowledge(seed, sources, rows):
    data, _ = low_rank_problem(20, 4, rows=rows, seed=seed)
    names, rng = list(data), np.random.default_rng(seed)
    a, b, c = names[0], *rng.permutation(names[1:])[:2]
    knowledge = lrd.Knowledge([(a, c)], [(a, b)], [[a], [b, c]], leaves=names[sources:])
    rules, moments = Rules(knowledge, names), WideMoments.of_sources([data.to_numpy()], sources)
    edges = searched(moments, rules, seed).edges.mask
    assert is_dag(edges)
    assert (rules.required <= edges).all()
    assert (edges <= rules.allowed).all()


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_moves_and_their_undoing_keep_the_families_true_to_least_squares(seed):
    values, rng = (
        low_rank_problem(20, 4, rows=300, seed=seed)[0].to_numpy(),
        np.random.default_rng(seed),
    )
    rules = Rules(lrd.Knowledge(), list(map(str, range(20))))
    objective = ScreenedObjective(WideMoments.of_sources([values.copy()], 20), rules)
    walker, costs = objective.walker(rng, Budget()), []
    walker.load(Prices(), rng.permutation(20), objective.required, np.ones(20, bool), 0.0)
    for pairs in (NO_PAIRS, np.transpose(walker.found()[0][:2])):
        walker.descend(60.0, np.inf, np.ascontiguousarray(pairs))
        found = objective.judge(*walker.found())
        costs.append(objective.family_costs(Prices(), found).sum())
    expected = [left_by(values, j, list(it)) for j, it in enumerate(found.edges.families)]
    assert np.allclose(found.unexplained, expected, rtol=1e-5)
    assert costs[1] < costs[0] + 1
    assert is_dag(found.edges.mask)


def test_it_finds_a_graph_with_hubs():
    data, truth = low_rank_problem(300, 30, 4, 2000, noise="unequal")
    moments, names = WideMoments.of_sources([data.to_numpy()], 300), list(data)
    (tails, heads, _), _, settled = searched(moments, Rules(lrd.Knowledge(), names), 0)
    found = lrd.Graph(names, tails, heads, np.ones(len(tails), bool))
    assert settled
    assert lrd.compare(truth, found).shd_cpdag <= 0.03 * len(tails)
