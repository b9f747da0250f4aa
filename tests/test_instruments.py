"""Sensor noise, floors, a hidden cause of a few columns, products and regimes."""

import re

import numpy as np
import pandas as pd
import pytest

import lowrankdag as lrd
from lowrankdag.stats.measurement_error import fit_errors
from lowrankdag.stats.moments import Moments


def flawed(*flaws):
    graph = lrd.simulate_graph(30, 4, regulators=4, seed=0)
    return lrd.simulate_data(graph, 1000, balanced=True, flaws=flaws, seed=0)


def kinds(result):
    return set(result.adjustments.kind)


def notice(result, start):
    return next((it for it in result.notices if it.startswith(start)), None)


@pytest.mark.parametrize(
    ("flaw", "kind"),
    [("sensor-noise", "sensors"), ("uneven-noise", "sensors"), ("floor", "floors")],
)
def test_the_remedy_halves_the_errors_in_any_order_of_the_columns(flaw, kind):
    data, truth = flawed(flaw)
    mended, plain = lrd.learn(data), lrd.learn(data, adjust=f"no-{kind}")
    assert kind in kinds(mended)
    assert 2 * lrd.compare(truth, mended).shd_cpdag < lrd.compare(truth, plain).shd_cpdag
    assert lrd.compare(mended, lrd.learn(data.iloc[:, ::-1])).shd == 0


def test_the_error_of_a_hub_is_the_share_that_was_added():
    loadings, edges = np.r_[1, np.full(5, 0.8)], np.zeros((6, 6), bool)
    edges[0, 1:] = True
    covariance = np.outer(loadings, loadings) + np.diag([0.25, 1, 1, 1, 1, 1])
    shares, _ = fit_errors(Moments(10**5, np.zeros(6), covariance), edges, np.zeros(6))
    assert shares[0] == pytest.approx(0.25 / 1.25, abs=0.01)


def test_a_noisy_hub_gets_the_slopes_of_its_true_value():
    rng = np.random.default_rng(0)
    hub = rng.normal(size=(3000, 1))
    values = np.hstack([hub + 0.35 * rng.normal(size=hub.shape), hub + rng.normal(size=(3000, 9))])
    data = pd.DataFrame(values, columns=list("habcdefgij"))
    result = lrd.learn(data, knowledge=lrd.Knowledge(roots=["h"]))
    assert list(result.edges.source) == ["h"] * 9
    assert result.edges.weight.mean() == pytest.approx(1, abs=0.05)  # Plainly 1 / 1.12.


def test_a_floor_that_acts_as_it_stands_is_left_alone():
    rng = np.random.default_rng(0)
    rain = np.maximum(rng.normal(size=(1000, 1)), 0)
    result = lrd.learn(np.hstack([rain, 2 * rain + rng.normal(size=(1000, 6))]))
    assert "floors" not in kinds(result)
    assert len(result.edges) == 6


@pytest.mark.parametrize("columns", [4, 6])
def test_one_hidden_cause_of_a_few_columns_is_found_and_a_measured_one_is_not(columns):
    rng = np.random.default_rng(0)
    cause = rng.normal(size=(800, 1))
    effects = cause + rng.normal(size=(800, columns))
    hidden, seen = lrd.learn(effects), lrd.learn(np.hstack([cause, effects[:, 1:]]))
    assert (kinds(hidden), len(hidden.edges)) == ({"hidden"}, 0)
    assert (kinds(seen), len(seen.edges)) == (set(), columns - 1)


def test_a_product_is_named_by_its_columns():
    a, b, noise, other = np.random.default_rng(0).normal(size=(4, 1000))
    data = pd.DataFrame({"a": a, "b": b, "c": a + b + 0.6 * a * b + noise, "d": a + other})
    assert re.search("'[ab]' × '[ab]' on 'c'", notice(lrd.learn(data), "Effects multiply"))
    assert notice(lrd.learn(flawed("products")[0]), "Effects multiply")


def test_a_change_of_regime_is_named_by_its_row_unless_the_table_is_only_sorted():
    a, noise, other = np.random.default_rng(0).normal(size=(3, 1000))
    data = pd.DataFrame({"a": a, "b": np.where(np.arange(1000) < 300, 0, 2) * a + noise})
    data["c"] = data.b + other
    found = notice(lrd.learn(data), "The regime changes")
    assert int(re.search(r"row (\d+)", found)[1]) == pytest.approx(300, abs=15)
    assert not notice(lrd.learn(data.sort_values("b")), "The regime changes")
    assert notice(lrd.learn(flawed("regimes")[0]), "The regime changes")


@pytest.mark.parametrize("flaws", [(), ("skewed",), ("hidden",), ("curves",), ("drift",)])
def test_other_tables_get_none_of_these(flaws):
    result = lrd.learn(flawed(*flaws)[0])
    assert not kinds(result) & {"sensors", "floors", "ratios"}
    assert not notice(result, ("Effects multiply", "The regime changes"))
