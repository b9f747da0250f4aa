import numpy as np
import pandas as pd
import pytest
from support import CHAIN, draw, marked, run

import lowrankdag as lrd


def chain(rows, seed, b=lambda parent, noise: parent + noise):
    a, noise, last = np.random.default_rng(seed).normal(size=(3, rows))
    middle = b(a, noise)
    return pd.DataFrame({"a": a, "b": middle, "c": middle + last})


def experiment(b, rows=500):
    parts = chain(rows, 0).assign(run="control"), chain(rows, 1, b).assign(run="drug")
    return pd.concat(parts, ignore_index=True)


def targets(result):
    return set(zip(result.targets.condition, result.targets.target, strict=True))


@pytest.mark.parametrize("columns", ["abc", "cba"])
@pytest.mark.parametrize(
    ("b", "shift", "words"),
    [
        (lambda parent, noise: parent + noise + 2, 2, "1 only shifted"),
        (lambda parent, noise: parent + 2 * noise, 0, "1 with a changed spread"),
        (lambda parent, noise: 2**0.5 * noise, 0, "1 cut off"),
        (lambda parent, noise: 0 * noise - 3, -3, "1 cut off"),
    ],
    ids=["shift", "spread", "randomised", "held"],
)
def test_each_kind_of_intervention_is_told_apart_and_directs_a_chain(b, shift, words, columns):
    data = experiment(b)
    result = lrd.learn(data[[*columns, "run"]], condition="run")
    assert marked(result) == {"a>b", "b>c"}
    assert set(result.evidence.basis) == {"experiment"}
    assert targets(result) == {("drug", "b")}
    assert result.targets["shift"][0] == pytest.approx(shift, abs=0.25)
    assert np.allclose(result.edges.weight, 1, atol=0.12)
    assert words in str(result)
    assert "'control' as the control" in str(result)


def test_conditions_that_do_nothing_have_no_targets_and_direct_nothing():
    result = lrd.learn(draw(CHAIN).assign(run=np.arange(1000) % 8), condition="run")
    assert result.targets.empty
    assert marked(result) == {"a-b", "b-c"}


def test_knockouts_are_found_and_resampled_within_conditions(tmp_path):
    graph = lrd.simulate_graph(30, 3, regulators=5)
    data, truth = lrd.simulate_data(graph, 500, balanced=True, knockouts=20)
    result = lrd.learn(data, condition="condition", bootstrap=5, n_jobs=1)
    true = {(label, label[3:]) for label in set(data.condition) - {"control"}}
    assert true <= targets(result)
    assert len(targets(result) - true) <= 1
    assert lrd.compare(truth, result).shd <= 3
    assert result.edges.direction_confidence.mean() > 0.8
    result.save(tmp_path / "graph.json")
    assert lrd.load(tmp_path / "graph.json").targets.equals(result.targets)


@pytest.mark.parametrize(
    "text", ["drug,a\n", "target;dose;condition\r\na;5;drug\r\n", "conditions\ttargets\ndrug\ta"]
)
def test_given_targets_are_trusted_and_need_not_be_complete(text, tmp_path):
    data = experiment(lambda parent, noise: parent + noise + 2)
    (tmp_path / "targets.csv").write_text(text, newline="")
    for given in ({"drug": ["a"]}, {"drug": "a"}, tmp_path / "targets.csv"):
        result = lrd.learn(data, condition="run", targets=given)
        assert targets(result) == {("drug", "a"), ("drug", "b")}
        assert result.options["targets"] == {"drug": ["a"]}


@pytest.mark.parametrize("options", [{"method": "mmhc"}, {"rank": 2}, {"mechanism": "additive"}])
def test_any_method_can_take_conditions(options):
    data = experiment(lambda parent, noise: parent + noise + 2)
    result = lrd.learn(data, condition="run", **options)
    assert {"".join(sorted(edge[::2])) for edge in marked(result)} == {"ab", "bc"}
    assert targets(result) == {("drug", "b")}


def test_conditions_compose_with_gaps_categories_and_unlabelled_rows():
    data, rng = experiment(lambda parent, noise: parent + noise + 2), np.random.default_rng(0)
    data["colour"] = np.where(
        data.c + rng.normal(size=1000) > 1, "red", rng.choice(["x", "y"], 1000)
    )
    result = lrd.learn(data.mask(rng.random(data.shape) < 0.02), condition="run")
    assert {edge for edge in marked(result) if "colour" not in edge} == {"a>b", "b>c"}
    assert "c>colour" in marked(result)
    assert "no label" in str(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"condition": "rum"}, "nearest is 'run'"),
        ({"targets": {"drug": ["b"]}}, "needs condition"),
        ({"condition": "run", "targets": {"drugs": ["b"]}}, "nearest is 'drug'"),
        ({"condition": "run", "targets": {"drug": ["B"]}}, "nearest is 'b'"),
        ({"condition": "run", "targets": ["b"]}, "must map"),
        ({"condition": "run", "group": "run"}, "both"),
        ({"condition": "same"}, "only one label"),
    ],
)
def test_a_wrong_name_is_refused(options, message):
    with pytest.raises(lrd.InputError, match=message):
        lrd.learn(experiment(np.add).assign(same="x"), **options)


def test_the_flags(tmp_path):
    experiment(lambda parent, noise: noise).to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "targets.csv").write_text("drug,b\n")
    done = run("learn", "data.csv", "--condition", "run", "--targets", "targets.csv", cwd=tmp_path)
    assert "drug acts on b" in done.stderr


def test_the_light_tunnels_targets_are_among_those_found(public_data):
    folder = public_data / "real/light-tunnel"
    result = lrd.learn(folder / "experiments.csv.gz", condition="experiment")
    assert set(map(tuple, pd.read_csv(folder / "truth_targets.csv").to_numpy())) <= targets(result)
    assert lrd.compare(folder / "truth_varying.csv", result).shd <= 17


def test_files_of_names_spell_accents_as_the_tables_header_does(tmp_path):
    apart, joined = "e\u0301", "\u00e9"
    data = experiment(lambda parent, noise: parent + noise + 2).rename(columns={"b": apart})
    data.to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "targets.csv").write_text(f"drug,{apart}\n", "utf-8")
    (tmp_path / "regulators.csv").write_text(f"a,{apart}\n", "utf-8")
    files = {name: tmp_path / f"{name}.csv" for name in ("targets", "regulators")}
    result = lrd.learn(tmp_path / "data.csv", condition="run", **files)
    assert result.options["targets"] == {"drug": [joined]}
    assert result.options["regulators"] == ["a", joined]
