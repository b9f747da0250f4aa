from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from scipy import linalg, optimize
from support import dags

from lowrankdag.optimize import factors
from lowrankdag.optimize.acyclicity import exponential_less_identity
from lowrankdag.optimize.factors import Factors, FullMatrix
from lowrankdag.optimize.lbfgs import minimise
from lowrankdag.optimize.objective import Objective

SIZE = 6
X = np.random.default_rng(0).normal(size=(200, SIZE)) @ np.triu(np.ones((SIZE, SIZE)))
FREE = ~np.eye(SIZE, dtype=bool)
PARAMETERS = [FullMatrix(SIZE), Factors(SIZE, 2)]


def objective_and_point(parameters, loss, **penalties):
    objective = Objective(
        X.T @ X / len(X), loss, parameters, FREE, np.zeros_like(FREE), **penalties
    )
    x = parameters.nearest_to(np.random.default_rng(1).normal(0, 0.3, (SIZE, SIZE)))
    return replace(objective, precision=float), x


@pytest.mark.parametrize("parameters", PARAMETERS)
@pytest.mark.parametrize("loss", ["squares", "equal", "unequal"])
def test_gradients_agree_with_finite_differences(parameters, loss):
    objective, x = objective_and_point(parameters, loss, l1=0.1, nuclear=0.2, alpha=2, rho=3)
    objective = replace(objective, required=np.eye(SIZE, k=3, dtype=bool))
    steps = 1e-6 * np.eye(len(x))
    numeric = [(objective(x + step).value - objective(x - step).value) / 2e-6 for step in steps]
    assert np.allclose(objective(x).gradient(), numeric, rtol=1e-5, atol=1e-5)


def test_the_losses_are_the_published_formulas():
    for loss in ("squares", "equal", "unequal"):
        objective, x = objective_and_point(FullMatrix(SIZE), loss, alpha=5)
        w = objective.weights(x)
        v, log_det = ((X - X @ w) ** 2).mean(axis=0), np.linalg.slogdet(np.eye(SIZE) - w)[1]
        expected = {
            "squares": v.sum() / 2,
            "equal": SIZE / 2 * np.log(v.mean()) - log_det,
            "unequal": np.log(v).sum() / 2 - log_det,
        }[loss] + 5 * (np.trace(linalg.expm(w * w)) - SIZE)
        assert objective(x).value == pytest.approx(expected)


@given(dags(12))
def test_single_precision_sees_the_faintest_cycle_and_no_other(dag):
    def cycles(matrix):
        return exponential_less_identity(matrix.astype("f"), np.eye(len(dag), dtype="f")).trace()

    assert cycles(dag * 1.0) < 1e-9
    matrix = dag + 1e-7 * dag.T
    # The derivative of the exponential along the faint edges, without the cancellation in − d.
    expected = 1e-7 * (linalg.expm(dag * 1.0) * dag).sum()
    assert cycles(matrix) == pytest.approx(expected, rel=1e-2, abs=1e-10)


@pytest.mark.parametrize("parameters", PARAMETERS)
@pytest.mark.parametrize("block_cells", [0, 10**6])
def test_the_minimiser_does_as_well_as_scipy(parameters, block_cells, monkeypatch):
    monkeypatch.setattr(factors, "MOST_BLOCK_CELLS", block_cells)
    objective, x = objective_and_point(parameters, "squares", l1=0.05, alpha=0.1)
    objective = replace(objective, free=np.ones_like(FREE))  # Masked factors can drift for ever.
    ours = minimise(objective, x, 2000, 1e-10, lambda _: False)
    peer = optimize.minimize(lambda x: min(objective(x).value, 1e9), ours.x, method="BFGS")
    assert ours.converged
    assert objective(ours.x).value < min(peer.fun + 1e-6, objective(x).value)


def test_an_overflow_is_an_infinite_value_and_no_warning():
    objective, x = objective_and_point(FullMatrix(SIZE), "equal", alpha=1)
    assert objective(1e3 * x).value == np.inf
