import io
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CHAIN, COLLIDER, dags, draw, run

import lowrankdag as lrd
from lowrankdag.findings.core import tables_of
from lowrankdag.findings.tables import ResultTables, Variable
from lowrankdag.graph.cpdag import cpdag

DIAMOND = COLLIDER | {"cd": -2, "ce": 0.5, "df": 1, "ef": 3}


def regressed(dag, values):
    weights = np.zeros(dag.shape)
    for child, parents in enumerate(dag.T):
        centred = values - values.mean(axis=0)
        weights[parents, child] = np.linalg.lstsq(centred[:, parents], centred[:, child])[0]
    return weights


def totals(weights):
    return np.linalg.inv(np.eye(len(weights)) - weights)


def colliders(dag):
    joined = dag | dag.T
    return {
        (a, b, child)
        for child, parents in enumerate(dag.T)
        for a, b in combinations(np.flatnonzero(parents), 2)
        if not joined[a, b]
    }


def equivalent_dags(dag, fixed):
    edges = np.argwhere(dag & ~fixed)
    for flips in product([False, True], repeat=len(edges)):
        other = dag.copy()
        for i, j in edges[list(flips)]:
            other[i, j], other[j, i] = False, True
        network = nx.from_numpy_array(other, create_using=nx.DiGraph)
        if colliders(other) == colliders(dag) and nx.is_directed_acyclic_graph(network):
            yield other


@given(dags(most=7))
@settings(max_examples=25)
def test_total_effects_are_those_of_the_inverse(dag):
    _, truth = lrd.simulate_data(replace(lrd.Graph.from_matrix(dag), edge_weights=None), 5)
    expected = totals(truth.weights) - np.eye(len(dag))
    for j, name in enumerate(truth.names):
        table = truth.drivers(name)
        sources = table.source.astype(int).to_numpy()
        assert set(sources) == set(np.flatnonzero(np.abs(expected[:, j]) > 1e-12))
        assert np.allclose(table.total, expected[sources, j])
        assert np.allclose(table.direct, truth.weights[sources, j])
        assert table.settled.all()


@given(dags(most=5), st.integers(0, 999), st.sampled_from([0, 0.3]))
@settings(max_examples=60)
def test_ranges_are_those_of_a_walk_over_the_class(dag, seed, share_known):
    rng = np.random.default_rng(seed)
    size, fixed = len(dag), dag & (rng.random(dag.shape) < share_known)
    values = rng.normal(size=(50, size)) @ rng.normal(size=(size, size)) * 10.0 ** np.arange(size)
    graph = lrd.Graph.from_matrix(regressed(dag, values), map(str, range(size)))
    graph = cpdag(graph, fixed[graph.tails, graph.heads])
    noises = (values - values @ graph.weights).std(axis=0)
    scales = zip(graph.names, values.mean(axis=0), values.std(axis=0), noises, strict=True)
    tables = ResultTables(variables=[Variable(*each, "", False) for each in scales])
    result = lrd.Result(graph, "test", {}, "", True, True, 50, _tables=tables)

    walked = np.array([totals(regressed(each, values)) for each in equivalent_dags(dag, fixed)])
    walked = (walked - np.eye(size)) * values.std(axis=0)[:, None] / values.std(axis=0)
    for j, name in enumerate(graph.names):
        found = result.drivers(name)
        sources = found.source.astype(int).to_numpy()
        effects, scale = walked[:, sources, j], values.std(axis=0)[sources] / values[:, j].std()
        assert set(sources) == set(np.flatnonzero(np.abs(walked[:, :, j]).max(axis=0) > 1e-9))
        assert np.allclose(found.total_min * scale, effects.min(axis=0))
        assert np.allclose(found.total_max * scale, effects.max(axis=0))
        assert np.allclose(found.strength, np.abs(effects).max(axis=0))
        assert found.settled.tolist() == (np.ptp(effects, axis=0) < 1e-9).tolist()
        assert (np.diff(found.strength) <= 1e-8).all()


def test_effects_have_units_and_strengths_have_none():
    data = draw(DIAMOND)
    plain, scaled = (lrd.learn(each).drivers("d") for each in (data, data.assign(a=data.a * 100)))
    assert plain.source[0] == "c"
    assert plain.source.tolist() == scaled.source.tolist()
    assert np.allclose(plain.strength, scaled.strength)
    assert np.allclose(plain.total, scaled.total * np.where(scaled.source == "a", 100, 1))


def test_intervals_hold_the_truth_and_survive_saving(tmp_path):
    result = lrd.learn(draw(DIAMOND), bootstrap=40, n_jobs=1)
    result.save(tmp_path / "graph.json")
    table = lrd.load(tmp_path / "graph.json").drivers("f")
    assert table.equals(result.drivers("f"))
    truth = table.source.map({"a": -0.5, "b": -0.5, "c": -0.5, "d": 1, "e": 3})
    widths = table.total_high - table.total_low
    assert ((table.total_low < table.total) & (table.total < table.total_high)).all()
    assert ((table.total - truth).abs() < widths).all()
    assert widths.max() < 0.5


def test_an_arrow_that_resampling_disputes_unsettles_what_passes_through_it():
    result = lrd.learn(draw(COLLIDER | {"cd": 1}))
    links = [
        link._replace(confidence=1, direction_confidence=0.3 if link.source == "a" else 1)
        for link in tables_of(result).links
    ]
    result = replace(result, _tables=replace(tables_of(result), links=links))
    table = result.drivers("d").set_index("source")
    assert table.settled.to_dict() == {"a": False, "b": True, "c": True}
    assert table.total_min["a"] == 0


def test_curves_are_not_multiplied_as_slopes():
    data = draw({"ab": 0, "bc": 0}, spread={"b": 0.3, "c": 0.3})
    data["b"] += data.a**2
    data["c"] += 2 * data.b
    known = lrd.Knowledge(tiers=[["a"], ["b"], ["c"]])
    table = lrd.learn(data, mechanism="additive", knowledge=known).drivers("c").set_index("source")
    assert table.kind.to_dict() == {"b": "linear", "a": "curved"}
    assert table.total["b"] == pytest.approx(2, abs=0.05)
    assert table.total["a"] == pytest.approx(np.polyfit(data.a, data.c, 1)[0], abs=0.05)
    assert table.strength["a"] > 0.9


def test_a_yes_or_no_has_the_sign_and_size_that_ones_and_zeros_have():
    data = draw({"ab": 1, "cd": 0}, 3000)
    left = np.random.default_rng(1).random(3000) < 1 / (1 + np.exp(data.b - data.c))
    known = lrd.Knowledge(tiers=[["a", "c"], ["b"], ["left"]])
    named, coded = (
        lrd.learn(data.assign(left=it), knowledge=known).drivers("left").set_index("source")
        for it in (np.where(left, "yes", "no"), 1.0 * left)
    )
    assert named.total.to_dict() == pytest.approx(coded.total.to_dict(), rel=0.2)
    assert named.total["a"] < 0 == named.direct["a"]
    assert set(named.level) == {"yes"}


def test_a_category_is_contrasted_with_its_commonest_level():
    rng = np.random.default_rng(0)
    plan = rng.choice(3, 3000, p=[0.2, 0.5, 0.3])
    spend = np.array([1, 0, -3])[plan] + rng.normal(size=3000)
    data = pd.DataFrame({"plan": np.array(["gold", "basic", "trial"])[plan], "spend": spend})
    data["margin"] = 2 * spend + rng.normal(size=3000)
    row = lrd.learn(data, knowledge=lrd.Knowledge(roots=["plan"])).drivers("margin").iloc[1]
    assert (row.source, row.contrast) == ("plan", "trial against basic")
    assert row.total == pytest.approx(-6, abs=0.2)
    means = data.groupby("plan").margin.transform("mean")
    assert row.strength == pytest.approx(means.std() / data.margin.std(), abs=0.02)


def test_an_old_result_gives_what_it_can():
    old = lrd.load(Path(__file__).with_name("saved") / "version-1.json")
    table = old.drivers("c")
    assert sorted(table.total) == sorted(old.edges.weight)
    assert table.strength.isna().all()
    assert old.evidence.basis.tolist() == ["assumption"] * 2

    bare = replace(lrd.learn(draw(CHAIN)), _tables=ResultTables()).drivers("c")
    assert set(bare.source) == {"a", "b"}
    assert not bare.settled.any()
    assert bare.total_min.isna().all()
    bare = replace(lrd.learn(draw({"ea": 1} | COLLIDER)), _tables=ResultTables()).drivers("c")
    assert dict(zip(bare.source, bare.settled, strict=True)) == {"a": True, "b": True, "e": False}


def test_a_wrong_name_is_refused_before_the_fit():
    data = draw(CHAIN).assign(k=1)
    with pytest.raises(lrd.InputError, match=r"no variable 'C'.*nearest is 'c'"):
        lrd.learn(data, focus="C")
    with pytest.raises(lrd.InputError, match="set aside"):
        lrd.learn(data).drivers("k")


def test_the_command_prints_the_drivers(tmp_path):
    lrd.learn(draw(DIAMOND)).save(tmp_path / "graph.json")
    done = run("report", tmp_path / "graph.json", "-o", tmp_path / "page.html", "--focus", "d")
    expected = lrd.load(tmp_path / "graph.json").drivers("d")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(done.stdout)), expected)
