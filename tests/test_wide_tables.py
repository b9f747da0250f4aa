"""Wide tables, from ``learn`` to the result."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from support import arrows, low_rank_problem, mentions

import lowrankdag as lrd
from lowrankdag.knowledge import Rules

REGULATORS = [f"g{j}" for j in range(20)]


def genes(size=600, rows=200, hidden=0):
    """Gene j follows regulator j mod 20. Hidden causes act on everything."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(rows, size))
    values += 0.4 * rng.normal(size=(rows, hidden)) @ rng.normal(size=(hidden, size))
    values[:, 20:] += values[:, np.arange(20, size) % 20]
    truth = {(f"g{j % 20}", f"g{j}") for j in range(20, size)}
    return pd.DataFrame(values).add_prefix("g"), truth


def learn(data, **options):
    return lrd.learn(data, regulators=REGULATORS, n_jobs=1, **options)


def test_edges_weights_and_ranking_whatever_the_order_and_units_of_the_columns():
    data, truth = genes()
    result = learn(data)
    assert len(arrows(result) ^ truth) <= 15
    assert result.edges.weight.median() == pytest.approx(1, abs=0.03)
    assert set(zip(*result.ranking.head(500).to_numpy().T[:2], strict=True)) <= truth
    assert mentions(result, "too wide for the remedies", "curves")
    assert result.adjustments.empty
    assert arrows(learn((data * np.geomspace(1e-3, 1e3, 600)).iloc[:, ::-1])) == arrows(result)


def test_with_regulators_no_array_is_as_large_as_variables_squared(monkeypatch):
    monkeypatch.setattr(Rules, "allowed", None)
    monkeypatch.setattr(Rules, "required", None)
    data, _ = genes(4000, 20)
    learn(genes()[0])  # So that imports do not count.
    tracemalloc.start()
    try:
        learn(data, adjust="none")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * 4000**2  # One array in single precision.


def test_with_few_rows_edges_that_patch_hidden_causes_are_left_out():
    data, truth = genes(hidden=5)
    result = learn(data, hidden=0)
    assert mentions(result, "leaves those to the ranking")
    assert len(arrows(result) & truth) > 0.75 * max(len(truth), len(result.edges))


@pytest.mark.parametrize("rows", [200, 1500])
def test_hidden_causes_are_found_and_the_weights_are_those_given_them(rows):
    data, truth = genes(rows=rows, hidden=3)
    data.iloc[::50, 30] = np.nan
    result = learn(data)
    assert result.hidden.shape == (600, 3)
    assert len(arrows(result) ^ truth) <= 20 < len(arrows(learn(data, hidden=0)) ^ truth)
    assert (result.edges.weight - 1).abs().median() < 0.06


def test_wild_cells_and_rows_are_found_and_true_extremes_are_kept():
    data, truth = genes(rows=600)
    rng = np.random.default_rng(1)
    wild = data.mask(rng.random(data.shape) < 0.005, 30 * rng.normal(size=data.shape))
    wild.iloc[7] = 10 * rng.normal(size=600)
    result = learn(wild)
    assert "1 wild row (data row 8)" in result.adjustments.reason[0]
    plain = learn(wild, adjust="no-outliers")
    assert len(arrows(result) ^ truth) <= 15 < 100 < len(arrows(plain) ^ truth)
    for row in range(20):  # A regulator leaps, and its genes with it.
        data.iloc[row, row::20] += 30
    assert "outliers" not in set(learn(data).adjustments.kind)


def test_the_noise_of_counting_is_taken_out_and_depth_is_a_hidden_cause():
    rng = np.random.default_rng(0)
    levels = rng.normal(size=(3000, 600))
    levels[:, 1:20:2] = 0.8 * levels[:, 0:20:2] + 0.6 * levels[:, 1:20:2]
    levels[:, 20:] = 0.8 * levels[:, np.arange(20, 600) % 20] + 0.6 * levels[:, 20:]
    depth = 0.4 * rng.normal(size=(3000, 1))
    data = pd.DataFrame(rng.poisson(np.exp(2.5 + 0.7 * levels + depth))).add_prefix("g")

    def errors(result):
        return len({it for it in arrows(result) if it[1] not in REGULATORS} ^ genes()[1])

    result = learn(data)
    assert list(result.adjustments.kind) == ["margins", "counts", "hidden"]
    assert errors(result) <= 30 < 100 < errors(learn(data, adjust="no-counts"))


def test_a_hub_is_not_taken_for_a_hidden_cause():
    graph = lrd.simulate_graph(1001, 4, regulators=100, seed=0)
    data, _ = lrd.simulate_data(graph, 3000, balanced=True)
    assert lrd.learn(data, n_jobs=1).adjustments.empty


def test_the_number_of_jobs_changes_nothing():
    data, _ = low_rank_problem(1001, 50, 2, 300, noise="unequal")
    assert lrd.learn(data, n_jobs=1).links.equals(lrd.learn(data, n_jobs=2).links)


def test_gaps_copies_groups_knowledge_and_resampling():
    data, truth = genes()
    site = np.arange(200) % 2
    data = data.add(5 * site, axis=0).assign(site=site, twin=lambda it: -2 * it.g3)
    data.iloc[::50, 30] = np.nan
    knowledge = lrd.Knowledge(forbidden=[("g0", "g40")], required=[("g1", "g599")])
    result = learn(data, group="site", knowledge=knowledge, bootstrap=2)
    assert "determined exactly by 'g3'" in result.set_aside["twin"]
    assert mentions(result, "missing cell counts as its column's mean")
    assert {("g0", "g40"), ("g1", "g599")} <= arrows(result) ^ truth
    assert len(arrows(result) ^ truth) <= 17
    assert result.edges.confidence.median() == 1


def test_a_time_limit_gives_an_unfinished_graph_that_keeps_required_edges():
    knowledge = lrd.Knowledge(required=[("g1", "g599")])
    result = learn(genes()[0], time_limit=1e-6, knowledge=knowledge)
    assert not result.finished
    assert arrows(result) == {("g1", "g599")}


def test_experiments_need_no_masks_either(monkeypatch):
    monkeypatch.setattr(Rules, "allowed", None)
    data, truth = genes()
    guide = np.repeat(["control", "control", "g0 off", "g1 off"], 50)
    data.loc[guide == "g0 off", [f"g{j}" for j in range(0, 600, 20)]] -= 3
    data.loc[guide == "g1 off", [f"g{j}" for j in range(1, 600, 20)]] -= 3
    result = learn(data.assign(guide=guide), condition="guide")
    assert len(arrows(result) ^ truth) <= 15
    assert set(result.ranking.source[:50]) == {"g0", "g1"}
