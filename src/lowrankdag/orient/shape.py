"""Which way an edge points, by what a straight line with Gaussian noise leaves out.

If additive noise describes the table, an edge points the way in which its noise is independent
of its cause. If it does not, that test is a coin toss, and the smaller error decides (RECI).
"""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.graph.core import Graph
from lowrankdag.orient.families import Look
from lowrankdag.stats.subsample import Subsample, standardised_rows

DEGREE = 4
DOF = DEGREE**2  # Of the dependence, which is about χ² if there is none.
ODD = 26.0  # Chance makes one edge in 1,000 odder than this.
INDEPENDENT = 40.0  # Chance makes one dependence in 1,000 larger than this.
CLEAR = 25.0  # The least difference between the two directions' dependences.
MOSTLY = 0.75  # The share of edges that additive noise must fit, to describe the table.
ERROR_RATIO = 1.25
TRIMMED = 0.002  # Of each tail, so that one wild value does not set a column's range.
COARSE = 10  # A column with no more values than this cannot have independent noise.
MIN_ROWS = 50
TINY = 1e-12
MAX_EDGES, MAX_GIVEN = 2000, 12


class Shapes(NamedTuple):
    """For each edge."""

    verdict: Ints  # 1: as it is listed; -1: the other way; 0: shape is silent.
    firm: Bools  # Whether the verdict is clear enough for other arrows to follow from it.
    inflation: Floats  # The dependence left, as listed, over what chance leaves; 1 if it fits.
    modelled: bool  # Whether additive noise describes the table.


def shapes(dag: Graph, look: Look, fitted: Subsample, measured: Subsample, curved: bool) -> Shapes:
    """``dag`` is directed where its equivalence class is."""
    verdict, inflation = np.zeros(len(dag.tails), np.int64), np.ones(len(dag.tails))
    firm = np.zeros(len(dag.tails), bool)
    strongest = np.argsort(-look.partial_r2.round(9), kind="stable")
    odd = strongest[look.non_gaussianity[strongest] > ODD]
    if not len(odd):
        return Shapes(verdict, firm, inflation, True)
    # Open edges have most to gain, if there are too many to examine.
    examined = odd[np.sort(np.argsort(dag.directed[odd], kind="stable")[:MAX_EDGES])]
    plain = np.count_nonzero(look.non_gaussianity <= ODD) * len(examined) / len(odd)
    values = {
        j: _distinct_values(measured, j) for j in {*dag.tails[examined], *dag.heads[examined]}
    }
    # How many values an edge's coarser end has, and its finer.
    fewer, more = np.sort([[values[j] for j in end[examined]] for end in (dag.tails, dag.heads)], 0)
    examined, fewer = examined[more > COARSE], fewer[more > COARSE]

    given, left = _Given(dag, strongest, fitted.numeric, verdict), np.zeros((2, len(examined)))
    for place, k in enumerate(examined):
        forward, backward, lead = _both_ways(fitted.complete(given.around(k)), curved)
        left[:, place] = forward, backward
        independent = (forward if lead > 0 else backward) <= INDEPENDENT
        if independent and abs(lead) > CLEAR and fewer[place] > COARSE:
            verdict[k], firm[k] = np.sign(lead), abs(lead) > 2 * CLEAR
    inflation[examined] = np.where(left[0] > INDEPENDENT, left[0] / DOF, 1)
    fitting = np.count_nonzero((left.min(axis=0) <= INDEPENDENT) & (fewer > COARSE))
    # A model that fits odd edges equally well both ways has explained nothing about them.
    if fitting * verdict.any() + plain >= MOSTLY * (len(examined) + plain):
        return Shapes(verdict, firm, inflation, True)

    unexamined = np.setdiff1d(np.flatnonzero(~(look.non_gaussianity <= ODD)), examined)
    inflation[unexamined] = np.median(inflation[examined])
    verdict[:], firm[:] = 0, False
    for k in examined[(fewer > 2) & (left.max(axis=0) > INDEPENDENT)]:
        verdict[k] = _smaller_error(measured.complete([dag.tails[k], dag.heads[k]]))
    return Shapes(verdict, firm, inflation, False)


class _Given:
    """What to hold fixed while an edge is tried both ways."""

    def __init__(self, dag: Graph, strongest: Ints, numeric: Bools, verdict: Ints) -> None:
        self._dag, self._verdict = dag, verdict
        self._entering: list[list[int]] = [[] for _ in dag.names]
        for k in strongest.tolist():
            if numeric[dag.tails[k]]:
                self._entering[dag.heads[k]].append(k)

    def around(self, edge: int) -> list[int]:
        """Its two ends, then their parents, but for those that are or may be their children."""
        dag = self._dag
        tail, head = int(dag.tails[edge]), int(dag.heads[edge])
        edges = self._entering[head] + [k for k in self._entering[tail] if dag.directed[k]]
        edges = [k for k in edges if self._verdict[k] >= 0]
        return list(dict.fromkeys([tail, head, *dag.tails[edges].tolist()]))[: 2 + MAX_GIVEN]


def _distinct_values(subsample: Subsample, column: int) -> int:
    return len(np.unique(subsample.values[column][~np.isnan(subsample.values[column])]))


def _both_ways(family: Floats, curved: bool) -> tuple[float, float, float]:
    """The dependence of noise on cause if the first row causes the second, and if the second
    causes the first; and by how much the evidence favours the former.

    A straight line that fits either way is preferred to curves, unless the table is ``curved``.
    """
    rows = family.shape[1]
    if rows < MIN_ROWS + len(family):
        return 0.0, 0.0, 0.0
    pair = standardised_rows(_residuals(family[:2], family[2:]))
    of_causes = [_polynomials(cause) for cause in pair]
    noises = pair[::-1] - pair[0] @ pair[1] / rows * pair
    left, gain = np.array(list(map(_dependence, of_causes, noises))), np.zeros(2)
    straight = left.min() <= INDEPENDENT
    if curved or not straight:
        given = _curves(family[2:])
        both = _residuals(np.vstack([_curves(family[:1]), _curves(family[1:2])]), given)
        for cause, (of_cause, of_effect) in enumerate(permutations(np.split(both, 2))):
            line, curve = (_residuals(of_effect[0], terms) for terms in (of_cause[:1], of_cause))
            left[cause] = min(left[cause], _dependence(of_causes[cause], curve))
            if not straight:
                gain[cause] = rows * np.log((line @ line + TINY) / (curve @ curve + TINY))
    return left[0], left[1], left[1] - left[0] + gain[0] - gain[1]


def _dependence(of_cause: Floats, noise: Floats) -> float:
    return float(((of_cause @ _polynomials(noise).T) ** 2).sum() / len(noise))


def _polynomials(values: Floats) -> Floats:
    """Orthonormal polynomials of the ranks, which see any smooth dependence and no outliers."""
    _, level, counts = np.unique(values.round(9), return_inverse=True, return_counts=True)
    ranks = ((2 * np.cumsum(counts) - counts) / len(values) - 1)[level]
    powers = _powers(ranks, DEGREE)
    variances, axes = np.linalg.eigh(powers @ powers.T / len(values))
    kept = variances > 1e-9
    return (axes[:, kept] / np.sqrt(variances[kept])).T @ powers


def _curves(rows: Floats) -> Floats:
    """Each row, and bends of it that level off in the tails."""
    return np.vstack([rows, _powers(rows / np.sqrt(1 + rows**2), DEGREE + 1)])


def _powers(rows: Floats, degree: int) -> Floats:
    powers = [rows]
    for _ in range(degree - 1):
        powers.append(powers[-1] * rows)
    stacked = np.vstack(powers)
    return stacked - stacked.mean(axis=1, keepdims=True)


def _residuals(effects: Floats, causes: Floats) -> Floats:
    """Both are centred."""
    gram = causes @ causes.T + TINY * causes.shape[1] * np.eye(len(causes))
    return effects - np.linalg.solve(gram, causes @ effects.T).T @ causes


def _smaller_error(pair: Floats) -> int:
    """With both on one range, a cubic predicts the effect better than it predicts the cause."""
    low, high = np.quantile(pair, [TRIMMED, 1 - TRIMMED], axis=1, keepdims=True)
    if (high <= low).any():
        return 0
    pair = np.clip(pair, low, high) / (high - low)
    pair -= pair.mean(axis=1, keepdims=True)
    forward, backward = (
        _residuals(effect, _powers(cause, 3)).var() for cause, effect in (pair, pair[::-1])
    )
    return int(backward > ERROR_RATIO * forward) - int(forward > ERROR_RATIO * backward)
