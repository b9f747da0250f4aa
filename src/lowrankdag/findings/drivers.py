"""What drives a variable: the direct and total effect of each of its possible ancestors."""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import InputError, suggestion
from lowrankdag.findings.core import Findings, annex_of
from lowrankdag.findings.edges import edge_facts
from lowrankdag.findings.paths import Alternatives, Paths, adjusted_effect
from lowrankdag.findings.stability import INTERVAL
from lowrankdag.graph.core import Graph, as_dag, pattern
from lowrankdag.graph.cpdag import cpdag

ROUNDING = 1e-8  # In standard deviations.


class Driver(NamedTuple):
    """A row of ``Result.drivers``. NaN stands for a figure that cannot be given."""

    source: str
    direct: float
    total: float
    strength: float
    settled: bool
    total_min: float
    total_max: float
    kind: str  # "linear", or "curved" or "categorical" if an edge on some path is.
    total_low: float
    total_high: float


def drivers_of(found: Findings, name: str) -> list[Driver]:
    """The strongest first."""
    check_variable(name, found.names, found.set_aside)
    graph, facts, variables = found.graph, edge_facts(found), annex_of(found).variables
    target, size = graph.names.index(name), len(graph.names)
    spread, noise = np.array([(v.spread, v.noise) for v in variables] or [(1.0, 1.0)] * size).T
    # The work is done in standard deviations, so that one tolerance serves every unit.
    scale, paths = spread[graph.tails] / spread[graph.heads], Paths(graph)
    # A stand-in for a missing slope still tells whether an open edge changes the total.
    missing, stand_ins = np.isnan(facts.slope), np.random.default_rng(0).uniform(0.5, 1, len(scale))
    slopes = np.where(missing, stand_ins, facts.slope * scale)

    doubted = facts.disputed | (cpdag(as_dag(graph), graph.directed).directed & ~graph.directed)
    weakest = _weakest_links(graph, np.nan_to_num(facts.strength), target)
    total, least, most = _ranges(graph, paths, slopes, doubted, noise / spread, weakest, target)
    unsettled = (least != most) | paths.crossing(doubted, target)
    unknown = unsettled & _in_reach(graph, list(weakest), missing | (not variables), target)
    least[unknown] = most[unknown] = np.nan

    curved, lacking = paths.crossing(facts.curved, target), paths.crossing(missing, target)
    categorical = paths.crossing(facts.categorical, target) | (unknown & facts.categorical.any())
    strength = np.fmax(np.fmax(np.abs(least), np.abs(most)), np.abs(total))
    for k in np.flatnonzero(curved | categorical).tolist():
        strength[k] = weakest[k]  # Strengths are no slopes, and do not multiply.
    direct = np.zeros(size)
    direct[graph.tails[graph.heads == target]] = facts.slope[graph.heads == target]
    interval = np.where(curved, np.nan, _interval(found, paths, scale, target))
    figures = np.where(lacking, np.nan, [total, least, most, *interval]) * spread[target] / spread

    ancestors = paths.crossing(np.ones(len(slopes), bool), target)
    listed = [k for k in weakest if k != target and (ancestors[k] or unsettled[k])]
    listed.sort(key=lambda k: (-strength[k].round(9), direct[k] == 0, graph.names[k]))
    kinds = np.where(categorical, "categorical", np.where(curved, "curved", "linear")).tolist()
    sizes = (strength if variables else strength * np.nan).tolist()
    rows = []
    for k in listed:
        whole, low, high, *ends = (figures[:, k] + 0.0).tolist()
        head = graph.names[k], float(direct[k]), whole, sizes[k], not unsettled[k]
        rows.append(Driver(*head, low, high, kinds[k], *ends))
    return rows


def driver_fields(found: Findings) -> list[str]:
    return list(Driver._fields if annex_of(found).resamples else Driver._fields[:-2])


def check_variable(name: str, names: Sequence[str], set_aside: Mapping[str, str]) -> None:
    if not isinstance(name, str):
        raise InputError(f"A variable is named by text, not by {name!r}.")
    if name in set_aside:
        raise InputError(f"{name!r} is not in the graph: it was set aside ({set_aside[name]}).")
    if name not in names:
        raise InputError(f"There is no variable {name!r}.{suggestion(name, names)}")


def _upstream(graph: Graph) -> tuple[Ints, Ints]:
    """Each step that a path may take, backward."""
    free = ~graph.directed
    return np.r_[graph.heads, graph.tails[free]], np.r_[graph.tails, graph.heads[free]]


def _weakest_links(graph: Graph, strength: Floats, target: int) -> dict[int, float]:
    """The nodes with a path to the target on which no arrow points back, each with the strength
    of the weakest edge on its best such path."""
    steps: list[list[tuple[int, float]]] = [[] for _ in graph.names]
    sizes = np.r_[strength, strength[~graph.directed]].tolist()
    ends = (end.tolist() for end in _upstream(graph))
    for later, earlier, size in zip(*ends, sizes, strict=True):
        steps[later].append((earlier, size))
    links, queue = dict[int, float](), [(-np.inf, target)]
    while queue:
        negated, node = heapq.heappop(queue)
        if node not in links:
            links[node] = -negated
            for earlier, size in steps[node]:
                heapq.heappush(queue, (max(negated, -size), earlier))
    return links


def _in_reach(graph: Graph, possible: list[int], edges: Bools, target: int) -> Bools:
    """The nodes that have such a path through one of these edges."""
    size, (later, earlier) = len(graph.names), _upstream(graph)
    marked = np.r_[edges, edges[~graph.directed]] & np.isin(later, possible)
    starts = earlier[marked]
    steps = pattern(size + 1, np.r_[later, np.full(len(starts), size)], np.r_[earlier, starts])
    reached = csgraph.breadth_first_order(steps, size, return_predecessors=False)
    return np.isin(np.arange(size), np.setdiff1d(reached, target))


def _ranges(
    graph: Graph,
    paths: Paths,
    slopes: Floats,
    doubted: Bools,
    noise: Floats,
    sources: Iterable[int],
    target: int,
) -> tuple[Floats, Floats, Floats]:
    """Each node's total effect, and its least and most over the directions that edges may have."""
    totals, alternatives = paths.solver(slopes), Alternatives(graph)
    total = totals.on(target)
    ends = np.sort([total, paths.solver(slopes * ~doubted).on(target)], axis=0)
    for source in sources:
        if source == target or not alternatives.open_neighbours(source):
            continue
        sets = alternatives.parent_sets(source) or []
        effects = [adjusted_effect(totals, noise, source, each, target) for each in sets]
        every = [*ends[:, source], *(effects or [np.nan])]
        ends[:, source] = np.min(every), np.max(every)
    ends[np.abs(ends) <= ROUNDING] = 0
    least, most = np.where(np.abs(ends - total) <= ROUNDING, total, ends)
    return total, least, most


def _interval(found: Findings, paths: Paths, scale: Floats, target: int) -> Floats:
    resamples = annex_of(found).resamples
    totals = [paths.solver(np.array(weights) * scale).on(target) for (weights,) in resamples]
    return np.quantile(totals or [np.full(len(found.names), np.nan)], INTERVAL, axis=0)
