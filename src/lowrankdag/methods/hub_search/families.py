"""Kernels that choose one node's parents, by rank-one updates of partial covariances.

A family is a node with its parents P. With each family go every variable's variance given P
and its covariance with the node given P, so the gain of any one more parent is known at once.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.running.kernels import kernel

EXPLAINED = 1e-13  # A standardised variable with less variance left is rounding error.
TOLERANCE = 1e-2  # Smaller changes in cost are ties.
# The two spare rows of Families. Numba would compile a kernel anew for each plain constant.
TRIAL, MOVER, NOBODY = cast(list[int], list(np.array([-1, -2, -1])))


class Score(NamedTuple):
    """A family costs its deviance, plus its edges' costs, plus the cost of its size."""

    correlation: Floats  # A stack: one matrix for all nodes, or one for each node's family.
    rows: float
    edge_cost: Floats  # [child, parent]; infinite where the edge is not allowed.
    size_cost: Floats  # [k] is the extra cost of a family's (k + 1)-th parent.
    scale: Floats  # Variance ÷ common noise variance; zeros if noise variances are free.


class Families(NamedTuple):
    """Row j is node j's family, row d + j its saved copy, then come MOVER and TRIAL."""

    size: Ints
    parents: Ints
    cost: Floats
    slope: Floats  # Regression coefficients on the parents.
    inflation: Floats  # The diagonal of the inverse of the parents' correlation matrix.
    covariance: Floats  # Of the node with each variable, given the parents.
    variance: Floats  # Of each variable, given the parents.
    factor: Floats  # The Cholesky factor of the correlation matrix of TRIAL's parents.
    solution: Floats
    residual: Floats
    work: Ints  # A running count of arithmetic: a clock that gives the same time on every run.


def empty_families(nodes: int, most_parents: int, rows: int | None = None) -> Families:
    rows = rows or 2 * nodes + 2
    return Families(
        size=np.zeros(rows, np.int64),
        parents=np.zeros((rows, most_parents), np.int64),
        cost=np.zeros(rows),
        slope=np.zeros((rows, most_parents)),
        inflation=np.zeros((rows, most_parents)),
        covariance=np.zeros((rows, nodes)),
        variance=np.zeros((rows, nodes)),
        factor=np.zeros((most_parents, most_parents)),
        solution=np.zeros(most_parents),
        residual=np.zeros(nodes),
        work=np.zeros(1, np.int64),
    )


def lr_statistics(
    rows: float, slope: Floats, inflation: Floats, left: Floats, scale: Floats
) -> Floats:
    """``parent_lr_statistic`` for many edges."""
    explained = slope**2 / np.maximum(inflation, 1)
    return rows * np.where(
        scale > 0, scale * explained, np.log1p(explained / np.maximum(left, EXPLAINED))
    )


@kernel
def copy_family(families: Families, source: int, target: int) -> None:
    families.size[target] = families.size[source]
    families.cost[target] = families.cost[source]
    for k in range(families.size[source]):
        families.parents[target, k] = families.parents[source, k]
        families.slope[target, k] = families.slope[source, k]
        families.inflation[target, k] = families.inflation[source, k]
    _copy(families.covariance[source], families.covariance[target])
    _copy(families.variance[source], families.variance[target])


@kernel
def has_parent(families: Families, row: int, parent: int) -> bool:
    found = False
    for k in range(families.size[row]):
        found |= families.parents[row, k] == parent
    return found


@kernel
def start_trial(score: Score, families: Families, row: int, node: int) -> None:
    """Copy the node's family in ``row`` to TRIAL, the only row that can be changed."""
    copy_family(families, row, TRIAL)
    factorise_trial(score, families, node)


@kernel
def factorise_trial(score: Score, families: Families, node: int) -> None:
    size, correlation = families.size[TRIAL], score.correlation[_layer(score, node)]
    for k in range(size):
        _extend_factor(correlation, families, k, families.parents[TRIAL, k])
    families.work[0] += size**2 * (16 + size // 4) + 200


@kernel
def build_trial(score: Score, families: Families, node: int, is_parent: Bools) -> None:
    """Make TRIAL from nothing, which sheds the rounding errors of earlier updates."""
    families.size[TRIAL] = 0
    for i in range(len(is_parent)):
        families.covariance[TRIAL, i] = score.correlation[_layer(score, node), node, i]
        families.variance[TRIAL, i] = 1.0
    for i in range(len(is_parent)):
        if is_parent[i] and families.size[TRIAL] < len(score.size_cost):
            _add_parent(score, families, node, i)
    _update_cost(score, families, node)


@kernel
def gain(score: Score, families: Families, row: int, node: int, candidate: int) -> float:
    """How much the cost of the node's family in ``row`` falls if it takes one more parent."""
    size, variance = families.size[row], families.variance[row, candidate]
    if variance < EXPLAINED or size == len(score.size_cost):
        return -np.inf
    left = families.covariance[row, node]
    explained = families.covariance[row, candidate] ** 2 / variance
    penalty = score.edge_cost[node, candidate] + score.size_cost[size]
    if not score.scale[node] and score.rows * explained < penalty * (left - explained):
        return -np.inf  # As log(1 + x) ≤ x, most candidates need no logarithm.
    return _deviance_between(score, node, left - explained, left) - penalty


@kernel
def refit_trial(
    score: Score, families: Families, node: int, position: Ints, limit: int, bonus: float
) -> None:
    """Add and drop parents greedily, among the variables whose position is below ``limit``.

    The first additions are cheaper by ``bonus``, to find parents that only help together.
    """
    for k in range(families.size[TRIAL] - 1, -1, -1):
        if position[families.parents[TRIAL, k]] >= limit:
            _drop_parent(score, families, node, k)
    for _ in range(20):  # Rounding could otherwise add and drop one parent for ever.
        while _add_best_parent(score, families, node, position, limit, bonus):
            pass
        bonus, size = 0.0, families.size[TRIAL]
        while _drop_worst_parent(score, families, node):
            pass
        if families.size[TRIAL] == size:
            break
    _update_cost(score, families, node)


@kernel
def parent_lr_statistic(score: Score, families: Families, row: int, node: int, k: int) -> float:
    """How much worse the family in ``row`` fits without its k-th parent."""
    left = families.covariance[row, node]
    explained = families.slope[row, k] ** 2 / max(families.inflation[row, k], 1.0)
    return _deviance_between(score, node, left, left + explained)


@kernel
def _deviance_between(score: Score, node: int, smaller: float, larger: float) -> float:
    """Twice the log-likelihood that lies between two residual variances."""
    if score.scale[node]:
        return score.rows * score.scale[node] * (larger - smaller)
    return score.rows * math.log(max(larger, EXPLAINED) / max(smaller, EXPLAINED))


@kernel
def _update_cost(score: Score, families: Families, node: int) -> None:
    cost = _deviance_between(
        score, node, 0.0 if score.scale[node] else 1.0, families.covariance[TRIAL, node]
    )
    for k in range(families.size[TRIAL]):
        cost += score.edge_cost[node, families.parents[TRIAL, k]] + score.size_cost[k]
    families.cost[TRIAL] = cost


@kernel
def _add_best_parent(
    score: Score, families: Families, node: int, position: Ints, limit: int, bonus: float
) -> bool:
    covariance, variance = families.covariance[TRIAL], families.variance[TRIAL]
    edge_cost, merit = score.edge_cost[node], families.residual
    left, size = max(covariance[node], EXPLAINED), families.size[TRIAL]
    if size == len(score.size_cost):
        return False
    # Rank by a rational function close to the gain, in a loop that the compiler can vectorise.
    steepness = score.rows * (score.scale[node] * left if score.scale[node] else 1.0)
    bend = 0.0 if score.scale[node] else 0.5
    for i in range(len(merit)):
        square = covariance[i] * covariance[i]
        value = steepness * square / abs(variance[i] * left - bend * square) - edge_cost[i]
        merit[i] = value if (position[i] < limit) & (variance[i] >= EXPLAINED) else -np.inf
    best, highest = NOBODY, score.size_cost[size] - bonus + TOLERANCE
    for i in range(len(merit)):
        if merit[i] > highest:
            best, highest = i, merit[i]
    families.work[0] += 8 * len(merit) + 100
    if best >= 0:
        _add_parent(score, families, node, best)
    return best >= 0


@kernel
def _drop_worst_parent(score: Score, families: Families, node: int) -> bool:
    size = families.size[TRIAL]
    worst, lowest = NOBODY, score.size_cost[max(size - 1, 0)]
    for k in range(size):
        penalty = score.edge_cost[node, families.parents[TRIAL, k]]
        surplus = parent_lr_statistic(score, families, TRIAL, node, k) - penalty
        if surplus < lowest:
            worst, lowest = k, surplus
    families.work[0] += 60 * size
    if worst >= 0:
        _drop_parent(score, families, node, worst)
    return worst >= 0


@kernel
def _add_parent(score: Score, families: Families, node: int, parent: int) -> None:
    size, weights = families.size[TRIAL], families.solution
    variance = _extend_factor(score.correlation[_layer(score, node)], families, size, parent)
    _copy(families.factor[size, :size], weights)
    _solve_upper(families.factor, weights, size)
    # The new parent's residual on the old ones is the combination with these weights.
    weights[size] = -1.0
    families.parents[TRIAL, size] = parent
    families.slope[TRIAL, size] = families.inflation[TRIAL, size] = 0.0
    families.size[TRIAL] = size + 1
    _condition(score, families, node, 1 / variance)
    families.variance[TRIAL, parent] = 0.0


@kernel
def _drop_parent(score: Score, families: Families, node: int, k: int) -> None:
    size, weights, factor = families.size[TRIAL], families.solution, families.factor
    # Column k of the inverse correlation matrix weighs up that parent's residual on the rest.
    for a in range(size):
        weights[a] = 0.0 if a < k else ((a == k) - _dot(factor[a], weights, a)) / factor[a, a]
    _solve_upper(factor, weights, size)
    _condition(score, families, node, -1 / weights[k])

    families.size[TRIAL] = size - 1
    for a in range(k, size - 1):
        families.parents[TRIAL, a] = families.parents[TRIAL, a + 1]
        families.slope[TRIAL, a] = families.slope[TRIAL, a + 1]
        families.inflation[TRIAL, a] = families.inflation[TRIAL, a + 1]
        _copy(factor[a + 1, : a + 2], factor[a])
    for a in range(k, size - 1):  # Givens rotations make the factor triangular again.
        length = math.sqrt(factor[a, a] ** 2 + factor[a, a + 1] ** 2)
        cosine, sine = factor[a, a] / length, factor[a, a + 1] / length
        for b in range(a, size - 1):
            x, y = factor[b, a], factor[b, a + 1]
            factor[b, a], factor[b, a + 1] = cosine * x + sine * y, cosine * y - sine * x


@kernel
def _condition(score: Score, families: Families, node: int, precision: float) -> None:
    """Condition TRIAL on one combination of its parents, or undo that if ``precision`` < 0."""
    size, parents = families.size[TRIAL], families.parents[TRIAL]
    weights, residual = families.solution, families.residual
    correlation = score.correlation[_layer(score, node)]
    for i in range(len(residual)):
        residual[i] = 0.0
    for k in range(0, size - 3, 4):  # Four rows at a time spares loads and stores.
        a, b = correlation[parents[k]], correlation[parents[k + 1]]
        c, e = correlation[parents[k + 2]], correlation[parents[k + 3]]
        wa, wb, wc, we = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for i in range(len(residual)):
            residual[i] += wa * a[i] + wb * b[i] + wc * c[i] + we * e[i]
    for k in range(size - size % 4, size):
        a, wa = correlation[parents[k]], weights[k]
        for i in range(len(residual)):
            residual[i] += wa * a[i]

    slope = residual[node] * precision
    covariance, variance = families.covariance[TRIAL], families.variance[TRIAL]
    for i in range(len(residual)):
        covariance[i] -= slope * residual[i]
        variance[i] -= precision * residual[i] * residual[i]
    for k in range(size):
        families.slope[TRIAL, k] += slope * weights[k]
        families.inflation[TRIAL, k] += precision * weights[k] * weights[k]
    families.work[0] += (size + 6) * (len(residual) + 2 * size + 100)


@kernel
def _extend_factor(correlation: Floats, families: Families, size: int, parent: int) -> float:
    """Write the factor's next row; return the parent's variance given those before it."""
    factor, row = families.factor, families.factor[size]
    for k in range(size):
        with_parent = correlation[parent, families.parents[TRIAL, k]]
        row[k] = (with_parent - _dot(factor[k], row, k)) / factor[k, k]
    variance = max(1.0 - _dot(row, row, size), EXPLAINED)
    row[size] = math.sqrt(variance)
    return variance


@kernel
def _layer(score: Score, node: int) -> int:
    return node if len(score.correlation) > 1 else 0


@kernel
def _solve_upper(factor: Floats, vector: Floats, size: int) -> None:
    for k in range(size - 1, -1, -1):
        row, value = factor[k], vector[k] / factor[k, k]
        vector[k] = value
        for a in range(k):
            vector[a] -= value * row[a]


@kernel
def _dot(first: Floats, second: Floats, length: int) -> float:
    total = 0.0
    for i in range(length):
        total += first[i] * second[i]
    return total


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]
