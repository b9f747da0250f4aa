import numpy as np
import pytest
from support import draw, low_rank_problem

import lowrankdag as lrd
from lowrankdag.running.budget import Budget
from lowrankdag.stats.em import moments_of


def test_em_reaches_the_closed_form_for_gaps_in_one_column():
    data = draw({"xy": 1}, 500) + 100
    data.loc[data.x > 100.3, "y"] = np.nan  # Complete rows alone would be biased.
    seen = data.dropna()
    slope, intercept = np.polyfit(seen.x, seen.y, 1)
    noise = np.var(seen.y - slope * seen.x)
    variance = data.x.var(ddof=0)
    moments = moments_of(lrd.read_table(data), Budget())
    assert moments.mean[1] == pytest.approx(intercept + slope * data.x.mean(), abs=0.03)
    expected = [[variance, slope * variance], [slope * variance, noise + slope**2 * variance]]
    assert moments.covariance == pytest.approx(np.array(expected), rel=0.04)


def test_a_tenth_of_the_cells_missing_leaves_few_complete_rows_but_the_same_graph():
    data, truth = low_rank_problem(40, 4, 4, 1500, noise="unequal")
    data = data.mask(np.random.default_rng(0).random(data.shape) < 0.1)
    assert len(data.dropna()) < 40
    assert lrd.compare(truth, lrd.learn(data)).f1 > 0.9


def test_a_column_that_is_mostly_missing_does_not_become_a_hub():
    data, _ = lrd.simulate_data(lrd.simulate_graph(30, 3), 1000)
    data["scarce"] = np.random.default_rng(0).normal(size=1000)
    data.loc[50:, "scarce"] = np.nan
    assert "too few values" in lrd.learn(data).set_aside["scarce"]
    assert lrd.learn(data, focus="scarce").to_networkx().degree["scarce"] == 0
