"""Which variables to set next, so as to settle the most directions."""

from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from lowrankdag.errors import check_integer, counted, listing
from lowrankdag.findings.core import Findings
from lowrankdag.graph.core import pattern
from lowrankdag.graph.cpdag import Arrow, Pattern, arrows_of, both_ways
from lowrankdag.query.answers import Answer, distrust
from lowrankdag.query.directions import Directions
from lowrankdag.query.fitted import Fitted, check_variable

OUTCOMES, WORK = (3, 30), 300_000  # DAGs to average over: fewer, where many edges are open.


class Experiment(NamedTuple):
    """A row of ``Result.next_experiments``."""

    variable: str
    settles: float


def next_experiments(found: Findings, count: int, focus: str | None = None) -> Answer:
    """Greedy, by the mean number of arrows gained (Ghassami et al. 2018)."""
    model, directions, names = Fitted.of(found), Directions(found), found.names
    check_integer("k", count, 1)
    if focus is not None:
        check_variable(focus, names, found.set_aside)
    edges, relevant = arrows_of(found.graph), directions.upstream(focus) if focus else set(names)
    unsure = list(compress(edges, directions.unsure))
    wanted = {edge for edge in unsure if {names[k] for k in edge} <= relevant}
    known = Pattern(len(names), edges)
    known.direct(compress(edges, ~directions.unsure))
    known.follow(both_ways(unsure))
    ends = np.array(unsure, np.int64).reshape(-1, 2).T
    labels = csgraph.connected_components(pattern(len(names), *ends), directed=False)[1]
    parts: dict[int, list[Arrow]] = {}
    for edge in unsure:
        parts.setdefault(labels[edge[0]], []).append(edge)
    rng = np.random.default_rng(0)
    components = {label: _Component(known, own, wanted, rng) for label, own in parts.items()}

    settable = [k for k in np.unique(ends).tolist() if names[k] in model.mechanisms]
    gains, chosen = {k: components[labels[k]].gain(k) for k in settable}, list[Experiment]()
    while len(chosen) < count and max(gains.values(), default=0) > 0:
        best = min(gains, key=lambda k: (-gains[k], names[k]))
        chosen.append(Experiment(names[best], gains.pop(best)))
        (component := components[labels[best]]).chosen.append(best)
        gains |= {k: component.gain(k) for k in gains if labels[k] == labels[best]}

    scope = f" on the way to {focus!r}" * bool(focus)
    sentence = f"No direction{scope} is open or in doubt."
    if chosen:
        sentence = (
            f"Set {listing((it.variable for it in chosen), count)}, one at a time, to settle about "
            f"{sum(it.settles for it in chosen):.3g} of the {counted(len(wanted), 'direction')}"
            f" open or in doubt{scope}."
        )
    sentence += (
        f" An experiment directs every edge at its variable, and low rank means a small cover: "
        f"every edge touches one of {len(found.hubs):,} of the {len(names):,} variables."
    ) * bool(edges)
    return Answer(sentence, distrust(found), chosen, Experiment, Experiment._fields, {})


class _Component:
    """Unsure edges that hang together. Meek's rules never lead from one such set to another."""

    def __init__(
        self, known: Pattern, edges: list[Arrow], wanted: set[Arrow], rng: np.random.Generator
    ) -> None:
        self._known, self._edges, self._wanted = known, edges, wanted
        # The others follow from arrows that were not trusted to direct them, so each needs a test.
        self._open = [edge for edge in edges if known.is_open(*edge)]
        self.chosen: list[int] = []
        count = int(np.clip(WORK // len(edges) ** 2, *OUTCOMES))
        self._dags = [self._random_dag(rng) for _ in range(count)]
        self._settled: dict[frozenset[int], float] = {}

    def gain(self, node: int) -> float:
        return round(self._mean([*self.chosen, node]) - self._mean(self.chosen), 9)

    def _mean(self, nodes: list[int]) -> float:
        if (chosen := frozenset(nodes)) not in self._settled:
            tested = {edge for edge in self._edges if not chosen.isdisjoint(edge)}
            counts = []
            for dag in self._dags:
                self._known.direct(arrow for arrow in dag if not chosen.isdisjoint(arrow))
                self._known.follow(dag)
                directed = {edge for edge in self._open if not self._known.is_open(*edge)}
                counts.append(len((tested | directed) & self._wanted))
                self._reopen()
            self._settled[chosen] = float(np.mean(counts))
        return self._settled[chosen]

    def _random_dag(self, rng: np.random.Generator) -> list[Arrow]:
        """Each variable in turn becomes the source of its open edges, as far as the rules allow."""
        known, arrows = self._known, both_ways(self._open)
        rank = dict(zip(nodes := np.unique(arrows).tolist(), rng.random(len(nodes)), strict=True))
        for arrow in sorted(arrows, key=lambda it: (rank[it[0]], rank[it[1]])):
            if known.is_open(*arrow):
                known.direct([arrow])
                known.follow(arrows)
        dag = list(compress(arrows, known.has(arrows)))
        self._reopen()
        return dag

    def _reopen(self) -> None:
        for a, b in both_ways(self._open):
            self._known.parents[b].discard(a)
