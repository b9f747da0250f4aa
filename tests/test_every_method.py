"""The inputs that trip causal discovery tools, run over the registry."""

import dataclasses
import itertools
import random

import numpy as np
import pandas as pd
import pytest
from sklearn.utils.estimator_checks import estimator_checks_generator
from support import (
    AWKWARD_NAMES,
    CHAIN,
    COLLIDER,
    adjacencies,
    arrows,
    draw,
    is_dag,
    low_rank_problem,
    marked,
    mentions,
)

import lowrankdag as lrd
from lowrankdag.methods.neural.methods import NeuralMethod
from lowrankdag.methods.registry import METHODS
from lowrankdag.options import Options, configured

SHARED = {field.name for field in dataclasses.fields(Options)}
VARIANTS = {name: (name, {}) for name in METHODS} | {
    "hub-search, equal": ("hub-search", {"noise": "equal"}),
    "hub-search, additive": ("hub-search", {"mechanism": "additive"}),
    "golem, unequal": ("golem", {"noise": "unequal"}),
}


@dataclasses.dataclass
class Variant:
    name: str
    options: dict

    def __post_init__(self):
        self.neural = issubclass(METHODS[self.name], NeuralMethod)
        # Choosing among many networks is slow, and has its own tests.
        self.options = self.options | {"n_jobs": 1} | ({"rank": "full"} if self.neural else {})
        self.method = configured(self.name, self.options)[0]
        self.uses = {field.name for field in dataclasses.fields(self.method)} | SHARED

    def __call__(self, data, **options):
        return lrd.learn(data, self.name, **self.options | options)

    def briefly(self, data, **options):
        """For tests in which the graph need not be a good one."""
        cap = {"max_iter": 100 if self.neural else 20} if "max_iter" in self.uses else {}
        return self(data, **cap | options)


def variants(condition=lambda _: True):
    """Grouped by method, so that one test process compiles each network."""
    chosen = {label: Variant(*spec) for label, spec in VARIANTS.items()}
    cases = [
        pytest.param(variant, id=label, marks=pytest.mark.xdist_group(variant.name))
        for label, variant in chosen.items()
        if condition(variant)
    ]
    return pytest.mark.parametrize("learn", cases)


every = variants()
obedient = variants(lambda variant: variant.method.obeys_knowledge)
SLOW_WHEN_DENSE = ("pc", "ges", "direct-lingam")
FIVE = COLLIDER | {"cd": 1, "ce": 1}


@every
def test_the_true_adjacencies_appear_and_the_caller_is_left_alone(learn):
    data = draw(FIVE, 2000, uniform=True)
    before = data.copy(), np.random.get_state()[1].tolist(), random.getstate()  # noqa: NPY002
    result = learn(data)
    assert adjacencies(result) >= set(FIVE)
    assert is_dag(result.weights)
    assert result.names == list(data)
    assert data.equals(before[0])
    assert (np.random.get_state()[1].tolist(), random.getstate()) == before[1:]  # noqa: NPY002


@every
def test_standardised_data_give_a_dag_at_any_cut_off(learn):
    size = 10 if learn.neural or learn.name in SLOW_WHEN_DENSE else 20
    data, _ = lrd.simulate_data(lrd.simulate_graph(size, edges=2 * size), 1000, standardize=True)
    cut_offs = [{"threshold": t} for t in (0, 0.05, 0.3)] if "threshold" in learn.uses else [{}]
    for cut_off in cut_offs:
        result = learn.briefly(data, **cut_off)
        assert is_dag(result.weights)
        if cut_off == {"threshold": 0} and learn.name != "listen":
            assert mentions(result, "Removed", "to break cycles")


@variants(lambda variant: not variant.neural and variant.name not in SLOW_WHEN_DENSE)
def test_a_dense_graph_gives_a_finite_dag(learn):
    data, _ = lrd.simulate_data(lrd.simulate_graph(30, edges=130), 1000)
    assert is_dag(learn(data, **({"rank": 25} if "start" in learn.uses else {})).weights)


@variants(lambda variant: "max_iter" in variant.uses)
def test_a_capped_run_is_a_dag_marked_as_not_converged(learn):
    size, edges = (10, 30) if learn.neural else (30, 130)
    data, _ = lrd.simulate_data(lrd.simulate_graph(size, edges=edges), 1000)
    result = learn(data, max_iter=1, rank="full")
    assert is_dag(result.weights)
    assert not result.converged


@obedient
def test_a_required_edge_against_the_data_makes_no_cycle(learn):
    data = draw({"za": 1, "ab": 1, "bc": 1, "cd": 1})
    result = learn(data, knowledge=lrd.Knowledge(required=[("c", "z")]))
    assert "c>z" in marked(result)
    assert is_dag(result.weights)


@obedient
def test_a_forbidden_edge_is_exactly_zero(learn):
    ranks = [{"rank": 1}] if learn.name in ("notears", "golem", "dag-gnn") else []
    for options in [{}, *ranks]:
        knowledge = lrd.Knowledge(forbidden=[("a", "b")])
        assert (
            learn(draw({"ab": 2}, uniform=True), knowledge=knowledge, **options).weights[0, 1] == 0
        )


@obedient
def test_no_edge_escapes_the_allowed_set(learn):
    allowed = {("c", "a"), ("c", "b")}
    forbidden = set(itertools.permutations("abc", 2)) - allowed
    assert arrows(learn(draw(COLLIDER), knowledge=lrd.Knowledge(forbidden=forbidden))) <= allowed


@obedient
def test_tiers_roots_and_leaves_hold_against_the_data(learn):
    knowledge = lrd.Knowledge(tiers=[["d"], ["c"]], roots=["e"], leaves=["a"])
    found = arrows(learn(draw(FIVE), knowledge=knowledge))
    assert found
    assert not [(i, j) for i, j in found if i + j == "cd" or j == "e" or i == "a"]


@variants(lambda variant: not variant.method.obeys_knowledge)
def test_knowledge_that_cannot_be_obeyed_is_refused_by_name(learn):
    with pytest.raises(lrd.InputError, match=f"{learn.name} cannot take knowledge"):
        learn(draw(CHAIN), knowledge=lrd.Knowledge(roots=["a"]))


@every
@pytest.mark.parametrize(("edges", "units"), [(COLLIDER, [100, 1, 1]), (CHAIN, [1, 100, 10_000])])
def test_units_change_only_the_weights_or_the_result_says_that_they_matter(learn, edges, units):
    data, units = draw(edges, uniform=True), np.array(units)
    scaled = learn.briefly(data * units)
    if "units" not in scaled.assumption:
        plain = learn.briefly(data)
        assert marked(scaled) == marked(plain)
        assert np.allclose(scaled.weights, plain.weights * units / units[:, None])


@every
def test_a_binary_column_is_noticed_and_a_root_can_be_declared(learn):
    rng = np.random.default_rng(0)
    age = rng.normal(30, 14, 1000)
    data = pd.DataFrame({"age": age, "survived": rng.random(1000) < 1 / (1 + np.exp(age / 10 - 3))})
    known = {"knowledge": lrd.Knowledge(roots=["age"])} if learn.method.obeys_knowledge else {}
    result = learn.briefly(data, **known)
    assert mentions(result, "'survived'", "approximation")
    assert not known or marked(result) <= {"age>survived"}


@every
def test_a_lone_edge_is_undirected_unless_a_stated_assumption_orients_it(learn):
    for data in (draw({"xy": 1}), draw({"xy": 0.5}, spread={"x": 3, "y": 0.5})):
        result = learn(data)
        orienting = ("same noise variance", "equal variance", "nonlinear", "not Gaussian")
        assert len(result.edges) == 1
        assert result.edges.directed[0] == any(words in result.assumption for words in orienting)


@every
def test_a_gap_is_counted_and_infinity_is_refused(learn):
    data = draw(CHAIN, uniform=True)
    data.loc[7, "b"] = np.nan
    result = learn(data)
    assert adjacencies(result) >= set(CHAIN)
    assert mentions(result, "Missing: 1 cell", "'b'")
    assert mentions(result, "999 complete rows") or mentions(result, "all the cells")
    data.loc[7, "b"] = np.inf
    with pytest.raises(lrd.InputError, match="column 'b', row 7"):
        learn(data)


@every
def test_a_pair_that_lacks_rows_is_named(learn):
    data = draw(CHAIN | {"cd": 1}, 40)
    data.loc[:18, "a"] = data.loc[21:, "b"] = np.nan
    with pytest.raises(lrd.InputError, match="'a' and 'b' are observed together in only 2 rows"):
        learn(data)


@every
def test_copies_constants_and_text_are_set_aside_by_name(learn):
    data = draw(CHAIN).assign(twice=lambda frame: 2 * frame.a, k=5, note=list("pqrs") * 250)
    data = data.astype({"b": object, "note": "category"}).assign(c=data.c.round().astype("Int64"))
    result = learn.briefly(data, categorical="none")
    assert result.names == ["a", "b", "c"]
    assert mentions(result, "'twice'", "'a'")
    assert mentions(result, "'k'", "constant")
    assert mentions(result, "'note'", "categories")


@every
def test_awkward_names_survive_resamples_in_which_a_column_goes_constant(learn, tmp_path):
    data = draw({"ab": 1}, 1000).assign(spike=np.arange(1000) == 3)
    data.columns = AWKWARD_NAMES[1:4]
    result = learn.briefly(data, bootstrap=3)
    result.save(tmp_path / "graph.json")
    loaded = lrd.load(tmp_path / "graph.json")
    assert loaded.names == AWKWARD_NAMES[1:4]
    assert loaded.bootstrap.resamples == 3
    assert loaded.edges.equals(result.edges)


@every
def test_fewer_rows_than_columns_are_regularised_or_refused(learn):
    data = np.random.default_rng(0).normal(size=(8, 10) if learn.neural else (20, 50))
    if learn.method.needs_more_rows_than_columns:
        with pytest.raises(lrd.InputError, match=r"more rows than columns.*hub-search"):
            learn(data)
    else:
        result = learn.briefly(data)
        assert is_dag(result.weights)
        assert mentions(result, "regularised")


@every
def test_the_order_of_the_columns_does_not_matter(learn):
    data = draw(FIVE, spread={"d": 0.25, "e": 0.25})
    orders = list(itertools.permutations(data))[
        :: 1 if learn.name == "hub-search" and "mechanism" not in learn.options else 59
    ]
    assert len({frozenset(marked(learn.briefly(data[list(order)]))) for order in orders}) == 1


@every
def test_weights_are_signed_and_run_from_row_to_column(learn):
    known = {"knowledge": lrd.Knowledge(roots=["a"])} if learn.method.obeys_knowledge else {}
    result = learn(draw({"ab": -2}, uniform=True), **known)
    if result.edges.directed[0] or result.weights[0, 1]:
        assert result.weights == pytest.approx(np.array([[0, -2], [0, 0]]), abs=0.1)
    else:
        assert result.weights == pytest.approx(np.array([[0, 0], [-0.4, 0]]), abs=0.1)


@every
def test_a_time_limit_gives_an_unfinished_dag_and_progress_is_reported(learn):
    data = np.random.default_rng(0).integers(0, 9, (600, 10)).cumsum(axis=1) * np.arange(1, 11)
    result = learn(data, time_limit=1e-6)
    assert is_dag(result.weights)
    assert not result.finished
    assert not result.converged
    assert "Unfinished" in str(result)
    reports = []
    learn(draw(CHAIN), progress=lambda stage, done: reports.append(done))
    assert 0 <= min(reports) <= max(reports) <= 1


@every
def test_pure_noise_gives_a_nearly_empty_graph(learn):
    assert len(learn(np.random.default_rng(0).normal(size=(200, 10))).edges) <= 3


@every
def test_too_many_columns_are_refused_at_once(learn):
    data = np.random.default_rng(0).normal(size=(5, learn.method.most_columns + 1))
    with pytest.raises(lrd.InputError, match=f"at most {learn.method.most_columns:,} columns"):
        learn(data, **{"rank": 2} if learn.name == "hub-search" else {})  # Else it screens.


OTHER_VALUES = {
    "rank": 1,
    "noise": {"hub-search": "equal", "golem": "unequal", "notears": "unequal"},
    "mechanism": "additive",
    "effort": 9,
    "nuclear": 3,
    "l1": 1,
    "start": "paper",
    "selection": "search",
    "threshold": 1,
    "max_iter": 1,
    "alpha": 1e-200,
}


@variants(lambda variant: variant.options.keys() <= {"n_jobs", "rank"})
def test_each_option_changes_the_computation_or_is_rejected(learn):
    data, _ = low_rank_problem(5 if learn.neural else 10, 3, 2.4, 300, noise="unequal")
    common = {field.name for field in dataclasses.fields(METHODS["ges"])} | SHARED
    assert learn.uses - common <= OTHER_VALUES.keys()

    def trace(**options):
        stages = []
        result = learn(data, progress=lambda *report: stages.append(report), **options)
        return result.weights.tolist(), marked(result), result.candidates, stages

    learn = Variant(learn.name, {"rank": 3} if "start" in learn.uses else {})
    usual = trace()
    for option, value in OTHER_VALUES.items():
        value = value.get(learn.name, "equal") if isinstance(value, dict) else value
        try:
            changed = trace(**{option: value})
        except lrd.InputError as error:
            assert option in str(error)
        else:
            assert option in learn.uses
            assert changed != usual, option


EXEMPTIONS = {
    "check_array_api_input": "scikit-learn skips it unless SciPy is started in array API mode",
    "check_estimators_empty_data_messages": "the error for no columns is in our own words",
}


@variants(lambda variant: variant.options.keys() <= {"n_jobs", "rank"})
def test_scikit_learns_estimator_checks(learn):
    quick = {"max_iter": 1, "rank": "full"} if "max_iter" in learn.uses else {}
    estimator = getattr(lrd, METHODS[learn.name].__name__)(**learn.options | quick)
    failures = {}
    for instance, check in estimator_checks_generator(estimator):
        if check.func.__name__ not in EXEMPTIONS:
            try:
                check(instance)
            except Exception as error:
                failures[check.func.__name__] = repr(error)[:300]
    assert not failures


@every
def test_the_estimator_scores_held_out_rows_by_their_log_likelihood(learn):
    data = draw({"ab": 1}, uniform=True).assign(k=1.0)
    estimator = getattr(lrd, METHODS[learn.name].__name__)(**learn.options).fit(data)
    entropy = np.log(2 * np.pi * np.e)  # Of two Gaussian noises of variance 1.
    assert estimator.score(draw({"ab": 1}, uniform=True, seed=1)) == pytest.approx(
        -entropy, abs=0.15
    )
    assert estimator.feature_names_in_.tolist() == ["a", "b", "k"]
    assert np.array_equal(estimator.adjacency_matrix_[:2, :2], estimator.result_.weights)
    assert set(estimator.causal_graph_.edges) == arrows(estimator.result_)
