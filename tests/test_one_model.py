"""Context as nodes of one model: what used to fail side by side, and the fitted mechanisms."""

import json
import pickle
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import lfilter
from scipy.special import expit
from support import CHAIN, COLLIDER, adjacencies, arrows, draw, marked, mentions, run
from test_crossing import TARGETS, table_with

import lowrankdag as lrd
from lowrankdag.findings.core import tables_of
from lowrankdag.fitting.targets import _exchange_deviance
from lowrankdag.model.dataset import Key
from lowrankdag.model.transforms import Log, Scores
from lowrankdag.stats import em
from lowrankdag.stats.covariates import Covariates
from lowrankdag.tables.sampling import Design, subsample_rows
from lowrankdag.tables.table import Labels


def learn(data, **options):
    return lrd.learn(data, n_jobs=1, **options)


def persistent(noise, share):
    return lfilter([1], [1, -share], noise, axis=0)


def pairs(links):
    return set(zip(links.source, links.target, strict=True))


def mechanism(result, name):
    return next(each for each in tables_of(result).mechanisms if each.variable == name)


def plant(rows=2500):
    """A valve acts on the flow two rows later, and the flow on the level at once."""
    valve, flow, level, idle = np.random.default_rng(0).normal(size=(4, rows))
    valve = persistent(valve, 0.6)
    flow = persistent(flow + 0.8 * np.r_[0, 0, valve[:-2]], 0.5)
    return pd.DataFrame(
        {"valve": valve, "flow": flow, "level": persistent(level + flow, 0.5), "idle": idle}
    )


def test_the_released_tables_are_views_of_the_links_and_all_are_resampled(tmp_path):
    features = ["conditions", "groups", "lags", "hidden"]
    data, _, options = table_with(features, np.random.default_rng(1))
    result = learn(data, bootstrap=4, **options)
    links = dict(list(result.links.groupby("kind")))
    assert set(links) == {"instant", "lagged", "target", "group", "hidden"}
    assert (
        " ".join(list(result.links)[:9])
        == "source target kind lag weight strength basis grade drawn"
    )
    views = {"instant": result.edges, "lagged": result.lagged_edges, "target": result.targets}
    for kind, view in views.items():
        assert view.iloc[:, :2].to_numpy().tolist() == links[kind].iloc[:, :2].to_numpy().tolist()
        assert (
            view["shift" if kind == "target" else "weight"].tolist() == links[kind].weight.tolist()
        )
    assert result.hidden["hidden 1"].to_dict() == dict(
        links["hidden"][["target", "weight"]].to_numpy()
    )
    assert pairs(links["target"]) == {(label, f"x{j}") for label, j in TARGETS.items()}
    own = links["lagged"].query("source == target")
    assert own.weight.to_numpy() == pytest.approx(np.full(16, 0.5), abs=0.08)
    for kind, each in links.items():
        assert each.confidence.median() >= 0.75, kind
        assert ((each.weight_high - each.weight).abs() < 0.4).all(), kind

    result.save(tmp_path / "graph.json")
    loaded = lrd.load(tmp_path / "graph.json")
    assert loaded.links.equals(result.links)
    assert tables_of(loaded).mechanisms == tables_of(result).mechanisms


def test_the_command_writes_the_links(tmp_path):
    plant().to_csv(tmp_path / "log.csv", index=False)
    assert run("learn", "log.csv", "--links", "links.tsv", cwd=tmp_path).returncode == 0
    written = pd.read_csv(tmp_path / "links.tsv", sep="\t")
    pd.testing.assert_frame_equal(written, learn(tmp_path / "log.csv").links)
    assert (
        "would be overwritten" in run("learn", "log.csv", "--links", "log.csv", cwd=tmp_path).stderr
    )


def test_weights_with_context_are_those_of_one_regression():
    data, rng = plant(), np.random.default_rng(1)
    line = np.arange(len(data)) // 500
    data = data + rng.normal(0, 3, (5, 4))[line]
    links = learn(data.assign(line=line), group="line", lags=2).links.query(
        "target == 'level' and kind != 'group'"
    )
    assert links[["source", "lag"]].to_numpy().tolist() == [["flow", 0], ["level", 1]]
    design = pd.concat([data.flow, data.level.shift(), pd.get_dummies(line, dtype=float)], axis=1)
    kept = np.arange(len(data)) % 500 >= 2
    expected = np.linalg.lstsq(design[kept], data.level[kept])[0]
    assert links.weight.tolist() == pytest.approx(expected[:2], abs=1e-6)


def test_a_delayed_cause_is_a_driver_with_its_delay_and_its_effect_in_the_long_run():
    result = learn(plant(), lags=3, focus="level")
    drivers = result.drivers("level").set_index("source")
    assert list(drivers)[-2:] == ["lag", "grade"]
    assert drivers.lag.to_dict() == {"valve": 2, "flow": 0}
    assert drivers.total.to_dict() == pytest.approx({"valve": 0.8 * 2 * 2, "flow": 2}, rel=0.06)
    assert "in the long run per unit, after 2 rows" in str(result)


def test_an_effect_on_a_running_total_does_not_settle():
    data = plant().assign(level=lambda it: np.cumsum(it.flow + it.idle)).drop(columns="idle")
    result = learn(data, lags=2, focus="level", knowledge=lrd.Knowledge(leaves=["level"]))
    assert result.drivers("level").total.isna().all()
    assert "does not settle" in str(result)


def test_long_run_effects_in_a_loop_are_those_of_holding_the_cause():
    effects = np.array([[0.4, 0.5, 0], [0, 0.3, 0.6], [-0.4, 0, 0.5]])
    values = np.random.default_rng(0).normal(size=(20_000, 3))
    for t in range(1, len(values)):
        values[t] += values[t - 1] @ effects
    state = np.zeros(3)
    for _ in range(200):
        state = np.r_[1, state[1:]] @ effects
    totals = learn(pd.DataFrame(values, columns=list("abc"))).drivers("c").set_index("source").total
    assert totals["a"] == pytest.approx(state[2], rel=0.06)


@pytest.mark.parametrize(
    "options",
    [
        {"regulators": ["flow"]},
        {"knowledge": lrd.Knowledge(forbidden=[("valve", "flow")])},
        {"knowledge": lrd.Knowledge(roots=["flow"])},
        {"knowledge": lrd.Knowledge(tiers=[["flow"], ["valve"]])},
    ],
)
def test_knowledge_binds_lagged_links_but_not_a_variables_own_past(options):
    found = pairs(learn(plant(), lags=2, **options).lagged_edges)
    assert ("valve", "flow") not in found
    assert {("valve", "valve"), ("flow", "flow")} <= found


def test_lags_that_are_given_reach_columns_that_keep_rising():
    steps = np.random.default_rng(5).normal(size=(500, 8)) + np.repeat([0.8, -0.8, 0, 0], 2)
    result = learn(steps.cumsum(axis=0), lags=1)
    assert result.adjustments.kind.tolist() == ["lags"]
    assert result.edges.empty


def test_a_switch_has_a_past_and_acts_later():
    rng = np.random.default_rng(0)
    pump = np.cumsum(rng.random(1500) < 0.15) % 2
    head = persistent(rng.normal(size=1500) + 1.5 * np.r_[0, pump[:-1]], 0.6)
    alarm = rng.random(1500) < expit(2 * (np.r_[0, head[:-1]] - head.mean()))
    words = np.array(["off", "on"])
    result = learn(pd.DataFrame({"pump": words[pump], "head": head, "alarm": words[1 * alarm]}))
    assert result.edges.empty
    assert pairs(result.lagged_edges) == {
        ("pump", "pump"),
        ("pump", "head"),
        ("head", "head"),
        ("head", "alarm"),
    }


@pytest.mark.parametrize("keys", [["kind"], ["a"], ["kind", "size"]])
def test_categories_in_a_sorted_table_are_no_series(keys):
    data, rng = draw(CHAIN), np.random.default_rng(0)
    data["kind"] = np.where(data.a + 0.3 * rng.normal(size=1000) > 0, "p", "q")
    data["size"] = rng.choice(["s", "m", "l"], 1000)
    assert learn(data.sort_values(keys)).lagged_edges.empty


def test_an_edge_can_be_required_at_a_text_column_of_a_wider_table():
    rng = np.random.default_rng(3)
    data = (
        pd.DataFrame(rng.normal(size=(400, 9)))
        .add_prefix("v")
        .assign(diet=rng.choice(["a", "b"], 400))
    )
    assert marked(learn(data, knowledge=lrd.Knowledge(required=[("diet", "v4")]))) == {"diet>v4"}


def test_a_condition_has_a_category_for_a_target():
    data, rng = draw(COLLIDER, 1500), np.random.default_rng(1)
    arm = np.repeat(["control", "heat", "salt"], 500)
    sprouted = rng.random(1500) < expit(data.c + 2.5 * (arm == "heat"))
    data = data.assign(arm=arm, sprouted=np.where(sprouted, "yes", "no"))
    result = learn(data, condition="arm")
    assert marked(result) == {"a>c", "b>c", "c>sprouted"}
    assert result.targets.to_numpy()[:, :2].tolist() == [["heat", "sprouted"]]


def test_groups_act_on_yes_no_columns():
    rng, litter = np.random.default_rng(2), np.arange(800) // 20
    values = 1.3 * rng.normal(size=(40, 8))[litter] + rng.normal(size=(800, 8))
    values[:, 1] += 2.5 * np.sign(values[:, 0])
    data = pd.DataFrame(np.where(values > 0, "yes", "no"), columns=list("abcdefgh"))
    for result in (
        learn(data.assign(litter=litter), group="litter"),
        learn(data.assign(litter_id=litter)),
    ):
        assert adjacencies(result) == {"ab"}
        assert len(result.links.query("kind == 'group'")) >= 7


def test_too_many_groups_for_a_category_are_said_to_be():
    data = draw(CHAIN).assign(
        pair=np.arange(1000) // 2, tall=lambda it: np.where(it.c > 0, "yes", "no")
    )
    assert mentions(learn(data, group="pair"), "Too many levels", "'pair'")


@pytest.mark.parametrize(
    "options", [{"categorical": "none"}, {"noise": "equal"}, {"method": "mmhc", "adjust": "auto"}]
)
def test_text_that_the_numbers_cause_is_no_grouping(options):
    data = pd.DataFrame(np.random.default_rng(4).normal(size=(1200, 5)), columns=list("vwxyz"))
    data["band"] = np.array(["p", "q", "r"])[np.digitize(data.v - data.w + data.x, [-1, 1])]
    result = learn(data, **options)
    assert result.adjustments.empty
    assert result.set_aside.keys() == {"band"}


def test_a_focus_is_never_taken_for_a_grouping_that_is_not_drawn():
    rng, ward = np.random.default_rng(0), np.arange(500) % 3
    data = pd.DataFrame(rng.normal(size=(500, 11)) + 2 * rng.normal(size=(3, 11))[ward])
    result = learn(data.assign(ward=np.array(list("xyz"))[ward]), rank=2, focus="ward")
    assert "ward" in result.names
    assert result.max_rank <= 2


def test_a_few_five_point_answers_are_not_fitted_by_tables():
    edges = {"ac": 0.8, "bc": -0.7, "cd": 0.6, "ed": 0.7, "ad": 0.4}
    data = draw(edges, 2000).apply(lambda it: np.digitize(it / it.std(), [-1.1, -0.4, 0.3, 1]))
    result = learn(data)
    assert "coarse measures" in str(result)
    assert marked(result) == {f"{edge[0]}>{edge[1]}" for edge in edges}


NOISES = {
    "persistent": lambda rng: persistent(rng.normal(size=(600, 8)), rng.choice([0.15, 0.6, 0.9])),
    "sparse counts": lambda rng: rng.poisson(rng.choice([0.03, 0.2]), (600, 8)),
    "binary": lambda rng: 1 * (rng.random((600, 8)) < rng.choice([0.05, 0.5])),
    "yes or no": lambda rng: np.where(rng.random((600, 8)) < rng.choice([0.05, 0.5]), "yes", "no"),
    "skewed": lambda rng: rng.lognormal(0, rng.choice([0.5, 1.5]), (600, 8)),
}


def test_random_conditions_on_noise_of_every_kind_have_hardly_any_targets():
    found = dict.fromkeys(NOISES, 0)
    for seed in range(20):
        for kind, noise in NOISES.items():
            rng = np.random.default_rng([seed, len(kind)])
            runs = rng.integers(rng.choice([3, 8, 25]), size=600)
            data = pd.DataFrame(noise(rng)).assign(run=np.sort(runs) if seed % 2 else runs)
            found[kind] += len(learn(data, condition="run", effort=0.1).targets)
    assert sum(found.values()) <= 4, found


def test_the_exchange_deviance_of_zeros_and_ones_is_the_g_statistic():
    counts = np.array([[12, 8], [540, 40]])
    expected = stats.chi2_contingency(counts, correction=False, lambda_="log-likelihood").statistic
    assert _exchange_deviance(np.array([0.0, 1.0]), counts) == pytest.approx(expected, rel=0.03)


def test_a_column_that_only_conditions_move_adds_no_condition():
    data = draw(CHAIN).assign(
        run=np.repeat(["control", "drug"], 500), dose=np.repeat([0.0, 2.5], 500)
    )
    result = learn(data, condition="run")
    assert result.targets.to_numpy().tolist() == [["drug", "dose", pytest.approx(2.5)]]
    assert adjacencies(result) == {"ab", "bc"}


def test_a_curve_is_fitted_under_a_condition_that_moves_its_cause():
    rng, treated = np.random.default_rng(1), np.arange(1200) >= 600
    a = rng.normal(size=1200) + treated
    data = pd.DataFrame({"a": a, "b": a + 0.8 * a**2 + rng.normal(size=1200)})
    result = learn(
        data.assign(c=data.b + rng.normal(size=1200), run=np.where(treated, "drug", "control")),
        condition="run",
    )
    assert (marked(result), result.targets.target.tolist()) == ({"a>b", "b>c"}, ["a"])
    at = np.array([-1.0, 0, 1, 2])
    assert mechanism(result, "b").predict({Key("a"): at}, 4) == pytest.approx(
        at + 0.8 * at**2, abs=0.2
    )


@pytest.mark.parametrize("transform", ["log", "scores"])
def test_slopes_after_a_transform_are_those_at_the_medians(transform):
    z = draw({"ac": 1.4, "bc": -1}, 5000)
    bend, slope = (np.exp, 1) if transform == "log" else (lambda x: np.sinh(1.2 * x), 1.2)
    data = bend(z * [1.2, 1.5, 0.7]) * [10, 0.1, 3]
    result = learn(data)
    assert ("logarithms" in str(result)) == (transform == "log")
    units = slope * np.array([1.2 * 10, 1.5 * 0.1, 0.7 * 3])
    assert result.weights[:2, 2] == pytest.approx(units[2] / units[:2] * [1.4, -1], rel=0.12)


@pytest.mark.parametrize("kind", [Log, Scores])
def test_a_transform_has_its_inverse_and_keeps_the_median(kind):
    ordered = np.sort(np.random.default_rng(0).gamma(2, size=2001))
    transform, at = kind.of(ordered), np.array([0.41, 1.03, 2.52, 5.07])
    assert transform.inverse(transform(at)) == pytest.approx(at)
    assert transform(ordered[1000:1001]) == pytest.approx(ordered[1000])


def test_mechanisms_of_categories_give_the_true_probabilities():
    rng = np.random.default_rng(0)
    dose, (sex, smokes) = rng.normal(5, 2, 8000), rng.random((2, 8000)) < 0.5
    cured = rng.random(8000) < expit(dose - 5 - 1.5 * sex)
    coughs = rng.random(8000) < np.where(sex ^ smokes, 0.8, 0.1) + 0.1 * smokes
    flags = {"sex": sex, "smokes": smokes, "cured": cured, "coughs": coughs}
    data = pd.DataFrame({name: np.where(it, "yes", "no") for name, it in flags.items()})
    result = learn(data.assign(dose=dose), knowledge=lrd.Knowledge(roots=["sex", "smokes", "dose"]))
    columns = {
        Key("dose"): np.array([4.0, 7.0]),
        Key("smokes"): Labels.of(np.ones(2), ["no", "yes"], "nominal"),
    }
    columns[Key("sex")] = Labels.of(np.arange(2), ["no", "yes"], "nominal")
    for name, expected in {"cured": expit([-1, 0.5]), "coughs": [0.9, 0.2]}.items():
        own = mechanism(result, name)
        assert own.predict(columns, 2)[:, own.levels.index("yes")] == pytest.approx(
            expected, abs=0.03
        )


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (40, {}, ["Fewer than 50 rows", "margins", "hidden"]),
        (300, {"noise": "equal"}, ["With these options", "margins, levels, sensors, curves"]),
        (300, {"time_limit": 1e-9}, ["no time left", "outliers"]),
    ],
)
def test_a_step_that_could_not_look_says_so(rows, options, words):
    assert mentions(learn(draw(CHAIN, rows), **options), *words)
    assert not learn(draw(CHAIN, 300)).notices


def test_a_time_limit_reaches_every_loop(monkeypatch):
    """Each E-step takes a minute on this clock, and nothing else takes any time."""
    clock, expect = [0.0], em._expect

    def slow_expect(*arguments):
        clock[0] += 60
        return expect(*arguments)

    monkeypatch.setattr(time, "time", lambda: clock[0])
    monkeypatch.setattr(em, "_expect", slow_expect)
    data = table_with(["lags", "hidden"], np.random.default_rng(0))[0]
    data = data.mask(np.random.default_rng(0).random(data.shape) < 0.3)
    assert learn(data, lags=2).finished
    assert clock[0] > 3000
    clock[0] = 0
    result = learn(data, lags=2, time_limit=200)
    assert not result.finished
    assert clock[0] <= 200 + 7 * 60  # Each later estimate still takes one step.


def test_alternating_arms_are_both_in_any_subsample():
    rng, arm = np.random.default_rng(0), np.arange(30_000) % 2
    data = pd.DataFrame({"arm": np.where(arm, "new", "old"), "gain": arm + rng.normal(size=30_000)})
    assert (
        len(arrows(learn(data.assign(shop=[f"s{k}" for k in rng.integers(45, size=30_000)])))) == 1
    )


@given(st.integers(2, 6), st.integers(200, 900))
def test_a_subsample_keeps_clusters_whole(size, most):
    clusters = np.arange(600 * size) // size
    taken = subsample_rows(len(clusters), most, Design(clusters))
    assert set(np.bincount(clusters, taken)) == {0, size}
    assert most - size < taken.sum() <= most


@given(st.integers(0, 999))
def test_covariates_leave_what_least_squares_leaves(seed):
    rng = np.random.default_rng(seed)
    codes, columns, values = (
        rng.integers(5, size=60),
        rng.normal(size=(60, 3)),
        rng.normal(size=(60, 2)),
    )
    design = np.c_[np.eye(5)[codes], columns]
    expected = values - design @ np.linalg.lstsq(design, values)[0]
    assert Covariates([codes], columns).residuals(values) == pytest.approx(expected)


@pytest.mark.parametrize("features", [["text"], ["curves", "groups"], ["ordinals", "conditions"]])
def test_a_fitted_estimator_pickles(features):
    data, _, options = table_with(features, np.random.default_rng(0))
    fitted = lrd.HubSearch(n_jobs=1, effort=0.1, **options).fit(data[::4])
    assert pickle.loads(pickle.dumps(fitted)).score(data) == fitted.score(data)


def test_an_estimators_defaults_can_be_read_from_its_class():
    assert (lrd.HubSearch.effort, lrd.HubSearch.rank, lrd.Notears.threshold) == (1, "auto", 0.3)
    assert lrd.HubSearch(effort=2).effort == 2


def test_format_version_3_opens_whole(tmp_path):
    sample = Path(__file__).with_name("saved") / "version-3.json"
    lrd.load(sample).save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_bytes()) == json.loads(sample.read_bytes())


def test_every_public_table_can_be_learned_from_with_no_options(public_data):
    folder = public_data / "real"
    tables = [
        it
        for it in folder.rglob("*.*")
        if not any(word in it.name for word in ("truth", "knowledge", "LICENSE"))
    ]
    small = [path for path in sorted(tables) if path.stat().st_size < 60_000]
    assert len(small) >= 5
    for path in small:
        assert learn(path, effort=0.1).finished, path.name
