"""What a fit leaves: residuals that still depend on each other, or that follow a curve."""

from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.fitting.learner import Learner
from lowrankdag.graph.core import Graph, pattern
from lowrankdag.graph.cpdag import cpdag
from lowrankdag.methods.hub_search.method import mixed_model
from lowrankdag.model.dataset import Key, Role
from lowrankdag.stats.covariates import Covariates, standardised_within, usual_group_size
from lowrankdag.stats.descriptive import chi2_critical, standardised

MAX_TESTED = 300  # Columns.
BOUND = 2.5
GROSS = 0.06  # The typical correlation at which public tables gave graphs no better than none.
ROWS_FOR_A_VARIANCE = 20
MIN_CURVED = 0.1  # Of the variables that have parents.

_RESIDUALS = WeakKeyDictionary[Learner, Floats]()


def own_residuals(learner: Learner) -> Floats:
    """Those of its own graph, which the checks share."""
    if learner not in _RESIDUALS:
        _RESIDUALS[learner] = residuals(learner, learner.joint_dag)
        _RESIDUALS[learner].flags.writeable = False
    return _RESIDUALS[learner]


def residuals(learner: Learner, dag: Graph) -> Floats:
    """Of the numeric variables in the subsample; missing where one or a parent of it is.

    ``dag`` is over all the nodes. Levels leave no residuals to judge by, so they count as missing.
    """
    dataset, size = learner.dataset, len(learner.dataset.numeric)
    chosen, among = dataset.subsample(), (dag.tails < size) & (dag.heads < size)
    tails, heads = dag.tails[among], dag.heads[among]
    values = learner.checked
    if learner.is_mixed or learner.is_curved:
        edges = pattern(len(dag.names), dag.tails, dag.heads).toarray()
        edges = edges[np.ix_(learner.searched, learner.searched)]
    if learner.is_mixed:
        left = mixed_model(learner.mixed_sample(chosen), edges, learner.budget).residuals()
    elif learner.is_curved:
        left = learner.sample.residuals(edges, learner.sample.expand(learner.sample, chosen))[0]
    else:
        weights = learner.adjusted.moments.weights(tails, heads), (tails, heads)
        left = values - values @ sparse.csr_array(weights, (size, size))
    unknown = np.isnan(values) | [node.hermite is not None for node in dataset.nodes[:size]]
    if not unknown.any():
        return left[:, :size]
    return np.where(unknown | (unknown @ pattern(size, tails, heads)), np.nan, left[:, :size])


@dataclass(frozen=True)
class ResidualDependence:
    """Between independent residuals, or their squares, n·r² is χ² with a mean of 1."""

    inflation: float  # The least mean that chance leaves room for.
    rows: int

    @classmethod
    def own(cls, learner: Learner) -> "ResidualDependence":
        return cls.of(learner, learner.joint_dag, own_residuals(learner))

    @classmethod
    def of(cls, learner: Learner, dag: Graph, left: Floats | None = None) -> "ResidualDependence":
        dataset, left = learner.dataset, residuals(learner, dag) if left is None else left
        tested = np.arange(0, len(left.T), -(-len(left.T) // MAX_TESTED))
        left = left[:, tested]
        # A condition may change a variable's variance, and that is no misfit.
        for codes in (each[dataset.subsample()] for each in dataset.codes("condition")):
            if usual_group_size(codes) >= ROWS_FOR_A_VARIANCE:
                left = standardised_within(left, codes)
        apart, joined = _pairs(dag, len(dataset.names), tested)
        missing = np.isnan(left)
        seen = (~missing).astype(np.float32)
        shared = np.maximum(seen.T @ seen, 1, dtype=float)
        # Bounded, so that a few extreme rows do not pass for dependence.
        scores = np.clip(standardised(left), -BOUND, BOUND)
        scores[missing] = np.nan
        levels, squares = standardised(scores), standardised(scores**2)
        unseen = shared <= 1  # Such pairs, as those of levels are, count as chance would have it.
        # Where rows already count for less, their correlations are expected to be larger.
        efficiency = learner.adjusted.moments.rows / dataset.rows
        tests = (
            ((levels.T @ levels) ** 2 / shared * efficiency + unseen, np.triu(apart & ~joined)),
            ((levels.T @ squares) ** 2 / shared + unseen, apart),
            ((squares.T @ squares) ** 2 / shared + unseen, np.triu(apart)),
        )
        return cls(max(1.0, *(_widespread(*test) for test in tests)), len(left))

    @property
    def correlation(self) -> float:
        """The typical size of the dependence that should not be there."""
        return float(np.sqrt((self.inflation - 1) / self.rows))

    @property
    def distrust(self) -> str | None:
        if self.correlation < GROSS:
            return None
        return (
            "no model that was tried fits the table (what it leaves unexplained is still related, "
            f"with a typical correlation of {self.correlation:.2f}), so take its edges as leads "
            "to check"
        )


def _widespread(statistics: Floats, pairs: Bools) -> float:
    """The least mean, less the worst variable: one wrong family does not condemn the rest."""
    tested = statistics * pairs
    others = np.arange(len(pairs)) != np.argmax(tested.sum(axis=0) + tested.sum(axis=1))
    kept = statistics[pairs & others & others[:, None]]
    return float(kept.sum() / chi2_critical(len(kept), 3)) if len(kept) else 0.0


def _pairs(dag: Graph, size: int, tested: Ints) -> tuple[Bools, Bools]:
    """Those whose residuals are independent whichever way open edges point; and those joined."""
    among = dag.tails < size
    graph = cpdag(Graph(dag.names[:size], dag.tails[among], dag.heads[among], dag.directed[among]))
    ends = graph.tails[~graph.directed], graph.heads[~graph.directed]
    piece = csgraph.connected_components(pattern(size, *ends), directed=False)[1][tested]
    leaves = ~np.isin(tested, dag.tails)
    joined = pattern(size, graph.tails, graph.heads)[tested][:, tested].toarray()
    apart = (piece != piece[:, None]) | (np.outer(leaves, leaves) & ~np.diag(leaves))
    return apart, joined | joined.T


class Form(NamedTuple):
    """These fields of a dataset."""

    persistence: float = 0.0
    offsets: bool = False


class Curvature(NamedTuple):
    children: list[str]  # Those whose residuals follow the square or the cube of a parent.
    form: Form  # That in which the bends are clearest.
    before: Floats  # The residuals,
    after: Floats  # and what the parents' squares and cubes leave of them.


def curvature(learner: Learner, min_partial_r2: float) -> Curvature | None:
    """If enough of the variables bend."""
    dataset, dag, size = learner.dataset, learner.cpdag, len(learner.dataset.numeric)
    numeric = (dag.tails < size) & (dag.heads < size)
    tails, heads = dag.tails[numeric], dag.heads[numeric]
    if learner.discrete[heads].all():
        return None
    before, chosen = own_residuals(learner), dataset.subsample()
    left, z = standardised(before), standardised(learner.checked)
    kinds = _bends_by_form(learner, chosen, z)
    children, place = np.unique(heads, return_inverse=True)
    shares = {
        form: ((it.mT @ left[:, children])[:, tails, place] ** 2).sum(axis=0)
        for form, it in kinds.items()
    }
    form = max(shares, key=lambda each: shares[each].sum())
    bends, explained = kinds[form], shares[form] / len(z) ** 2
    moments = learner.adjusted.moments  # An exact total leaves only rounding error to bend.
    explained *= moments.unexplained(tails, heads, moments.slopes(tails, heads))[heads] > 1e-9
    least = max(chi2_critical(2, len(tails)) / len(z), min_partial_r2)
    # Backwards, a straight line with skewed noise bends, so an open edge must bend both ways.
    for k in np.flatnonzero(~dag.directed[numeric] & (explained > least)):
        tail, head = z[:, tails[k]], z[:, heads[k]]
        both = bends[:, :, heads[k]] @ standardised(tail - head * np.mean(head * tail)) / len(z)
        explained[k] = min(explained[k], both @ both)
    curved = np.unique(heads[explained > least])
    if len(curved) < MIN_CURVED * len(children):
        return None
    for child in curved:
        terms = np.hstack(list(bends[:, :, tails[heads == child]]))
        left[:, child] -= terms @ np.linalg.lstsq(terms, left[:, child])[0]
    return Curvature([dataset.names[j] for j in curved], form, before, left + 0 * before)


def _bends_by_form(learner: Learner, chosen: Bools, z: Floats) -> dict[Form, Floats]:
    """A condition or a hidden cause moves a parent along its curve, so these are of the values
    themselves; in a series, of their steps too; and of the residuals, in case it is an offset."""
    dataset = learner.dataset
    if not dataset.having("condition", "lag", "hidden"):
        return {Form(): bends_of(z)}
    columns, groups = dataset.columns(chosen), Covariates(dataset.codes("group")).of_rows(chosen)

    def at(role: Role, lag: int) -> Floats:
        values = [columns.get(Key(name, role, lag), np.zeros(len(z))) for name in dataset.numeric]
        return bends_of(standardised(groups.residuals(np.array(values).T)))

    kinds = {Form(): (now := at("variable", 0))}
    if rho := dataset.persistence:
        kinds[Form(rho)] = np.array(list(map(standardised, now - rho * at("lag", 1))))
    if not dataset.having("condition", "lag"):
        kinds[Form(offsets=True)] = bends_of(z)
    return kinds


def bends_of(z: Floats) -> Floats:
    """Squares and cubes of the columns, each less what the lower powers explain."""
    bounded = np.clip(z, -3, 3)
    squares = standardised(bounded**2 - z * np.mean(bounded**2 * z, axis=0))
    cubes = bounded * bounded * bounded
    cubes -= z * np.mean(cubes * z, axis=0) + squares * np.mean(cubes * squares, axis=0)
    return np.array([squares, standardised(cubes)])
