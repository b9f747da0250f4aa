"""Finding candidate parents: the one step that looks at every pair of variables."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Floats, Ints
from lowrankdag.methods.hub_search.edges import Edges
from lowrankdag.running.budget import Budget
from lowrankdag.running.kernels import entry, kernel
from lowrankdag.running.parallel import in_threads

DETERMINED = 1e-12  # A source with less variance left is a combination of the parents.
SLICE_CELLS = 5 * 10**5  # Of the correlations, between looks at the clock.


class Screen(NamedTuple):
    """Source i may be tried for node j if ``as_tail[i] <= as_head[j]`` and a key is no higher."""

    correlation: Floats
    as_tail: Floats
    as_head: Floats
    keys: Floats  # Three for each node.
    threshold: Floats  # For each source, the share of what is left that it must explain.
    steps: int  # The most that are taken, one after another, before the runners-up.
    runners_up: int


def screened(
    screen: Screen, edges: Edges, nodes: Ints, budget: Budget
) -> tuple[Ints, Ints, Floats]:
    """The tails and heads of promising edges into these nodes, beside those that they have; and
    the share of each node that all leave."""
    sources, starts = len(screen.correlation), np.r_[0, edges.parents.cumsum()]
    picks, left = np.full((len(nodes), screen.steps + screen.runners_up), -1), np.ones(len(nodes))
    depth, step = int(edges.parents.max()) + screen.steps + 3, SLICE_CELLS // sources + 1

    def run(part: slice) -> None:
        if not budget.expired:
            basis = np.empty((depth, sources))
            _screen(screen, starts, edges.tails.copy(), nodes[part], basis, picks[part], left[part])

    tasks = [partial(run, slice(first, first + step)) for first in range(0, len(nodes), step)]
    list(in_threads(tasks, budget.n_jobs))
    places, slots = np.nonzero(picks >= 0)
    return picks[places, slots], nodes[places], left


@entry
def _screen(
    screen: Screen,
    starts: Ints,
    parents: Ints,
    nodes: Ints,
    basis: Floats,
    picks: Ints,
    left: Floats,
) -> None:
    covariance, variance, merit = basis[-1], basis[-2], basis[-3]
    for k, node in enumerate(nodes):
        if node < len(merit):
            for i in range(len(merit)):
                covariance[i], variance[i] = screen.correlation[node, i], 1.0
        else:
            for i in range(len(merit)):
                covariance[i], variance[i] = screen.correlation[i, node], 1.0
        used = taken = 0
        for parent in parents[starts[node] : starts[node + 1]]:
            if variance[parent] > DETERMINED:
                left[k] -= _condition(screen.correlation, basis, used, parent)
                used += 1
        while True:
            best = _rank(screen, node, covariance, variance, merit)
            if taken == screen.steps or merit[best] <= max(left[k], DETERMINED):
                break
            picks[k, taken] = best
            left[k] -= _condition(screen.correlation, basis, used, best)
            used, taken = used + 1, taken + 1
        _keep_best(merit, picks[k, screen.steps :])


@kernel
def _condition(correlation: Floats, basis: Floats, used: int, parent: int) -> float:
    """Take one more parent out of every source and of the node; return what it explains."""
    covariance, variance, row = basis[-1], basis[-2], basis[used]
    whole = correlation[parent]
    for i in range(len(row)):
        row[i] = whole[i]
    for k in range(0, used - 3, 4):  # Four rows at a time spares loads and stores.
        a, b, c, e = basis[k], basis[k + 1], basis[k + 2], basis[k + 3]
        wa, wb, wc, we = a[parent], b[parent], c[parent], e[parent]
        for i in range(len(row)):
            row[i] -= wa * a[i] + wb * b[i] + wc * c[i] + we * e[i]
    for k in range(used - used % 4, used):
        a = basis[k]
        wa = a[parent]
        for i in range(len(row)):
            row[i] -= wa * a[i]
    scale = 1 / math.sqrt(variance[parent])
    slope = covariance[parent] * scale
    for i in range(len(row)):
        value = row[i] * scale
        row[i] = value
        covariance[i] -= slope * value
        variance[i] -= value * value
    variance[parent] = 0.0
    return slope * slope


@kernel
def _rank(screen: Screen, node: int, covariance: Floats, variance: Floats, merit: Floats) -> int:
    """What each source would explain, over its threshold; return the best."""
    level, as_tail, threshold = screen.as_head[node], screen.as_tail, screen.threshold
    a, b, c = screen.keys[0], screen.keys[1], screen.keys[2]
    own_a, own_b, own_c = a[node], b[node], c[node]
    for i in range(len(merit)):
        value = covariance[i] * covariance[i] / (variance[i] * threshold[i])
        earlier = (a[i] <= own_a) | (b[i] <= own_b) | (c[i] <= own_c)
        possible = (as_tail[i] <= level) & earlier & (variance[i] > DETERMINED)
        merit[i] = value if possible & (i != node) else 0.0
    best, highest = 0, 0.0
    for i in range(len(merit)):
        if merit[i] > highest:
            best, highest = i, merit[i]
    return best


@kernel
def _keep_best(merit: Floats, best: Ints) -> None:
    """By insertion, into places that start at −1."""
    floor = 0.0
    for i in range(len(merit) if len(best) else 0):
        if merit[i] > floor:
            k = len(best) - 1
            while k and (best[k - 1] < 0 or merit[best[k - 1]] < merit[i]):
                best[k] = best[k - 1]
                k -= 1
            best[k] = i
            floor = merit[best[-1]] if best[-1] >= 0 else 0.0
