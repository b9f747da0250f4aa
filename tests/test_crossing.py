"""Each pair of features together, on one model whose truth is known."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import lowrankdag as lrd
from lowrankdag import prepare

# For each feature, the words by which a notice or an error names it.
FEATURES = {
    "gaps": "missing cell counts",
    "text": "Not used|categories",
    "ordinals": "levels",
    "conditions": "condition",
    "groups": "groups",
    "lags": "lags",
    "hidden": "hidden",
    "curves": "curves",
    "counts": "counts",
    "knowledge": "knowledge",
    "regulators": "regulators",
    "cap": "rank",
    "resampling": "bootstrap",
    "covariance": "covariance matrix",
    "wide": "too wide",
}
# Nothing else may shelter behind a notice.
LIMITED = {"covariance", "wide"}
ROWS, SIZE = 1500, 16
EDGES = [(j % 3, j) for j in range(3, SIZE)] + [(0, 4), (1, 5), (2, 6), (0, 10), (1, 11), (2, 12)]
TARGETS = {"heat": 3, "cold": 1}


def table_with(features, rng):
    """Three regulators and their targets, the true pairs, and the options that go with them."""
    values, weights = rng.normal(size=(ROWS, SIZE)), np.zeros((SIZE, SIZE))
    weights[tuple(np.transpose(EDGES))] = rng.uniform(0.6, 1, len(EDGES)) * rng.choice(
        [-1, 1], len(EDGES)
    )
    pairs, labels, options = {(f"x{i}", f"x{j}") for i, j in EDGES}, {}, {}
    if "text" in features:
        soil = rng.integers(3, size=ROWS)
        values[:, [7, 8]] += np.array([[0, 1], [1.5, -1], [-1, 0]])[soil]
        labels["soil"] = np.array(["clay", "loam", "sand"])[soil]
        pairs |= {("soil", "x7"), ("soil", "x8"), ("x2", "ripe")}
    if "conditions" in features:
        run = np.repeat(["control", *TARGETS], ROWS // 3)
        for label, j in TARGETS.items():
            values[run == label, j] += 1.5
        labels["run"], options["condition"] = run, "run"
    if "groups" in features:
        plot = np.arange(ROWS) % 500 // 42
        values += 0.8 * rng.normal(size=(12, SIZE))[plot]
        labels["plot"], options["group"] = [f"p{k}" for k in plot], "plot"
    if "hidden" in features:
        values += (
            rng.normal(size=(ROWS, 1)) * rng.uniform(0.5, 0.9, SIZE) * rng.choice([-1, 1], SIZE)
        )
    for t, row in enumerate(values):
        if "lags" in features and t:
            row += 0.5 * values[t - 1]
        regulators = row[:3]
        if "curves" in features:
            regulators = [2 * np.tanh(row[0]), np.logaddexp(0, 2 * row[1]) - 1, row[2]]
        row += regulators @ weights[:3]
    ripe = rng.random(ROWS) < expit(2 * (values[:, 2] - values[:, 2].mean()) / values[:, 2].std())
    labels |= {"ripe": np.where(ripe, "yes", "no")} if "text" in features else {}

    z = (values - values.mean(axis=0)) / values.std(axis=0)
    if "counts" in features:
        values = rng.poisson(np.exp(0.8 * z + 4)).astype(float)
    if "ordinals" in features:
        values[:, ::3] = np.digitize(z[:, ::3], [-1, -0.3, 0.4, 1.1])
    data = pd.DataFrame(values).add_prefix("x").assign(**labels)
    if "gaps" in features:
        data = data.mask((rng.random(data.shape) < 0.05) & ~data.columns.isin(["run", "plot"]))
    if "knowledge" in features:
        required = [("soil", "x7") if "soil" in data else ("x0", "x3")]
        options["knowledge"] = lrd.Knowledge([("x3", "x6")], required, roots=["x0"])
    if "regulators" in features:
        options["regulators"] = ["x0", "x1", "x2", *{"soil"}.intersection(data)]
    options |= {"rank": 3 + ("text" in features)} if "cap" in features else {}
    options |= {"bootstrap": 2} if "resampling" in features else {}
    if "covariance" in features:
        data, options["rows"] = data.select_dtypes("number").cov(), ROWS
    return data, pairs, options


def errors_in(result, pairs):
    found = set(map(frozenset, zip(result.edges.source, result.edges.target, strict=True)))
    return found ^ set(map(frozenset, pairs))


@pytest.mark.parametrize("features", list(combinations(FEATURES, 2)), ids="+".join)
def test_each_pair_gives_nearly_the_true_graph_or_names_what_is_unsupported(features, monkeypatch):
    if "wide" in features:
        for name in ("WIDE", "WIDE_WITH_REGULATORS"):
            monkeypatch.setattr(prepare, name, SIZE - 1)
        monkeypatch.setattr("lowrankdag.model.categories.MAX_NUMERIC", SIZE - 1)
    rng = np.random.default_rng([list(FEATURES).index(each) for each in features])
    data, pairs, options = table_with(features, rng)
    words = "|".join(FEATURES[each] for each in features)
    try:
        result = lrd.learn(data, n_jobs=1, **options)
    except lrd.InputError as error:
        assert LIMITED.intersection(features)
        assert pd.Series([str(error)]).str.contains(words + "|'(soil|run|plot)'").any()
        return
    if len(errors := errors_in(result, pairs)) > 3:
        assert LIMITED.intersection(features), (errors, result.adjustments.kind.tolist())
        assert pd.Series(result.notices).str.contains(words).any()
        return
    if "conditions" in features:
        found = set(zip(result.targets.condition, result.targets.target, strict=True))
        assert found >= {(label, f"x{j}") for label, j in TARGETS.items()}
        assert len(found) <= 4 or {"ordinals", "wide"}.intersection(features)
    if "resampling" in features:
        assert result.links.query("grade == 'strong'").confidence.mean() > 0.9
    if "cap" in features:
        assert result.max_rank <= options["rank"]
