"""Hub search on categories: the scores against plain formulas, and whole fits."""

import itertools
import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import lowrankdag as lrd
from lowrankdag.methods.hub_search.mixed import dirichlet, logit
from lowrankdag.methods.hub_search.mixed.columns import Coding, Columns
from lowrankdag.methods.hub_search.mixed.regression import Regression
from lowrankdag.stats.mixed import Mixed
from lowrankdag.stats.polychoric import Polychoric, hermite, level_scores
from lowrankdag.tables.table import Labels

TRUTH = {("dose", "reply"), ("age", "reply"), ("reply", "cost"), ("clinic", "cost")}
TRUTH |= {("clinic", "insured")}
NETWORK = """network n { property "made; up"; }
variable rain { type discrete [ 2 ] { no, yes }; } // A comment.
variable hose { type discrete [ 2 ] { off, on }; property "position = (1, 2)"; }
variable lawn { type discrete [ 3 ] { dry, damp, wet }; }
probability ( rain ) { table 0.7, 0.3; }
probability ( hose ) { table 0.4, 0.6; }
probability ( lawn | rain, hose ) { (yes, on) 0, 0.1, 0.9; (no, off) 1, 0, 0; default .2 .6 .2; }
"""


def clinics(rows=1500, seed=0):
    """Numbers cause a category, and categories cause a number and a category."""
    rng = np.random.default_rng(seed)
    dose, age, noise = rng.normal(size=(3, rows))
    clinic = rng.integers(4, size=rows)
    reply = (np.outer(dose, [0, 1.5, -1]) + np.outer(age, [0, -1, -1.5])).T
    reply = (reply + rng.gumbel(size=reply.shape)).argmax(axis=0)
    insured = rng.random(rows) < np.array([0.1, 0.8, 0.5, 0.3])[clinic]
    return pd.DataFrame(
        {
            "dose": dose,
            "age": age,
            "clinic": np.array(["north", "east", "south", "west"])[clinic],
            "reply": np.array(["full", "partial", "slight"])[reply],
            "insured": np.where(insured, "yes", "no"),
            "cost": np.array([0, 2, -1])[reply] + np.array([1, 0, -1, 2])[clinic] + noise,
        }
    )


def pairs(result):
    return set(map(frozenset, zip(result.edges.source, result.edges.target, strict=True)))


def columns_of(values, codes):
    labels = [Labels.of_numbers(1.0 * each, "nominal") for each in codes]
    sample = Mixed(np.reshape(values, (-1, len(codes[0]))), labels)
    coding = Coding.of(sample)
    return Columns(coding.cells(sample), coding)


@pytest.fixture(scope="module")
def fitted():
    return lrd.learn(clinics())


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([7, 60, 700]), st.integers(0, 3))
def test_a_table_is_scored_as_the_formula_says_with_every_further_parent(seed, rows, count):
    rng = np.random.default_rng(seed)
    codes = [rng.choice(k, rows, p=rng.dirichlet(np.ones(k))) for k in (3, 2, 9, 40, 2, 5)]
    columns, parents = columns_of([], codes), tuple(range(1, count + 1))
    counts, tables = columns.counts[0], dirichlet.Tables(columns)
    priors = [(np.full(len(counts), a / len(counts)), 0) for a in dirichlet.ABOUT_EVEN]
    shares, fee = (counts + 0.5) / (counts + 0.5).sum(), dirichlet.multinomial_penalty(counts) / 2
    priors += [(a * shares, fee) for a in dirichlet.ABOUT_SHARES]

    def misfit(parents):
        cells = [(tuple(row[list(parents)]), row[0]) for row in columns.cells.codes.T]
        alike, together, logs = Counter(cells), Counter(cell[0] for cell in cells), []
        for prior, fee in priors:
            seen, marginal, left_out = Counter(), 0.0, 0.0
            for given_, level in cells:
                marginal += math.log(
                    (prior[level] + seen[given_, level]) / (prior.sum() + seen[given_])
                )
                seen.update([given_, (given_, level)])
                left_out += math.log(
                    (prior[level] + alike[given_, level] - 1) / (prior.sum() + together[given_] - 1)
                )
            logs.append(dirichlet.MARGINAL * marginal + (1 - dirichlet.MARGINAL) * left_out - fee)
        return -2 * (np.logaddexp.reduce(logs) - np.log(len(logs)))

    assert tables.deviance(0, parents) == pytest.approx(misfit(parents))
    further = tables.deviances_with_one_more(0, parents)
    assert further[4:] == pytest.approx([misfit((*parents, j)) for j in (4, 5)])


def test_a_logit_agrees_with_scikit_learn():
    data = clinics()
    values = data[["dose", "age"]].to_numpy().T
    columns = columns_of(values, [pd.factorize(data[name])[0] for name in ("reply", "clinic")])
    codes = columns.cells.codes
    design = np.c_[columns.cells.values.T, np.eye(4)[codes[3]]]
    peer = LogisticRegression(C=logit.SLOPE_VARIANCE / 2, tol=1e-8).fit(design, codes[2])
    expected = peer.predict_log_proba(design)[np.arange(len(design)), codes[2]]
    found = logit.Logit(columns, 2, (0, 1, 3)).log_density(columns.cells)
    assert np.abs(found - expected).mean() < 0.02


def test_groups_get_their_own_slopes_and_variances_only_if_they_have_them():
    rng = np.random.default_rng(0)
    group, (x, noise) = rng.integers(2, size=2000), rng.normal(size=(2, 2000))
    shared, own = x + group + noise, np.where(group, x + 3 * noise, -x + 0.3 * noise)
    columns = columns_of([x, shared, own], [group])
    design = np.c_[x, group, 1 - group]
    left = np.linalg.lstsq(design, shared / shared.std())[1][0] / 2000
    assert Regression(columns, 1, (0, 3)).deviance == pytest.approx(2000 * np.log(left))
    assert np.corrcoef(Regression(columns, 2, (0, 3)).residuals(), noise)[0, 1] > 0.99


def test_polychoric_correlations_are_those_before_the_cutting():
    truth = np.array([[1, 0.8, -0.5], [0.8, 1, -0.3], [-0.5, -0.3, 1]])
    values = np.random.default_rng(0).multivariate_normal(np.zeros(3), truth, 100_000).T
    coefficients = []
    for j, cuts in enumerate([[0.7], [-1.5, -1.2, 0.3]]):
        codes = np.searchsorted(cuts, values[j])
        values[j] = level_scores(np.bincount(codes))[codes]
        coefficients.append(hermite(np.bincount(codes)))
    seen = np.corrcoef(values)
    assert seen[0, 1] < 0.65
    latent = Polychoric(np.arange(2), np.array(coefficients)).undone(seen, 100_000)
    assert latent == pytest.approx(truth, abs=0.015)


def test_categories_are_parents_and_children_with_unsigned_strengths(fitted, tmp_path):
    assert pairs(fitted) == set(map(frozenset, TRUTH))
    edges = fitted.edges
    assert set(edges[edges.target == "reply"].query("directed").source) == {"dose", "age"}
    assert edges.weight.between(0.3, 1).all()
    assert not fitted.set_aside
    for name in ("r.json", "r.html", "r.graphml", "r.dot"):
        fitted.save(tmp_path / name)
    pd.testing.assert_frame_equal(lrd.load(tmp_path / "r.json").edges, edges)


def test_spelling_and_the_order_of_levels_and_columns_do_not_matter(fitted):
    data = clinics().iloc[:, ::-1].copy()
    data["clinic"] = data.clinic.str[::-1]
    data["insured"] = data.insured.map({"yes": "covered", "no": "uncovered"})
    data["reply"] = pd.Categorical(data.reply.map({"full": 7, "partial": -1, "slight": 3}))
    again = lrd.learn(data, n_jobs=2)
    assert again.weights[::-1, ::-1] == pytest.approx(fitted.weights)


def test_slopes_between_numbers_keep_their_units_beside_a_site():
    rng = np.random.default_rng(0)
    site, (x, noise) = rng.integers(5, size=1000), rng.normal(size=(2, 1000))
    x = 100 * (x + rng.normal(size=5)[site])
    data = pd.DataFrame({"site": site, "x": x, "y": -0.02 * x + 2 * (site == 3) + noise})
    result = lrd.learn(
        data, categorical=["site"], knowledge=lrd.Knowledge(tiers=[["site"], ["x"], ["y"]])
    )
    assert len(result.edges) == 3
    expected = np.linalg.lstsq(np.c_[x, np.eye(5)[site]], data.y)[0][0]
    assert result.weights[1, 2] == pytest.approx(expected)


def test_gaps_in_every_column_add_no_edge():
    data = clinics(2500)
    data = data.mask(np.random.default_rng(1).random(data.shape) < 0.1)
    assert pairs(lrd.learn(data)) == set(map(frozenset, TRUTH))


def test_a_hub_of_many_levels_is_found_and_unrelated_labels_stay_alone():
    rng = np.random.default_rng(0)
    hub = rng.choice(60, 2000, p=rng.dirichlet(np.ones(60)))
    codes = {f"c{k}": rng.random(2000) < expit(2 * rng.normal(size=60))[hub] for k in range(8)}
    codes |= {"hub": hub, "coin": rng.integers(2, size=2000), "die": rng.geometric(0.15, 2000)}
    result = lrd.learn(pd.DataFrame(codes).astype(int).astype("category"))
    assert pairs(result) == {frozenset(("hub", f"c{k}")) for k in range(8)}


def test_knowledge_a_cap_and_the_bootstrap_hold():
    known = lrd.Knowledge(required=[("insured", "age")], forbidden=[("dose", "reply")])
    result = lrd.learn(clinics(600), knowledge=known, bootstrap=2, rank=3, n_jobs=1)
    edges = result.edges.set_index(["source", "target"])
    assert edges.confidence["insured", "age"] == 1
    assert ("dose", "reply") not in edges.index
    assert result.rank <= 3


def test_copies_constants_and_free_text_are_set_aside():
    data = clinics(300)
    data = data.assign(again=data.clinic + "!", note=[f"seen {k}" for k in range(300)], same="x")
    data["code"] = pd.factorize(data.clinic)[0] * 2.5
    reasons = lrd.learn(data).set_aside
    assert set(reasons) == {"again", "note", "same", "code"}
    assert "clinic" in reasons["again"]


@pytest.mark.parametrize("options", [{"categorical": "none"}, {"method": "listen"}])
def test_text_is_set_aside_on_request_and_by_other_methods(options):
    result = lrd.learn(clinics(300), adjust="none", **options)
    assert set(result.set_aside) == {"clinic", "reply"}
    assert ("hub-search can" in " ".join(result.notices)) == ("method" in options)


def test_five_levels_are_taken_for_coarse_measures_only_if_they_are():
    graph = lrd.simulate_graph(30, 3, regulators=4, seed=0)
    data, truth = lrd.simulate_data(graph, 2000, balanced=True, flaws="five-levels", seed=0)
    result, plain = lrd.learn(data), lrd.learn(data, adjust="none")
    assert "coarse measures" in " ".join(result.adjustments.reason)
    assert lrd.compare(truth, result).shd_cpdag < lrd.compare(truth, plain).shd_cpdag / 2

    rng = np.random.default_rng(0)
    setting = rng.integers(3, size=(1000, 1))
    assert lrd.learn(np.c_[setting, setting + rng.normal(size=(1000, 4))]).adjustments.empty


def test_a_network_gives_rows_from_its_own_tables(tmp_path):
    (path := tmp_path / "lawn.bif").write_text(NETWORK)
    data, truth = lrd.simulate_data(path, 20_000, seed=1)
    shares = pd.crosstab([data.rain, data.hose], data.lawn, normalize="index")
    expected = {("yes", "on"): [0, 0.1, 0.9], ("no", "off"): [1, 0, 0]}
    for row in itertools.product(["no", "yes"], ["off", "on"]):
        assert list(shares.loc[row]) == pytest.approx(expected.get(row, [0.2, 0.6, 0.2]), abs=0.03)
    assert lrd.compare(truth, lrd.learn(data)).shd_cpdag == 0
    assert lrd.simulate_data(path, 10, mechanism="linear")[0].lawn.dtype == float


@pytest.mark.parametrize(
    ("old", "new"),
    [("0.1, 0.9", "0.1, 0.5"), ("(yes, on)", "(yes, up)"), ("default .2 .6 .2;", "")],
)
def test_a_wrong_table_is_named(tmp_path, old, new):
    (path := tmp_path / "lawn.bif").write_text(NETWORK.replace(old, new))
    with pytest.raises(lrd.InputError, match="table of 'lawn'"):
        lrd.simulate_data(path, 10)


def test_the_estimator_scores_categories_as_probabilities(tmp_path):
    (path := tmp_path / "lawn.bif").write_text(NETWORK)
    training, held_out = (lrd.simulate_data(path, 3000, seed=seed)[0] for seed in (1, 2))
    joint = training.value_counts(normalize=True)
    expected = np.log(joint[list(held_out.itertuples(index=False, name=None))]).mean()
    score = lrd.HubSearch().fit(training).score(held_out.astype(str).iloc[:, ::-1])
    assert score == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "notears", "categorical": ["clinic"]}, "hub-search can"),
        ({"hidden": 1}, "numeric columns"),
    ],
)
def test_what_cannot_take_categories_says_so(options, message):
    with pytest.raises(lrd.InputError, match=message):
        lrd.learn(clinics(100)[["clinic", "reply", "insured"]], **options)
