import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import is_dag

import lowrankdag as lrd
from lowrankdag.simulate.samples import _draw_function


@pytest.mark.parametrize("shape", [{}, {"rank": 3}, {"power": 2.5}, {"power": 2, "hubs": "out"}])
def test_every_draw_is_a_dag(shape):
    assert all(is_dag(lrd.simulate_graph(10, 3, seed=s, **shape).weights) for s in range(200))


@given(st.integers(1, 8), st.integers(0, 30), st.integers(0, 1000))
def test_the_rank_and_the_edges_are_exactly_as_asked(rank, extra, seed):
    edges = rank + min(extra, 10 * rank)
    graph = lrd.simulate_graph(20, edges=edges, rank=rank, seed=seed)
    assert np.count_nonzero(graph.weights) == edges
    assert np.linalg.matrix_rank(graph.weights) == rank
    assert ((abs(graph.edge_weights) >= 0.5) & (abs(graph.edge_weights) <= 2)).all()


def test_an_exact_count_of_edges():
    assert {len(lrd.simulate_graph(10, edges=15, seed=seed).tails) for seed in range(20)} == {15}


@pytest.mark.parametrize(
    ("nodes", "options", "reason"),
    [
        (10, {"edges": 46}, "at most 45"),
        (20, {"edges": 190, "rank": 3}, "from 3 to 54"),
        (20, {"edges": 2, "rank": 3}, "from 3 to 54"),
        (20, {"degree": 2, "rank": 20}, "below 20"),
        (20, {"degree": 2, "power": 1.5}, "power"),
    ],
)
def test_an_impossible_graph_is_refused_with_the_reason(nodes, options, reason):
    with pytest.raises(lrd.InputError, match=reason):
        lrd.simulate_graph(nodes, **options)


def test_a_lower_power_gives_a_lower_rank():
    ranges = [lrd.likely_ranks(100, 6, power, draws=30) for power in (2, 3, None)]
    assert ranges[0][1] < ranges[1][0] <= ranges[1][1] < ranges[2][0]


@pytest.mark.parametrize(
    ("noise", "variances", "skew"),
    [("gaussian", (1, 1), 0), ("exponential", (1, 1), 2), ("unequal", (0.5, 2), 0)],
)
def test_the_residuals_are_the_noise_asked_for(noise, variances, skew):
    data, truth = lrd.simulate_data(lrd.simulate_graph(30, 3), 20_000, noise=noise)
    residuals = data.to_numpy() @ (np.eye(30) - truth.weights)
    variance = residuals.var(axis=0)
    assert (variance.min(), variance.max()) == pytest.approx(variances, rel=0.15)
    assert stats.skew(residuals).mean() == pytest.approx(skew, abs=0.1)


def test_standardised_data_come_with_the_weights_of_their_own_units():
    data, truth = lrd.simulate_data(lrd.simulate_graph(8, 3), 20_000, standardize=True)
    assert np.allclose(data.std(ddof=0), 1)
    residuals = data.to_numpy() @ (np.eye(8) - truth.weights)
    assert np.abs(np.corrcoef(residuals.T) - np.eye(8)).max() < 0.03


@pytest.mark.parametrize("dimensions", [1, 2])
def test_gaussian_processes_have_the_rbf_covariance(dimensions):
    rng = np.random.default_rng(0)
    inputs = rng.uniform(-1.5, 1.5, (50, dimensions))
    draws = np.array([_draw_function(inputs, rng) for _ in range(1500)])
    kernel = np.exp(-((inputs[:, None] - inputs) ** 2).sum(axis=2) / 2)
    assert np.abs(draws.T @ draws / len(draws) - kernel).max() < 0.13


def regulated(rows=5000, **recipe):
    graph = lrd.simulate_graph(40, 4, regulators=5, seed=1)
    return lrd.simulate_data(graph, rows, balanced=True, **recipe)


def test_regulators_are_the_tails_of_nine_edges_in_ten():
    graph = lrd.simulate_graph(60, edges=120, regulators=8)
    assert is_dag(graph.weights)
    assert np.sort(np.bincount(graph.tails))[-8:].sum() >= 108
    assert len(set(zip(graph.tails, graph.heads, strict=True))) == 120


def test_balanced_variables_have_unit_variance_and_the_stated_share_explained():
    data, truth = regulated()
    left = (data.to_numpy() @ (np.eye(40) - truth.weights)).var(axis=0)[truth.weights.any(axis=0)]
    assert np.allclose(data.std(ddof=0), 1)
    assert 0.18 < left.min() < left.max() < 0.73


@pytest.mark.parametrize(
    ("flaw", "measure", "expected"),
    [
        ("skewed", lambda noise: stats.skew(noise).mean(), 2**0.5),
        ("drift", lambda noise: np.mean(noise[1:] * noise[:-1]), 0.9),
        ("hidden", lambda noise: (np.linalg.eigvalsh(np.corrcoef(noise.T)) > 2).sum(), 3),
        ("heavy-tails", lambda noise: np.median(np.abs(noise)), stats.t(3).ppf(0.75) / 3**0.5),
    ],
)
def test_flaws_of_the_noise_are_as_described(flaw, measure, expected):
    data, truth = regulated(flaws=flaw)
    noise = stats.zscore(data.to_numpy() @ (np.eye(40) - truth.weights))
    assert measure(noise) == pytest.approx(expected, rel=0.08)


def test_flaws_of_measurement_leave_the_other_cells_alone():
    clean, wild = regulated()[0], regulated(flaws=["wild-cells"])[0]
    assert (clean != wild).to_numpy().mean() == pytest.approx(0.005, rel=0.15)
    shifted = regulated(flaws=["batches"])[0]
    assert np.allclose((shifted[clean.columns] - clean).groupby(shifted.site).std(), 0)


def test_a_knockout_cuts_a_variable_off_from_its_parents():
    data, truth = regulated(500, knockouts=40)
    for child in set(truth.edges.target):
        held = data.loc[data.condition == f"no {child}", child]
        assert (len(held), held.mean(), held.std()) == pytest.approx((50, -3, 0.3), abs=0.3)
