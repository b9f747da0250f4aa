"""The ranking's parts, each against a plain way to the same numbers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Ridge
from sklearn.metrics import average_precision_score
from support import CHAIN, arrows, draw, mentions, run

import lowrankdag as lrd
from lowrankdag.assess.ranking import ranking
from lowrankdag.assess.responses import Experiments, responses
from lowrankdag.exchange.gene_files import read_regulators
from lowrankdag.knowledge import Rules
from lowrankdag.stats.moments import Moments
from lowrankdag.stats.ridge import PENALTY, ridge_shares
from lowrankdag.stats.wide import WideMoments


def area(links, truth, sources, targets):
    """Under the precision-recall curve, over all pairs; those that are not listed come last."""
    scores = {(i, j): score for i, j, score in links}
    known = set(zip(truth.source, truth.target, strict=True))
    pairs = [(i, j) for i in sources for j in targets if i != j]
    return average_precision_score([p in known for p in pairs], [scores.get(p, 0) for p in pairs])


@pytest.mark.parametrize("rows", [12, 60])
def test_shares_are_those_of_a_ridge_regression_for_each_target(rows):
    values = np.random.default_rng(rows).choice([-1.0, 1.0], (30, rows // 2))
    values = np.hstack([values, -values]).T * np.arange(1, 31)  # Nothing to clip.
    sources, z = np.arange(5, 25), values / values.std(axis=0)
    ((_, shares),) = ridge_shares(lrd.read_table(values), sources)
    for target in (0, 7, 29):
        others = sources != target
        ridge = Ridge(PENALTY * len(sources)).fit(z[:, sources[others]], z[:, target])
        assert np.allclose(shares[others, target], ridge.coef_**2 / sum(ridge.coef_**2), atol=1e-5)


@settings(max_examples=10)
@given(st.integers(1, 600), st.integers(1, 700), st.integers(0, 100))
def test_wide_moments_are_the_first_rows_of_the_whole(sources, block, seed):
    values = np.random.default_rng(seed).normal(1e4, np.geomspace(0.1, 10, 600), (700, 600))
    wide = WideMoments.of_sources(np.split(values, range(block, 700, block)), sources)
    assert np.allclose(wide.correlation, np.corrcoef(values.T)[:sources])
    assert np.allclose(wide.covariance, np.cov(values.T, bias=True)[:sources])
    assert np.allclose(wide.mean, values.mean(axis=0))


def test_misfit_is_1_for_the_true_graph_and_high_under_a_hidden_cause():
    data, truth = lrd.simulate_data(lrd.simulate_graph(40, 3), 500, balanced=True)
    ends = truth.graph.tails, truth.graph.heads

    def misfit(values):
        moments = Moments.of([values])
        return moments.residual_inflation(*ends, moments.slopes(*ends))

    assert misfit(data.to_numpy()) < 1.2
    assert misfit(data.to_numpy() + np.random.default_rng(0).normal(size=(500, 1))) > 5


@given(st.integers(0, 1000))
def test_rules_allow_what_the_knowledge_says(seed):
    rng, names = np.random.default_rng(seed), list("abcdefg")
    a, b, c, d, e, f, g = rng.permutation(names).tolist()
    knowledge = lrd.Knowledge([(a, b)], [(c, g)], [[a, c], [d]], [e], [f])
    rules, banned = Rules(knowledge, names), {(a, b), (g, c), (d, a), (d, c)}
    expected = [[i not in (j, f) and j != e and (i, j) not in banned for j in names] for i in names]
    assert rules.allowed.tolist() == expected
    assert rules.allows(np.arange(7)[:, None], np.arange(7)).tolist() == expected


def test_responses_are_z_scores_against_the_control_with_gaps_left_out():
    data, codes = draw(CHAIN, 300), np.arange(300) % 3 - 1
    data.loc[codes == 1, ["b", "c"]] += 2
    data.loc[5, "c"] = np.nan
    experiments = Experiments(lrd.read_table(data), codes, ["none", "sg_b_1"], 0)
    disturbed, squares = responses(experiments, list("abc"))
    control, treated, both = data[codes == 0], data[codes == 1], data[codes >= 0]
    z = (treated.mean() - control.mean()) / both.std(ddof=0) / np.sqrt(0.01 + 1 / treated.count())
    assert disturbed.tolist() == [1]
    assert np.allclose(squares, [z.a**2, 0, z.c**2])


def test_single_knock_outs_rank_links_better_than_their_z_scores(public_data):
    data = pd.read_csv(public_data / "real/dream4/knockouts.csv", index_col=0)
    truth = pd.read_csv(public_data / "real/dream4/truth_knockouts.csv")
    table, names = lrd.read_table(data.reset_index(drop=True)), list(data)
    given = table, Moments.of([data.to_numpy()]), Rules(lrd.Knowledge(), names)
    graph = lrd.learn(table, n_jobs=1).graph
    links = ranking(*given, graph, Experiments(table, np.arange(201), list(data.index), 0))
    assert area(links, truth, names, names) > 0.494


def test_what_a_condition_does_in_its_only_row_is_not_blanked_as_wild(public_data):
    result = lrd.learn(public_data / "real/dream4/knockouts.csv", condition="condition", n_jobs=1)
    truth = pd.read_csv(public_data / "real/dream4/truth_knockouts.csv")
    assert "outliers" not in set(result.adjustments.kind)
    assert area(result.ranking.to_numpy(), truth, result.names, result.names) > 0.55


@pytest.mark.parametrize(
    "text", ["a\r\nb c\r\nx\r\n", "a,b c,x", '# list\n"a"\tzinc finger\nb c\tbZIP\nx\tnone\n']
)
def test_a_file_of_regulators_is_a_list_or_a_table(text, tmp_path):
    (tmp_path / "names.txt").write_text(text, newline="")
    assert read_regulators(tmp_path / "names.txt", ["a", "b c", "d"]) == ["a", "b c", "x"]


def test_on_clean_data_the_true_edges_come_first_and_the_ranking_is_saved(tmp_path):
    data, truth = lrd.simulate_data(lrd.simulate_graph(20, 3, rank=4), 3000)
    result = lrd.learn(data, noise="equal")
    ranked = result.ranking
    assert len(ranked) == 20 * 19
    assert ranked.score.is_monotonic_decreasing
    assert area(ranked.to_numpy(), truth.edges, list(data), list(data)) > 0.97
    assert lrd.learn(data.iloc[:, ::-1], noise="equal").ranking.equals(ranked)
    result.save(tmp_path / "result.json")
    assert lrd.load(tmp_path / "result.json").ranking.equals(ranked)


@pytest.mark.parametrize("method", ["hub-search", "notears", "mmhc"])
def test_only_regulators_are_sources_and_absent_ones_get_one_notice(method):
    result = lrd.learn(draw(CHAIN), method, regulators=["b", "x", "y"])
    assert arrows(result) == {("b", "a"), ("b", "c")}
    assert set(result.ranking.source) == {"b"}
    assert mentions(result, "lacks 2 of 3 regulators: 'x', 'y'")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regulators": ["x"]}, "set transpose"),
        ({"regulators": []}, "is empty"),
        ({"regulators": 3}, "list of names"),
        ({"regulators": "no such file"}, "Cannot read"),
        ({"regulators": ["a"], "method": "listen"}, "cannot take regulators"),
        ({"regulators": ["a"], "knowledge": lrd.Knowledge(required=[("b", "c")])}, "not a regul"),
    ],
)
def test_regulators_that_cannot_be_used_are_refused(options, message):
    with pytest.raises(lrd.InputError, match=message):
        lrd.learn(draw(CHAIN), **options)


def test_the_command_writes_the_columns_that_pyscenic_reads(tmp_path):
    draw(CHAIN).to_csv(tmp_path / "data.csv", index=False)
    finished = run("learn", "data.csv", "--regulators", "a,b", "--ranking", "a.tsv", cwd=tmp_path)
    assert finished.returncode == 0, finished.stderr
    written = pd.read_csv(tmp_path / "a.tsv", sep="\t")
    expected = lrd.learn(tmp_path / "data.csv", regulators=["a", "b"]).ranking
    assert written.equals(expected.set_axis(["TF", "target", "importance"], axis=1))
    assert "overwritten" in run("learn", "data.csv", "--ranking", "data.csv", cwd=tmp_path).stderr


@pytest.mark.parametrize(("number", "published"), [(1, 0.154), (2, 0.155)])
def test_dream4_is_ranked_as_well_as_by_genie3(public_data, number, published):
    folder = public_data / "real/dream4"
    result = lrd.learn(folder / f"insilico_size100_{number}_multifactorial.tsv", n_jobs=1)
    truth = pd.read_csv(folder / f"truth_{number}.csv")
    assert area(result.ranking.to_numpy(), truth, result.names, result.names) >= published
