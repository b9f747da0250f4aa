"""Each flaw of measured tables, alone and with others, and clean tables that must be left alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import CHAIN, COLLIDER, draw, is_dag, low_rank_problem, marked, mentions, run

import lowrankdag as lrd
from benchmarks.experiments import low_rank, unit_free
from lowrankdag.exchange import saved
from lowrankdag.model.timeline import Timeline
from lowrankdag.running.budget import Budget
from lowrankdag.simulate.flaws import FLAWS
from lowrankdag.stats.factor_model import FactorModel
from lowrankdag.steps.context.series import with_earlier
from lowrankdag.tables.sampling import Design, sample_rows
from lowrankdag.tables.table import Table

REMEDY_FOR = {
    "hidden": {"hidden"},
    "batches": {"groups"},
    "wild-cells": {"outliers"},
    "wild-rows": {"outliers"},
    "log-normal": {"margins"},
    "counts": {"margins", "counts", "hidden"},
    "curves": {"curves"},
    "drift": {"lags"},
}


def flawed(*flaws, nodes=40, rows=1000, seed=0):
    graph = lrd.simulate_graph(nodes, 3, regulators=nodes // 6, seed=seed)
    return lrd.simulate_data(graph, rows, balanced=True, flaws=flaws, seed=seed)


def learn(data, *method, **options):
    return lrd.learn(data, *method, n_jobs=1, **options)


def kinds(result):
    return set(result.adjustments.kind)


def errors(truth, result):
    edges = result.edges.query("source != 'site'")
    return lrd.compare(truth, edges[["source", "target"]]).shd_cpdag


@pytest.mark.parametrize("flaw", REMEDY_FOR)
def test_each_flaw_gets_its_remedy_which_says_how_to_undo_it(flaw):
    data, truth = flawed(flaw)
    result, plain = learn(data), learn(data, adjust="none", categorical="none")
    assert REMEDY_FOR[flaw] <= kinds(result) <= REMEDY_FOR[flaw] | {"price"}
    # The benchmark has about one error for ten edges, and more with counts.
    share = 0.2 if flaw == "counts" else 0.12
    assert errors(truth, result) <= min(len(truth.edges) * share, errors(truth, plain) / 4)
    for kind, _, reason in result.adjustments.to_numpy():
        option, value = reason.removesuffix(".").rpartition("Undo with ")[2].split("=")
        undone = learn(data, **{option: int(value) if value.isdigit() else value}, effort=0.1)
        assert kind not in kinds(undone)
        assert reason in str(result)


@pytest.mark.parametrize(
    "flaws",
    [
        ("batches", "log-normal", "wild-cells"),
        ("hidden", "wild-rows"),
        ("drift", "curves"),
        ("drift", "batches", "wild-cells"),
    ],
    ids="+".join,
)
def test_remedies_compose_even_with_gaps(flaws):
    data, truth = flawed(*flaws)
    result = learn(data.mask(np.random.default_rng(0).random(data.shape) < 0.01))
    assert set().union(*map(REMEDY_FOR.get, flaws)) <= kinds(result)
    assert errors(truth, result) < len(truth.edges) / 3


@pytest.mark.parametrize("noise", ["unequal", "exponential"])
@pytest.mark.parametrize("seed", range(3))
def test_nearly_deterministic_data_are_left_alone(noise, seed):
    data, _ = low_rank_problem(40, 4, 6, 2000, seed, noise=noise)
    result = learn(data, adjust="no-arrows")
    assert result.adjustments.empty
    assert result.edges.equals(learn(data, adjust="none").edges)


def test_hidden_causes_have_the_true_loadings_up_to_a_rotation():
    data, truth = flawed("hidden", rows=3000)
    found = learn(data).hidden.to_numpy()
    noise = np.cov((data.to_numpy() @ (np.eye(40) - truth.weights)).T)
    apart = ~np.eye(40, dtype=bool)
    assert found.shape == (40, 3)
    assert np.corrcoef((found @ found.T)[apart], noise[apart])[0, 1] > 0.9
    assert learn(data, hidden=1, adjust="none").hidden.shape == (40, 1)


def test_a_cause_that_only_mends_a_poor_first_sketch_is_not_kept():
    """On this clean table, the first descent misses a hub that a cause can stand in for."""
    data, truth = unit_free(low_rank(300)).draw(147)
    result = learn(data)
    assert not kinds(result)
    assert lrd.compare(truth, result).shd_cpdag <= 2


def test_the_factor_models_likelihood_is_that_of_its_covariance():
    data, truth = flawed("hidden", nodes=12)
    z, edges = stats.zscore(data.to_numpy()), truth.weights != 0
    model = FactorModel(z.T @ z / len(z), edges)
    effects = model.residual_axis(np.zeros((0, 12)))[1][None]
    for _ in range(20):
        effects, deviance = model.fit(effects, len(z), Budget())
    residual, left = model._regress(model.correlation - effects.T @ effects)
    total = np.linalg.inv(residual)
    normal = stats.multivariate_normal(cov=total.T * left @ total + effects.T @ effects)
    assert deviance == pytest.approx(
        -2 * normal.logpdf(z).sum() - z.size * np.log(2 * np.pi), abs=1
    )


def test_the_wild_cells_are_the_planted_ones():
    data = draw(COLLIDER | {"cd": 1})
    data.loc[[3, 500], "b"], data.loc[17] = [61.3, 58.7], [40, -50, 70, -30]
    result = learn(data)
    ((_, columns, reason),) = result.adjustments.to_numpy()
    assert (columns, result.rows) == (["b"], 999)
    assert "2 wild cells" in reason
    assert "data row 18" in reason
    assert np.allclose(result.edges.weight, 1, atol=0.1)


def test_weights_keep_the_datas_units_on_any_scale():
    data = np.exp(draw(COLLIDER))
    plain, scaled = learn(data), learn(data * [1, 1000, 1])
    assert kinds(plain) == {"margins"}
    assert np.allclose(
        plain.weights * [[1], [1000], [1]], scaled.weights * [[1], [1e6], [1]] / [1, 1000, 1]
    )


def series(rows, rng):
    """x persists, y follows x at once, and z follows y a row later."""
    x, y, z = rng.normal(size=(3, rows))
    for t in range(1, rows):
        x[t] += 0.8 * x[t - 1]
    y += x
    z[1:] += 0.5 * y[:-1]
    return pd.DataFrame({"x": x, "y": y, "z": z})


def test_lagged_edges_have_their_weights_and_time_directs_an_edge():
    result = learn(series(3000, np.random.default_rng(0)))
    lagged = result.lagged_edges.round(1).to_numpy().tolist()
    assert lagged == [["x", "x", 1, 0.8], ["y", "z", 1, 0.5]]
    assert marked(result) == {"x>y"}
    assert result.evidence.basis.tolist() == ["time"]


@pytest.mark.parametrize("interleaved", [False, True])
def test_lags_stay_within_each_subject(interleaved):
    rng = np.random.default_rng(0)
    parts = [(series(200, rng) + rng.normal(0, 9, 3)).assign(subject=f"s{k}") for k in range(12)]
    data = pd.concat(parts)
    result = learn(data.sort_index(kind="stable") if interleaved else data)
    assert kinds(result) == {"groups", "lags"}
    assert result.rows == 12 * 199
    assert result.lagged_edges.weight.tolist() == pytest.approx([0.8, 0.5], abs=0.06)


@given(st.integers(0, 999), st.integers(1, 9), st.integers(1, 3))
def test_earlier_rows_are_those_that_pandas_shifts(seed, block, steps):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"v": rng.random(30), "g": rng.integers(3, size=30)})
    blocks = np.split(data[["v"]].to_numpy(), range(block, 30, block))
    table = Table(("v",), 30, lambda: iter(blocks), ("v",))
    shifted = pd.concat([data.groupby("g").v.shift(k) for k in range(steps + 1)], axis=1)
    timeline, whole = Timeline.of_order(data.g.to_numpy()), shifted.notna().all(axis=1).to_numpy()
    rows = np.flatnonzero(whole)
    joint = with_earlier(table, rows, [(timeline.earlier(k)[rows], [0]) for k in range(steps + 1)])
    assert np.array_equal(joint.values(), shifted.dropna())


@pytest.mark.parametrize("keys", [["a"], ["c"], ["coarse", "c"]])
def test_a_sorted_table_is_no_time_series(keys):
    data = draw(COLLIDER).assign(coarse=lambda frame: frame.a.round()).sort_values(keys)
    assert "lags" not in kinds(learn(data))


def test_mild_drift_and_late_skew_are_noticed_by_a_method_that_adjusts_nothing():
    drifting = draw(CHAIN).ewm(alpha=0.35).mean()
    assert mentions(learn(drifting, "mmhc"), "time series")
    data = draw(CHAIN, 6000)
    data[2000:] = np.exp(data[2000:])
    assert mentions(learn(data, "mmhc"), "skewed")


def test_a_site_is_a_hub_unless_it_is_named_as_the_group():
    data, _ = flawed("batches")
    shown, named = learn(data, bootstrap=4), learn(data, group="site")
    assert shown.hubs[0] == "site"
    assert shown.edges.query("source == 'site'").weight.between(0, 1).all()
    assert "site" not in named.names
    assert learn(data, rank=2).max_rank <= 2
    inner = shown.edges.query("source != 'site'").reset_index(drop=True)
    assert inner[named.edges.columns].equals(named.edges)


def test_a_category_that_one_hub_causes_is_no_batch():
    graph = lrd.Graph.from_edges(("hub", f"x{k}") for k in range(14))
    data, _ = lrd.simulate_data(graph, 1000, balanced=True)
    data["grade"] = pd.qcut(data.hub + np.random.default_rng(0).normal(size=1000), 3, list("qrp"))
    assert "groups" not in kinds(learn(data.astype({"grade": str})))


def test_a_table_that_no_model_fits_is_distrusted_in_the_first_line():
    data, _ = flawed(nodes=12)
    volatile = data * np.exp(0.5 * np.random.default_rng(0).normal(size=(1000, 1)))
    for adjust in ("price", "hidden"):
        assert "cannot be trusted" in str(learn(volatile, adjust=adjust)).partition("\n")[0]
    assert "cannot be trusted" not in str(learn(data))


@pytest.mark.parametrize("method", ["notears", "mmhc", "cam"])
def test_other_methods_take_remedies_only_on_request(method):
    data, _ = flawed("batches", "wild-cells", nodes=8, rows=600)
    assert learn(data, method).adjustments.empty
    assert kinds(learn(data, method, adjust="auto")) == {"groups", "outliers"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adjust": "outlier"}, "nearest is 'outliers'"),
        ({"adjust": "lags,no-price"}, "not both"),
        ({"adjust": True}, "adjust must be"),
        ({"hidden": 2}, "at most 1"),
        ({"lags": -1}, "lags must be"),
        ({"group": "A"}, "nearest is 'a'"),
        ({"group": "a"}, "too little to compare"),
        ({"method": "golem", "adjust": "curves"}, "does not suit"),
        ({"method": "cam", "hidden": 1}, "does not suit"),
    ],
)
def test_a_wrong_wish_is_refused(options, message):
    with pytest.raises(lrd.InputError, match=message):
        lrd.learn(draw(CHAIN), **options)


def test_the_result_owes_nothing_to_jobs_or_column_order_and_is_saved(tmp_path):
    data, _ = flawed("batches", "hidden", "drift", "wild-cells", nodes=24)
    result = learn(data, bootstrap=3)
    assert {"groups", "hidden", "lags", "outliers"} <= kinds(result)
    result.save(tmp_path / "graph.json")
    loaded = lrd.load(tmp_path / "graph.json")
    for table in ("adjustments", "hidden", "lagged_edges", "edges"):
        assert getattr(loaded, table).equals(getattr(result, table))
    assert saved.to_text(lrd.learn(data, bootstrap=3, n_jobs=2)) == saved.to_text(result)

    assert marked(learn(data[data.columns[::-1]])) == marked(result)


def test_the_flags_reach_the_remedies(tmp_path):
    flawed("batches", nodes=12)[0].to_csv(tmp_path / "data.csv", index=False)
    flags = "--adjust", "none", "--group", "site", "--lags", "2", "--hidden", "1"
    assert run("learn", tmp_path / "data.csv", *flags, "-o", tmp_path / "g.json").returncode == 0
    assert lrd.load(tmp_path / "g.json").adjustments.kind.tolist() == ["groups", "lags", "hidden"]


@given(st.integers(0, 999), st.integers(2, 30), st.integers(1, 5))
def test_a_half_keeps_clusters_whole_and_halves_each_stratum(seed, clusters, strata):
    rng = np.random.default_rng(seed)
    cluster = rng.integers(clusters, size=200)
    rows = pd.DataFrame({"cluster": cluster, "stratum": cluster % strata})
    rows["taken"] = sample_rows(200, 0.5, Design(cluster, cluster % strata), rng)
    assert (rows.groupby("cluster").taken.nunique() == 1).all()
    taken = rows.drop_duplicates().groupby("stratum").taken
    assert ((taken.sum() - taken.size() / 2).abs() <= 0.5).all()


@given(
    st.sets(st.sampled_from(FLAWS), max_size=4),
    st.sampled_from([3, 9, 14]),
    st.sampled_from([12, 55, 150]),
    st.sampled_from([0, 0.05]),
    st.integers(0, 999),
)
@settings(max_examples=40)
def test_any_mix_of_flaws_gives_a_finite_dag(flaws, nodes, rows, gaps, seed):
    graph = lrd.simulate_graph(nodes, 2, seed=seed)
    data, _ = lrd.simulate_data(graph, rows, flaws=sorted(flaws), seed=seed)
    data = data.mask(np.random.default_rng(seed).random(data.shape) < gaps * (rows > 12))
    before = data.copy()
    result = learn(data, effort=0.1)
    assert is_dag(result.weights)
    assert data.equals(before)
    assert lrd.Result is type(saved.from_text(saved.to_text(result), lrd.Result))


def test_the_default_beats_the_plain_fit_on_the_light_tunnel(public_data):
    folder = public_data / "real/light-tunnel"
    result = learn(folder / "uniform_reference.csv")
    assert lrd.compare(folder / "truth_varying.csv", result).shd_cpdag <= 20


def test_rows_that_are_written_several_times_are_no_time_series():
    data = draw(CHAIN).assign(times=np.random.default_rng(0).integers(1, 5, 1000))
    assert "lags" not in kinds(learn(data, counts="times"))


def test_a_category_with_a_parent_is_not_checked_for_curves():
    data = draw(CHAIN, 300).assign(high=lambda frame: np.where(frame.c > 0, "yes", "no"))
    assert not mentions(learn(data, adjust="none"), "not linear")


def test_short_runs_of_one_subject_are_no_time_series():
    data, _ = flawed(nodes=20)
    subject = np.arange(1000) // 5
    data += np.random.default_rng(0).normal(size=(200, 20))[subject]
    assert kinds(learn(data.assign(subject_id=subject))) == {"groups"}


def test_a_site_is_no_parent_of_a_root():
    data = flawed("batches", nodes=12)[0]
    children = [
        set(
            learn(data, knowledge=lrd.Knowledge(roots=roots)).edges.query("source == 'site'").target
        )
        for roots in ([], ["X1"])
    ]
    assert children[0] - children[1] == {"X1"}


def test_time_does_not_turn_edges_past_a_cap_on_the_rank():
    graph = lrd.simulate_graph(10, 3, regulators=3, seed=1)
    result = learn(lrd.simulate_data(graph, 600, balanced=True, flaws="drift", seed=2)[0], rank=2)
    assert "lags" in kinds(result)
    assert result.max_rank == 2


def test_rare_zeros_that_a_logarithm_loses_are_mentioned():
    data = flawed("log-normal", nodes=10, rows=20_000)[0]
    data.iloc[0] = 0
    assert "Their few zeros count as missing." in str(learn(data, adjust="margins"))
