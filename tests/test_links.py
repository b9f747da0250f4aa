"""Grades, candidates, shared causes, and a graph of the user's own."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from support import CHAIN, adjacencies, dags, draw, marked, run

import lowrankdag as lrd

# h is hidden. Without it, a and b depend on each other through their noises.
CONFOUNDED = {"xa": 1, "yb": 1, "ha": 1, "hb": 1, "ac": 1, "bd": 1}


def confounded(**options):
    return draw(CONFOUNDED, 3000, **options).drop(columns="h")


def links(result, query):
    found = result.links.query(query)
    return set(found.source + found.target)


def shared(result):
    return {"".join(sorted(pair)) for pair in links(result, "kind == 'shared'")}


@pytest.mark.parametrize("method", ["hub-search", "golem"])
def test_a_declared_shared_cause_is_the_correlation_of_two_noises(method):
    result = lrd.learn(confounded(), method, knowledge=lrd.Knowledge(shared=[("a", "b")]))
    assert adjacencies(result) == {"ax", "by", "ac", "bd"}
    (link,) = result.links.query("kind == 'shared'").itertuples()
    assert link.weight == pytest.approx(0.5, abs=0.05)  # var h ÷ (var h + var noise)
    assert (shared(result), link.basis) == ({"ab"}, "knowledge")
    assert {"a", "b"} not in map(set, result.ranking[["source", "target"]].to_numpy())


def test_a_pair_that_is_forbidden_both_ways_is_shared_only_if_it_still_depends():
    pairs = [("a", "b"), ("x", "y"), ("c", "d")]
    knowledge = lrd.Knowledge([*pairs, *(pair[::-1] for pair in pairs)])
    result = lrd.learn(confounded(), knowledge=knowledge)
    assert (shared(result), adjacencies(result)) == ({"ab"}, {"ax", "by", "ac", "bd"})
    assert not shared(lrd.learn(confounded(), knowledge=knowledge, adjust="no-shared"))


def test_a_shared_cause_beside_a_category_and_under_resampling():
    data = confounded().assign(b=lambda it: np.where(it.b > 0, "high", "low"))
    data["b"] = data.b.mask(data.index % 7 == 0, "other")
    result = lrd.learn(data, knowledge=lrd.Knowledge(shared=[("a", "b")]), bootstrap=3)
    (link,) = result.links.query("kind == 'shared'").itertuples()
    assert link.confidence == 1
    assert 0.1 < link.weight_low <= link.weight_high < 0.6


def test_an_edge_that_experiments_on_both_ends_refute_is_shared():
    runs = []
    for seed, label in enumerate(["control", "a", "b"]):
        rows = confounded(seed=seed)
        for name in {"control": "", "a": "ac", "b": "bd"}[label]:
            rows[name] += 6
        runs.append(rows.assign(run=f"{label} run"))
    result = lrd.learn(pd.concat(runs, ignore_index=True), condition="run")
    assert (shared(result), adjacencies(result)) == ({"ab"}, {"ax", "by", "ac", "bd"})
    assert links(result, "kind == 'target'") == {"a runa", "b runb"}
    assert "An experiment refuted" in str(result)


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ({"shared": [("a", "a")]}, "two variables"),
        ({"shared": [("a", "b")], "required": [("b", "a")]}, "shared cause"),
    ],
)
def test_a_shared_cause_that_makes_no_sense_is_refused(statements, message):
    with pytest.raises(lrd.InputError, match=message):
        lrd.Knowledge(**statements)


def test_each_format_writes_a_shared_cause_and_reads_back_the_graph(tmp_path):
    result = lrd.learn(confounded(), knowledge=lrd.Knowledge(shared=[("a", "b")]))
    marks = {"dagitty": "<->", "tetrad": "<->", "dot": 'dir="both"', "gml": "shared"}
    for ending, mark in (marks | {"graphml": "shared", "json": "shared"}).items():
        result.save(path := tmp_path / f"graph.{ending}")
        assert path.read_text("utf-8").count(mark) >= 1
        if ending not in ("dot", "dagitty"):
            assert lrd.compare(result, path).shd == 0
    assert lrd.load(tmp_path / "graph.json").links.equals(result.links)


def test_grades_follow_the_partial_r2_and_fall_if_a_link_holds_in_only_some_rows():
    data = draw({"ab": 1, "cd": 0.4, "ef": 0.12}, 4000)
    data["g"] = np.random.default_rng(1).normal(size=4000)
    data["i"] = np.random.default_rng(2).normal(size=4000) + 3.5 * data.g * (data.index < 500)
    found = lrd.learn(data, adjust="none").links
    grades = {"".join(sorted(it.source + it.target)): it.grade for it in found.itertuples()}
    assert data.g.corr(data.i) ** 2 > 0.05
    assert grades == {"ab": "strong", "cd": "fair", "ef": "weak", "gi": "weak"}


def misfit():
    """A common scale makes all residuals depend on each other, so the price rises."""
    data = draw({"ay": 1, "by": 0.22, "cd": 1, "ef": 1, "gi": 1}, 3000)
    return data.mul(np.random.default_rng(0).choice([0.4, 1.5], len(data)), axis=0)


def test_what_the_price_keeps_out_stays_in_the_links_and_the_drivers(tmp_path):
    options = {"adjust": "price", "knowledge": lrd.Knowledge(leaves=["y"])}
    result = lrd.learn(misfit(), **options, bootstrap=3)
    assert "by" not in adjacencies(result)
    assert "by" in links(result, "not drawn and grade != 'strong'")
    drivers = result.drivers("y").set_index("source")
    assert list(drivers.columns[-2:]) == ["lag", "grade"]
    assert drivers.drawn.to_dict() == {"a": True, "b": False}
    assert drivers.total["b"] == pytest.approx(0.22, abs=0.06)
    result.save(tmp_path / "graph.json")
    assert lrd.load(tmp_path / "graph.json").drivers("y").equals(result.drivers("y"))


def test_a_given_graph_is_fitted_as_it_is_and_checked():
    data = draw({"ab": 1, "bc": 0.5, "dc": 1})
    result = lrd.learn(data, graph=[("a", "b"), ("a", "c"), ("d", "c")], focus="c")
    assert marked(result) == {"a>b", "a>c", "d>c"}
    design = np.column_stack([data.a, data.d, np.ones(len(data))])
    slopes = np.linalg.lstsq(design, data.c)[0][:2]
    assert result.edges.query("target == 'c'").weight.tolist() == pytest.approx(slopes)
    assert (links(result, "not drawn"), links(result, "needless")) == ({"bc"}, {"ac"})
    assert "1 missing edge: b → c" in str(result)
    assert "1 needless edge: a → c" in str(result)


def test_the_true_graph_passes_its_check_and_keeps_its_open_edges():
    result = lrd.learn(draw(CHAIN), graph=lrd.learn(draw(CHAIN, seed=1)), bootstrap=3)
    assert marked(result) == {"a-b", "b-c"}
    assert "no missing edge and no needless one" in str(result)
    assert result.edges.confidence.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("graph", "message"),
    [([("a", "b"), ("b", "c"), ("c", "a")], "cycle"), ([("a", "bb")], "'bb'.*nearest is 'b'")],
)
def test_a_graph_that_cannot_be_fitted_is_refused(graph, message):
    with pytest.raises(lrd.InputError, match=message):
        lrd.learn(draw(CHAIN), graph=graph)


@settings(max_examples=15, deadline=None)
@given(dags(6))
def test_any_dag_comes_back_as_it_was_given(matrix):
    data = np.random.default_rng(0).normal(size=(80, len(matrix)))
    names = lrd.learn(data).names
    graph = nx.relabel_nodes(nx.DiGraph(matrix), dict(enumerate(names)))
    assert ((lrd.learn(data, graph=graph).weights != 0) == matrix).all()


def test_the_command_corrects_a_graph_and_shows_what_changed(tmp_path):
    confounded().to_csv(data := tmp_path / "data.csv", index=False)
    before, after = tmp_path / "before.json", tmp_path / "after.json"
    run("learn", data, "-o", before)
    run("learn", data, "-o", after, "--shared", "a", "b", "--root", "x")
    scores = lrd.compare(before, after)
    assert {"a", "b"} in map(set, scores.removed)
    assert len(scores.added + scores.removed + scores.turned) == scores.shd
    assert "Removed: " in run("compare", before, after).stdout
    assert "missing edge" in run("learn", data, "--graph", after).stderr
