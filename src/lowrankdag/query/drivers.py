"""What drives a variable: the direct and total effect of each of its possible ancestors."""

import heapq
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Floats, Ints
from lowrankdag.findings.core import Findings, candidates_of, links_of, tables_of
from lowrankdag.findings.edges import edge_facts
from lowrankdag.findings.links import GRADES, Grade
from lowrankdag.findings.stability import INTERVAL
from lowrankdag.graph.core import Graph, as_dag
from lowrankdag.graph.cpdag import cpdag
from lowrankdag.query.contrasts import sizes_of
from lowrankdag.query.fitted import check_variable, reach
from lowrankdag.query.paths import Alternatives, Paths, Totals, adjusted_effect, reaching

SETTLING_TIMES = 20  # A series must be so many time constants long to show where it settles.
ROUNDING = 1e-8  # In standard deviations.
NEGLIGIBLE = 0.01  # A simulated strength below this cannot be told from none.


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
    contrast: str | None = None  # The levels of a categorical source that are compared.
    level: str | None = None  # Of a categorical target, whose probability is what changes.
    drawn: bool = True  # False if its best path is a candidate, which the graph lacks.
    lag: int = 0  # The shortest delay, in steps.
    grade: Grade | None = None  # Of the weakest link on the best path.


def drivers_of(found: Findings, name: str) -> list[Driver]:
    """The strongest first."""
    check_variable(name, found.names, found.set_aside)
    graph, facts, variables = found.graph, edge_facts(found, "lagged"), tables_of(found).variables
    links, place = links_of(found, "instant", "lagged"), {it: j for j, it in enumerate(graph.names)}
    ends = [(place[link.source], place[link.target], link.lag) for link in links]
    tails, heads, lags = np.array(ends, np.int64).reshape(-1, 3).T
    target, size, paths = place[name], len(place), Paths(len(place), tails, heads, lags)
    std, noise = np.array([(v.std, v.noise) for v in variables] or [(1.0, 1.0)] * size).T
    # The work is done in standard deviations, so that one tolerance serves every unit.
    scale, missing = std[tails] / std[heads], np.isnan(facts.slope)
    # Any slope in place of a missing one still tells whether an open edge changes the total.
    arbitrary = np.random.default_rng(0).uniform(0.5, 1, len(scale)) * (lags == 0)
    slopes = np.where(missing, arbitrary, facts.slope * scale)

    # An open edge is a step both ways.
    is_open = np.array([not link.directed for link in links], bool)
    steps = np.r_[np.arange(len(links)), np.flatnonzero(is_open)]
    earlier, later = np.r_[tails, heads[is_open]], np.r_[heads, tails[is_open]]

    def widest(sizes: Floats) -> dict[int, float]:
        return _best_paths(earlier, later, sizes[steps], target, min, np.inf)

    weakest = widest(np.nan_to_num(facts.strength))
    compelled = np.pad(cpdag(as_dag(graph), graph.directed).directed, (0, int((lags > 0).sum())))
    doubted, totals = facts.disputed | (compelled & is_open), paths.solver(slopes)
    total, sure = totals.on(target), paths.solver(slopes * ~doubted).on(target)
    # IDA knows no time, so in a series an open edge leaves the range unknown.
    sources = () if lags.any() else weakest
    least, most = _ranges(graph, totals, total, sure, noise / std, sources, target)
    in_series = reaching(size, earlier, later, is_open[steps] & lags.any(), target)
    endless = paths.crossing(paths.unstable(slopes, found.rows / SETTLING_TIMES), target)
    unsettled = (least != most) | paths.crossing(doubted, target) | in_series | endless
    unsure = reaching(size, earlier, later, (missing | (not variables))[steps], target)
    least[unknown := unsettled & (unsure | in_series)] = np.nan
    most[unknown] = np.nan

    curved, lacking = (
        paths.crossing(facts.curved, target),
        paths.crossing(missing, target) | endless,
    )
    categorical = paths.crossing(facts.categorical, target) | (
        unsettled & unsure & facts.categorical.any()
    )
    strength = np.fmax(np.fmax(np.abs(least), np.abs(most)), np.abs(total))
    for k in np.flatnonzero(curved | categorical | endless).tolist():
        strength[k] = weakest[k]  # Strengths are no slopes, and do not multiply.
    direct = np.bincount(tails[heads == target], facts.slope[heads == target], size)
    # A result of format 2 has no resampled weights for its lagged links.
    kept = (it.weights for it in tables_of(found).resamples if len(it.weights) == len(links))
    resampled = [paths.solver(np.where(missing, 0, weights * scale)).on(target) for weights in kept]
    interval = np.where(
        curved, np.nan, np.quantile(resampled or [total * np.nan], INTERVAL, axis=0)
    )
    figures = np.where(lacking, np.nan, [total, least, most, *interval]) * std[target] / std

    delays = _best_paths(earlier, later, -1.0 * lags[steps], target, operator.add, 0)
    grades = widest(np.array([GRADES[link.grade] if link.grade else -1 for link in links]))
    ancestors = paths.crossing(np.ones(len(slopes), bool), target)
    listed = [k for k in weakest if k != target and (ancestors[k] or unsettled[k])]
    listed.sort(key=lambda k: (-strength[k].round(9), direct[k] == 0, graph.names[k]))
    kinds = np.where(categorical, "categorical", np.where(curved, "curved", "linear")).tolist()
    sizes, rows = (strength if variables else strength * np.nan).tolist(), []
    for k in listed:
        whole, low, high, lower, upper = (figures[:, k] + 0.0).tolist()
        head = graph.names[k], float(direct[k]), whole, sizes[k], not unsettled[k]
        grade = next((grade for grade, floor in GRADES.items() if grades[k] == floor), None)
        rows.append(
            Driver(*head, low, high, kinds[k], lower, upper, lag=-int(delays[k]), grade=grade)
        )
    return _with_candidates(found, name, _through_categories(found, name, rows))


def _with_candidates(found: Findings, name: str, rows: list[Driver]) -> list[Driver]:
    """A link that is not drawn may act or not, so its source's effect is in doubt."""
    by_source, drawn = {row.source: row for row in rows}, links_of(found, "instant")
    effects = reach([name], (link[:2] for link in drawn if link.directed))
    categorical = {it.name for it in tables_of(found).variables if it.categorical}
    # Of an open one that is listed the other way round, only the strength holds.
    turned = (
        it._replace(source=it.target, target=it.source, weight=np.nan)
        for it in candidates_of(found)
        if not it.directed
    )
    for link in (it for it in (*candidates_of(found), *turned) if it.target == name):
        if link.source in effects and not link.lag:
            continue
        kind = "linear" if categorical.isdisjoint(link[:2]) else "categorical"
        weight = link.weight if link.weight and kind == "linear" else np.nan
        none = Driver(link.source, 0, 0, 0, False, 0, 0, kind, np.nan, np.nan, drawn=False)
        row = by_source.get(link.source, none._replace(lag=link.lag, grade=link.grade))
        if (link.strength or 0) > row.strength:  # It is then the best path.
            by_source[link.source] = row._replace(
                direct=row.direct + weight,
                total=row.total + weight,
                strength=link.strength or 0,
                settled=False,
                total_min=row.total_min + float(np.minimum(weight, 0)),
                total_max=row.total_max + float(np.maximum(weight, 0)),
                drawn=False,
                lag=min(row.lag, link.lag),
                grade=link.grade,
            )
    changed = list(by_source.values())
    return rows if changed == rows else sorted(changed, key=lambda row: -round(row.strength, 9))


def _through_categories(found: Findings, name: str, rows: list[Driver]) -> list[Driver]:
    sources = [row.source for row in rows if row.kind == "categorical"]
    if not sources or not tables_of(found).measures:
        return rows
    sizes, sized = sizes_of(found, sources, name), []
    for row in rows:
        if (size := sizes.get(row.source)) is None or np.isnan(size.total):
            sized.append(row)
        elif size.strength >= NEGLIGIBLE:
            sized.append(row._replace(**size._asdict()))
    return sorted(sized, key=lambda row: -round(row.strength, 9))


def driver_fields(found: Findings) -> list[str]:
    tables = tables_of(found)
    absent = [] if tables.resamples else ["total_low", "total_high"]
    absent += [] if any(it.categorical for it in tables.variables) else ["contrast", "level"]
    absent += [] if candidates_of(found) else ["drawn"]
    return [field for field in Driver._fields if field not in absent]


def _best_paths(
    tails: Ints,
    heads: Ints,
    sizes: Floats,
    target: int,
    join: Callable[[float, float], float],
    empty: float,
) -> dict[int, float]:
    """Dijkstra's algorithm: each node that reaches the target, with the largest joined size."""
    entering: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for tail, head, size in zip(tails.tolist(), heads.tolist(), sizes.tolist(), strict=True):
        entering[head].append((tail, size))
    best, queue = dict[int, float](), [(-empty, target)]
    while queue:
        negated, node = heapq.heappop(queue)
        if node not in best:
            best[node] = -negated
            for tail, size in entering[node]:
                heapq.heappush(queue, (-join(-negated, size), tail))
    return best


def _ranges(
    graph: Graph,
    totals: Totals,
    total: Floats,
    sure: Floats,
    noise: Floats,
    sources: Iterable[int],
    target: int,
) -> tuple[Floats, Floats]:
    """Each node's least and most effect: without doubted edges, and whichever way open ones go."""
    ends, alternatives = np.sort([total, sure], axis=0), Alternatives(graph)
    for source in sources:
        if source == target or not alternatives.open_neighbours(source):
            continue
        sets = alternatives.parent_sets(source) or []
        effects = [adjusted_effect(totals, noise, source, each, target) for each in sets]
        every = [*ends[:, source], *(effects or [np.nan])]
        ends[:, source] = np.min(every), np.max(every)
    ends[np.abs(ends) <= ROUNDING] = 0
    least, most = np.where(np.abs(ends - total) <= ROUNDING, total, ends)
    return least, most
