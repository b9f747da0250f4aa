import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import arrows, low_rank_problem, marked

import lowrankdag as lrd
from benchmarks.experiments import low_rank, unit_free
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.hub_search.objective import Objective, Prices
from lowrankdag.methods.hub_search.search import search, sketch
from lowrankdag.methods.hub_search.sizes import SizePrior, Sizes
from lowrankdag.running.budget import Budget
from lowrankdag.stats.moments import Moments


def walked(data, equal_noise, seed):
    moments, size = Moments.of([data.to_numpy()]), data.shape[1]
    objective = Objective(moments, Constraints.of(lrd.Knowledge(), list(data)), equal_noise, True)
    score, rng = objective.score(Prices()), np.random.default_rng(seed)
    walker = objective.walker(rng, Budget())
    walker.load(score, rng.permutation(size), objective.required, np.ones(size, bool), 6.0)
    walker.descend(1000.0, np.inf, np.array([rng.permutation(size)[:2] for _ in range(200)]))
    return objective, score, walker


def unexplained(data, child, parents):
    x = data.to_numpy() - data.to_numpy().mean(axis=0)
    fitted = x[:, parents] @ np.linalg.lstsq(x[:, parents], x[:, child])[0]
    return np.var(x[:, child] - fitted) / np.var(x[:, child])


@settings(max_examples=15)
@given(st.integers(0, 1000), st.booleans())
def test_thousands_of_rank_one_updates_agree_with_least_squares(seed, equal_noise):
    data, _ = lrd.simulate_data(lrd.simulate_graph(15, 6, seed=seed), 300, seed=seed)
    _, _, walker = walked(data, equal_noise, seed)
    edges, left, _ = walker.found()
    expected = [unexplained(data, j, list(parents)) for j, parents in enumerate(edges.families)]
    assert np.allclose(left, expected, rtol=1e-5)
    assert not np.tril(edges.mask[np.ix_(walker.order, walker.order)]).any()


@pytest.mark.parametrize("seed", range(6))
def test_the_walk_reaches_the_best_of_all_dags(seed):
    data, _ = lrd.simulate_data(lrd.simulate_graph(5, 2.5, seed=seed), 500, noise="unequal")
    objective, score, walker = walked(data, False, seed)

    def cost(child, parents):
        prices = score.edge_cost[child, parents].sum() + score.size_cost[: len(parents)].sum()
        return 500 * np.log(unexplained(data, child, parents)) + prices

    subsets = [frozenset(s) for k in range(5) for s in itertools.combinations(range(5), k)]
    costs = [{s: cost(j, sorted(s)) for s in subsets if j not in s} for j in range(5)]
    best = min(
        sum(min(c for s, c in costs[j].items() if s <= set(order[:k])) for k, j in enumerate(order))
        for order in itertools.permutations(range(5))
    )
    found = objective.family_costs(Prices(), objective.judge(*walker.found())).sum()
    assert found == pytest.approx(best, abs=0.05)


def test_the_prior_removes_most_of_the_errors_where_there_are_hubs():
    problems = [low_rank_problem(50, 5, 7, 150, seed, noise="unequal") for seed in range(3)]
    errors = {
        rank: sum(
            lrd.compare(truth, lrd.learn(data, rank=rank)).shd_cpdag for data, truth in problems
        )
        for rank in ("auto", "full")
    }
    assert errors["auto"] < errors["full"] / 2


def test_it_costs_nothing_where_there_are_none():
    data, truth = lrd.simulate_data(lrd.simulate_graph(40, 4), 1000, noise="unequal")
    assert lrd.compare(truth, lrd.learn(data)).shd_cpdag <= 1


def test_equal_noise_orients_everything_and_reports_the_rank_and_the_hubs():
    data, truth = low_rank_problem(rows=3000)
    result = lrd.learn(data, noise="equal")
    assert marked(result) == marked(truth)
    assert (result.rank, result.hubs) == (3, truth.hubs)


@pytest.mark.parametrize("cap", [1, 2, 4])
def test_an_integer_rank_is_a_cap(cap):
    data, _ = low_rank_problem(rank=4)
    assert np.linalg.matrix_rank(lrd.learn(data, rank=cap).weights) == cap


def test_a_cap_leaves_room_for_required_edges_or_says_why_not():
    data, _ = low_rank_problem(rank=4)
    knowledge = lrd.Knowledge(required=[("X1", "X2"), ("X3", "X4")])
    result = lrd.learn(data, rank=3, knowledge=knowledge)
    assert result.max_rank <= 3
    assert set(knowledge.required) <= arrows(result)
    with pytest.raises(lrd.InputError, match="required edges have rank 2"):
        lrd.learn(data, rank=1, knowledge=knowledge)


def test_jobs_units_and_column_order_change_nothing():
    data, _ = low_rank_problem(60, 6, rows=120, noise="unequal")
    one, two = (lrd.learn(data, n_jobs=jobs) for jobs in (1, 2))
    assert np.array_equal(one.weights, two.weights)
    assert marked(lrd.learn((data * np.geomspace(1e-6, 1e6, 60) + 5).iloc[:, ::-1])) == marked(one)


@pytest.mark.parametrize("knowledge", [lrd.Knowledge(), lrd.Knowledge(leaves=["x0", "x1", "x2"])])
def test_a_search_is_the_same_after_a_sketch_of_the_same_table(knowledge):
    data, _ = lrd.simulate_data(lrd.simulate_graph(30, 8, seed=0), 100, seed=0)
    data.columns = [f"x{j}" for j in range(30)]
    sketched, fresh = (Moments.of([data.to_numpy()]) for _ in range(2))
    sketch(Objective(sketched, Constraints.of(lrd.Knowledge(), list(data))), Budget())
    known = Constraints.of(knowledge, list(data))
    after, alone = (search(Objective(it, known), 0, 7, Budget()) for it in (sketched, fresh))
    assert np.array_equal(after.edges.mask, alone.edges.mask)


def test_a_condition_number_of_a_billion():
    data, truth = lrd.simulate_data(lrd.simulate_graph(50, 18, seed=3), 5000, standardize=True)
    assert np.linalg.cond(data.corr()) > 1e9
    result = lrd.learn(data)
    assert not result.set_aside
    assert lrd.compare(truth, result).f1 > 0.97


@pytest.mark.parametrize("rows", [100, 5000])
def test_pure_noise_gives_at_most_a_handful_of_edges(rows):
    assert len(lrd.learn(np.random.default_rng(0).normal(size=(rows, 200))).edges) <= 5


def test_fewer_rows_than_columns():
    data, truth = low_rank_problem(80, 8, 3, rows=70)
    assert lrd.compare(truth, lrd.learn(data)).f1 > 0.7


def test_a_hub_in_doubt_may_take_a_parent_that_a_random_order_puts_after_it():
    """With this seed, the rounds leave 31 stand-ins in the place of one such parent."""
    data, truth = unit_free(low_rank(300)).draw(1004)
    assert lrd.compare(truth, lrd.learn(data, seed=1004)).shd_cpdag <= 2


def test_an_edge_that_paths_nearly_cancel_is_not_saved_by_turning_a_hub():
    """A wrong graph with fewer edges fits these rows as well; only its noises give it away."""
    data, truth = low_rank_problem(100, 10, 8, 3000, 55, noise="unequal", standardize=True)
    assert lrd.compare(truth, lrd.learn(data, adjust="none", n_jobs=1)).shd_cpdag <= 3


@pytest.mark.parametrize("spread", [0.3, 1.0])
def test_the_prior_on_sizes_measures_how_alike_the_noises_are(spread):
    graph, rng = lrd.simulate_graph(300, 8), np.random.default_rng(0)
    unit, noise = rng.normal(0, 3, 300), rng.normal(0, spread, 300)
    weight = rng.normal(0.2, 0.4, len(graph.tails)) + unit[graph.tails] - unit[graph.heads]
    prior = SizePrior.of(Sizes(graph.tails, graph.heads, weight, noise - unit))
    assert (prior.tau, prior.omega) == pytest.approx((0.4, spread), rel=0.15)
