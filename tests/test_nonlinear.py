import sys

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import arrows, low_rank_problem, mentions

import lowrankdag as lrd
from lowrankdag.methods.neural.networks import GranDagNetwork
from lowrankdag.stats.f_tests import _needed_among_all, prune
from lowrankdag.stats.splines import Rows


def curved(rows=1000):
    rng = np.random.default_rng(0)
    a, b, noise_c, noise_d, e = rng.normal(size=(5, rows))
    c = 3 * np.sin(2 * a) + 1.5 * b**2 + noise_c
    return pd.DataFrame({"d": 4 * np.tanh(c - 1) + noise_d, "c": c, "b": b, "a": a, "e": e})


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("hub-search", {"mechanism": "additive"}),
        ("cam", {}),
        ("grandag", {"rank": "full"}),
        ("grandag", {"nuclear": 0.1}),
    ],
)
def test_curves_that_a_line_cannot_see_are_found_and_oriented(method, options):
    result = lrd.learn(curved(), method, **options)
    assert arrows(result) == {("a", "c"), ("b", "c"), ("c", "d")}
    assert result.converged


def test_notears_mlp_finds_curves_that_have_a_trend():
    data = curved().assign(b=lambda frame: frame.b.abs() * 2)
    assert arrows(lrd.learn(data, "notears-mlp", rank="full")) == {
        ("a", "c"),
        ("b", "c"),
        ("c", "d"),
    }


def test_a_linear_method_points_to_the_additive_one():
    data = curved().assign(c=lambda frame: frame.c + 2 * frame.b)
    assert mentions(lrd.learn(data, mechanism="linear"), "not linear", "'c'", "additive")


def test_additive_hub_search_finds_the_large_hubs_that_cam_cuts_short():
    data, truth = low_rank_problem(30, 3, 4, 1500, seed=2, mechanism="gp-additive")
    ours, cam = lrd.learn(data, mechanism="additive"), lrd.learn(data, "cam")
    assert lrd.compare(truth, ours).shd <= lrd.compare(truth, cam).shd / 2


@pytest.mark.parametrize("method", ["grandag", "notears-mlp"])
def test_validation_refuses_a_nuclear_norm_that_erases_the_graph(method):
    result = lrd.learn(curved(), method, nuclear=[0.01, 3000], n_jobs=1)
    heavy, light = result.candidates
    assert (heavy["nuclear"], light["chosen"]) == (3000, True)
    assert heavy["score"] < light["score"]


def test_auto_tries_the_papers_weights_and_zero():
    result = lrd.learn(curved(), "grandag", max_iter=1, n_jobs=1)
    assert [each["nuclear"] for each in result.candidates] == [5, 2, 1, 0.8, 0.5, 0.3, 0.1, 0]
    assert not result.converged


def test_dag_gnn_factorised_finds_a_star():
    data, truth = low_rank_problem(5, 1, 1.2, seed=1)
    result = lrd.learn(data, "dag-gnn", rank=1)
    assert (arrows(result), result.rank) == (arrows(truth), 1)


def test_the_path_product_and_the_jacobian_agree_with_their_definitions():
    network, rng = GranDagNetwork(), np.random.default_rng(0)
    parameters, mask, x = network.start(3, rng), 1 - np.eye(3), rng.normal(size=(4, 3))
    layers = zip(*(np.abs(parameters[name]) for name in ("first", "second", "last")), strict=True)
    paths = np.column_stack([last @ second.T @ first for first, second, last in layers]) / 100
    assert np.allclose(network.weights(parameters, mask), paths * mask, atol=1e-6)

    def log_densities(row):
        inner = jax.numpy.einsum("jui,ij,i->ju", parameters["first"], mask, row)[:, :, None]
        return -((row - network._means(parameters, inner)[:, 0]) ** 2) / 2

    jacobian = np.abs(jax.vmap(jax.jacobian(log_densities))(x)).mean(axis=0).T
    assert np.allclose(network.strengths(parameters, mask, x), jacobian * mask, atol=1e-4)


def test_pruning_and_neighbour_selection_are_the_drop_one_term_f_test():
    rows = Rows(curved(900).to_numpy())
    basis = rows.expand(rows).reshape(900, 5, -1)[:, :, :9]

    def squares(parents):
        return np.linalg.lstsq(basis[:, parents].reshape(900, -1), basis[:, 0, 0])[1][0]

    full, freedom = squares([1, 2, 3, 4]), 900 - 37
    p_value = stats.f.sf((squares([1, 2, 3]) - full) / 9 / (full / freedom), 9, freedom)
    edges = np.zeros((5, 5), bool)
    edges[1:, 0] = True
    for level, passes in ((p_value * 1.05, True), (p_value * 0.95, False)):
        assert prune(rows, edges, level)[4, 0] == _needed_among_all(rows, level)[4, 0] == passes


def test_the_strength_of_a_curve_is_its_spread_over_its_parents():
    x = np.random.default_rng(0).normal(0, 2, (4000, 2))
    x[:, 1] += -(x[:, 0] ** 2) - 0.5 * x[:, 0]
    weight = lrd.learn(x, mechanism="additive").weights[0, 1]
    assert weight == pytest.approx(-np.std(x[:, 0] ** 2 + 0.5 * x[:, 0]) / 2, rel=0.03)


@pytest.mark.parametrize(
    ("method", "options"), [("cam", {}), ("hub-search", {"mechanism": "additive"})]
)
def test_a_column_with_three_values_gets_a_small_basis(method, options):
    rng = np.random.default_rng(0)
    a = rng.integers(3, size=1000)
    data = pd.DataFrame({"a": a, "b": a**2 + rng.normal(size=1000)})
    assert Rows(data.to_numpy(float)).functions.tolist() == [2, 10]
    assert len(lrd.learn(data, method, **options).edges) == 1


def test_without_jax_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    with pytest.raises(lrd.InputError, match=r'pip install ".\[neural\]"'):
        lrd.learn(curved(), "grandag")
    assert len(lrd.learn(curved(), mechanism="additive").edges) == 3
