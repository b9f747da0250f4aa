"""Pairs whose noises are correlated, since a hidden cause acts on both.

The search may join such a pair, so that it need not route their correlation through other edges.
The edge is then taken out. Least squares without it is consistent for the other weights, so long as
no parent of one end descends from the other.
"""

from collections.abc import Collection
from itertools import compress
from typing import TypeAlias

import numpy as np

from lowrankdag.fitting.roots import Family, Roots, families_of
from lowrankdag.graph.core import Graph
from lowrankdag.graph.cpdag import Pattern, arrows_of, both_ways, cpdag, with_reversed
from lowrankdag.orient.reversal import edges_to_reverse, on_cycles
from lowrankdag.stats.descriptive import chi2_critical

Pair: TypeAlias = tuple[int, int]


def without_shared(roots: Roots, dag: Graph) -> tuple[Graph, dict[Pair, bool]]:
    """The graph less those edges; and the pairs, each with whether an experiment refuted it."""
    learner, names, edges = roots.learner, dag.names, arrows_of(dag)
    place, required = {name: j for j, name in enumerate(names)}, {*learner.knowledge.required}
    pairs = {(a, b): False for a, b in edges if frozenset((names[a], names[b])) in learner.shared}
    for b, family in enumerate(families_of(dag, len(names))):
        refuted = (a for a in roots.refuted(b, family) if (names[a], names[b]) not in required)
        pairs = {(a, b): True for a in refuted} | pairs
    dag = _refitted(roots, dag, pairs.keys()) if pairs else dag
    declared = ((place[a], place[b]) for a, b in learner.knowledge.shared if {a, b} <= place.keys())
    for a, b in declared:
        if (b, a) not in pairs:
            pairs.setdefault((a, b), False)
    return dag, pairs


def _refitted(roots: Roots, dag: Graph, pairs: Collection[Pair]) -> Graph:
    learner, names, edges = roots.learner, dag.names, arrows_of(dag)
    known = np.ones(len(edges)) if dag.edge_weights is None else dag.edge_weights
    weights = {edge: it for edge, it in zip(edges, known, strict=True) if edge not in pairs}
    settled = cpdag(dag, ~learner.rules.allows(dag.heads, dag.tails)).directed
    settled |= bool(roots.directing(dag))  # The context has then chosen among equivalent DAGs.
    sure, unsure = {*compress(edges, settled)}, {*both_ways(compress(edges, ~settled))}
    sure -= {*pairs}
    fixed = {*map(frozenset, learner.knowledge.required), *learner.shared}
    for child in sorted({b for _, b in pairs}):
        family = [i for i, j in weights if j == child]
        partners = {a for a, b in pairs if b == child}
        either = {i for i, j in unsure if j in partners and i in family}
        behind = ({i for i, j in sure if j in partners} | either) - partners
        behind = {i for i in behind if frozenset((names[i], names[child])) not in fixed}
        kept = _reconsidered(roots, child, tuple(sorted(family)), behind)
        # Only a parent of the partner would have needed an edge to make up for it.
        sure |= {(i, j) for i, j in unsure if j in partners and i in either and i not in kept}
        weights = {(i, j): it for (i, j), it in weights.items() if j != child or i in kept}
        weights = {(i, child): 1.0 for i in kept} | weights
    edges = sorted(weights)
    tails, heads = np.array(edges, np.int64).reshape(-1, 2).T
    dag = Graph(names, tails, heads, tails >= 0, np.array([weights[it] for it in edges]))
    pattern = Pattern(len(names), edges)
    pattern.direct(sure & {*both_ways(edges)})
    pattern.follow(both_ways(edges))
    forward, backward = pattern.has(edges), pattern.has((j, i) for i, j in edges)
    backward &= ~forward
    backward &= ~on_cycles(dag, forward, backward)
    return with_reversed(dag, edges_to_reverse(dag, forward, backward)) if backward.any() else dag


def _reconsidered(roots: Roots, child: int, family: Family, behind: set[int]) -> Family:
    """The edge a → b carried the parents of a to b, so their own edges to b made up for it."""
    learner, terms, size = roots.learner, roots.learner.terms, len(roots.learner.dataset.numeric)
    if learner.is_curved or child >= size:
        return family
    tails = np.array(sorted(k for k in behind if k < size), np.int64)
    tails = tails[learner.rules.allows(tails, np.full_like(tails, child))]
    others = tuple(k for k in family if k not in tails)
    given, moments = terms.of((*others, *roots.select(child, family).roots)), terms.moments
    # Candidates are few, but the rest of the graph was held to a search among all pairs.
    least = chi2_critical(1, size) * moments.rows / learner.adjusted.moments.rows
    while len(tails):
        ends = np.r_[terms.of(tails), given], np.full(len(tails) + len(given), child)
        statistics = moments.lr_statistics(*ends, moments.slopes(*ends))[: len(tails)]
        if statistics.min() > least:
            break
        tails = np.delete(tails, statistics.argmin())
    return tuple(sorted((*others, *tails.tolist())))
