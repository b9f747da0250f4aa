"""What drives a variable: the direct and total effect of each of its possible ancestors."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import InputError, suggestion
from lowrankdag.findings.core import Findings, annex_of
from lowrankdag.findings.edges import EdgeFacts, edge_facts
from lowrankdag.findings.paths import Alternatives, Paths, Totals, adjusted_effect
from lowrankdag.graph.core import Graph, pattern
from lowrankdag.graph.cpdag import cpdag

ROUNDING = 1e-8  # In standard deviations.
INTERVAL = (0.025, 0.975)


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
    graph, facts, annex = found.graph, edge_facts(found), annex_of(found)
    target, size = graph.names.index(name), len(graph.names)
    spread, noise = np.ones((2, size))
    if annex.variables:
        spread, noise = np.array([(each.spread, each.noise) for each in annex.variables]).T
    # The work is done in standard deviations, so that one tolerance serves every unit.
    scale, to_units = spread[graph.tails] / spread[graph.heads], spread[target] / spread
    slopes, paths = np.nan_to_num(facts.slope) * scale, Paths(graph)
    totals = paths.solver(slopes)

    def passes(edges: Bools) -> Bools:
        return paths.crossing(edges, target)

    ancestors, lacking = passes(np.ones(len(slopes), bool)), passes(np.isnan(facts.slope))
    doubted = facts.disputed | (cpdag(_as_dag(graph), graph.directed).directed & ~graph.directed)
    total = totals.on(target)
    without_doubted = paths.solver(slopes * ~doubted).on(target)
    least, most = np.minimum(total, without_doubted), np.maximum(total, without_doubted)
    unsettled = passes(doubted)

    # An open edge that is no line leaves the class's other DAGs without figures.
    possible = _reaching(graph, target)
    alternatives = Alternatives(graph)
    unlined = _in_reach(graph, possible, np.isnan(facts.slope) | (not annex.variables), target)
    for source in possible.tolist():
        if not alternatives.open_neighbours(source):
            continue
        sets = None if unlined[source] else alternatives.parent_sets(source)
        effects = _effects(totals, noise / spread, source, sets, target)
        least[source] = np.minimum(least[source], effects.min())
        most[source] = np.maximum(most[source], effects.max())
    least, most = (np.where(np.abs(end - total) <= ROUNDING, total, end) for end in (least, most))
    least, most = (
        np.where((end != total) & (np.abs(end) <= ROUNDING), 0, end) for end in (least, most)
    )
    unsettled |= least != most

    curved, categorical = passes(facts.curved), passes(facts.categorical)
    strength = np.fmax(np.fmax(np.abs(least), np.abs(most)), np.abs(total))
    # Strengths are no slopes and do not multiply, but a path is no stronger than its weakest edge.
    weakest = paths.widest(np.nan_to_num(facts.strength), target)
    strength = np.where(curved | categorical, weakest, strength)
    direct = np.zeros(size)
    direct[graph.tails[graph.heads == target]] = facts.slope[graph.heads == target]
    interval = _interval(found, facts, paths, scale, target)
    interval[:, curved | categorical] = np.nan
    figures = np.where(lacking, np.nan, [total, least, most, *interval]) * to_units + 0.0

    listed = [k for k in possible.tolist() if ancestors[k] or unsettled[k]]
    listed.sort(key=lambda k: (-strength[k].round(9), direct[k] == 0, graph.names[k]))
    kinds = np.where(categorical, "categorical", np.where(curved, "curved", "linear")).tolist()
    sizes = (strength if annex.variables else strength * np.nan).tolist()
    rows = []
    for k in listed:
        whole, low, high, *ends = figures[:, k].tolist()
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


def _as_dag(graph: Graph) -> Graph:
    return replace(graph, directed=np.ones_like(graph.directed))


def _upstream(graph: Graph) -> tuple[Ints, Ints]:
    """Each step that a path may take, backward."""
    free = ~graph.directed
    return np.r_[graph.heads, graph.tails[free]], np.r_[graph.tails, graph.heads[free]]


def _reaching(graph: Graph, target: int) -> Ints:
    """The nodes with a path to the target on which no arrow points back."""
    steps = pattern(len(graph.names), *_upstream(graph))
    return csgraph.breadth_first_order(steps, target, return_predecessors=False)[1:]


def _in_reach(graph: Graph, possible: Ints, edges: Bools, target: int) -> Bools:
    """The nodes that have such a path through one of these edges."""
    size, (later, earlier) = len(graph.names), _upstream(graph)
    marked = np.r_[edges, edges[~graph.directed]] & np.isin(later, [target, *possible])
    starts = earlier[marked]
    steps = pattern(size + 1, np.r_[later, np.full(len(starts), size)], np.r_[earlier, starts])
    reached = csgraph.breadth_first_order(steps, size, return_predecessors=False)
    return np.isin(np.arange(size), reached)


def _effects(
    totals: Totals, noise: Floats, source: int, sets: list[list[int]] | None, target: int
) -> Floats:
    if sets is None:
        return np.array([np.nan])
    return np.array([adjusted_effect(totals, noise, source, each, target) for each in sets])


def _interval(
    found: Findings, facts: EdgeFacts, paths: Paths, scale: Floats, target: int
) -> Floats:
    totals = [
        paths.solver(np.array(weights) * scale * ~facts.categorical).on(target)
        for (weights,) in annex_of(found).resamples
    ]
    if not totals:
        return np.full((2, len(found.names)), np.nan)
    return np.quantile(totals, INTERVAL, axis=0)
