"""NOTEARS and GOLEM, and the choice of their rank."""

import numpy as np
import pytest
from support import low_rank_problem, mentions

import lowrankdag as lrd
from lowrankdag.methods import notears
from lowrankdag.methods.ranks import ranks_around
from lowrankdag.running import parallel

both = pytest.mark.parametrize("method", ["notears", "golem"])


@both
@pytest.mark.parametrize(
    "options",
    [
        {"rank": 3},
        {"rank": "full"},
        {"nuclear": 0.02},
        {"rank": 3, "start": "paper"},
        {"rank": 3, "l1": 0.01},
    ],
)
def test_a_low_rank_graph_is_recovered_with_its_weights(method, options):
    data, truth = low_rank_problem(20, 3, 4, 3000, seed=1)
    result = lrd.learn(data, method, **options)
    assert result.converged
    assert lrd.compare(truth, result).shd <= 1
    assert np.median(np.abs(result.weights - truth.weights)[truth.weights != 0]) < 0.03


def test_from_the_papers_start_the_run_of_lower_loss_is_kept(monkeypatch):
    data, truth = low_rank_problem(20, 3, 4, 3000, seed=1)

    def errors(*first_rhos):
        monkeypatch.setattr(notears, "COLD_RHOS", first_rhos)
        return lrd.compare(truth, lrd.learn(data, "notears", rank=3, start="paper")).shd

    assert errors(1e14) > errors(1.0) == errors(1.0, 1e14) == errors(1e14, 1.0)


def test_golem_with_unequal_noise_finds_the_equivalence_class():
    data, truth = low_rank_problem(rows=3000, noise="unequal")
    assert lrd.compare(truth, lrd.learn(data, "golem", rank=3, noise="unequal")).shd_cpdag <= 2


@both
def test_the_factors_bind_so_too_low_a_rank_loses_edges(method):
    data, truth = low_rank_problem()
    assert lrd.compare(truth, lrd.learn(data, method, rank=1)).tpr < 0.8


@both
@pytest.mark.parametrize("rows", [300, 1500])
def test_validation_finds_the_rank_and_keeps_every_score(method, rows):
    data, truth = low_rank_problem(rows=rows)
    result = lrd.learn(data, method, n_jobs=1)
    scores = {candidate["rank"]: candidate["score"] for candidate in result.candidates}
    assert 6 <= len(scores) <= 11
    assert scores[2] < scores[3]
    assert [c["rank"] for c in result.candidates if c["chosen"]] == [result.rank] == [3]
    assert lrd.compare(truth, result).shd <= 1


def test_a_search_among_the_candidates_edges_mends_ranks_that_are_each_too_low():
    data, truth = low_rank_problem()
    result = lrd.learn(data, "notears", rank=[1, 2, 4], selection="search")
    assert [candidate["rank"] for candidate in result.candidates] == [1, 2, 4]
    assert lrd.compare(truth, result).shd <= 1


def test_other_processes_give_the_same_choice_to_the_last_bit(monkeypatch):
    data, _ = low_rank_problem()
    here = lrd.learn(data, "notears", n_jobs=1)
    monkeypatch.setattr(parallel, "PROCESSES_PAY_FROM", -1)
    there = lrd.learn(data, "notears", n_jobs=2)
    assert here.candidates == there.candidates
    assert np.array_equal(here.weights, there.weights)


def test_leaves_cap_the_candidates():
    data, truth = low_rank_problem()
    knowledge = lrd.Knowledge(leaves=[name for name in data if name not in truth.hubs[:2]])
    result = lrd.learn(data, "notears", knowledge=knowledge)
    assert [candidate["rank"] for candidate in result.candidates] == [1, 2, "full"]


@pytest.mark.parametrize("guess", [0, 1, 3, 10, 200])
def test_five_to_ten_ranks_are_tried_around_any_guess(guess):
    ranks = [setting.rank for setting in ranks_around(guess, 99)]
    assert 5 <= len(ranks) - 1 <= 10
    assert np.clip(guess, 1, 99) in ranks


@both
def test_a_common_change_of_unit_changes_nothing(method):
    data, _ = low_rank_problem()
    plain, scaled = (lrd.learn(data * unit, method, rank=3) for unit in (1, 1e-4))
    assert np.allclose(plain.weights, scaled.weights)
    assert not plain.notices


@both
def test_a_graph_that_may_come_from_units_points_to_hub_search(method):
    data, _ = low_rank_problem()
    assert mentions(lrd.learn(data / data.std(), method, rank=3), "standardised", "hub-search")
    mixed = data * np.geomspace(1, 30, 30)
    assert mentions(lrd.learn(mixed, method, rank=3, max_iter=50), "units", "hub-search")
