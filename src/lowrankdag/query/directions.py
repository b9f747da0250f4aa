"""What the directions that are open or in doubt allow."""

from dataclasses import replace
from itertools import compress

from lowrankdag.findings.core import Findings, links_of
from lowrankdag.findings.edges import edge_facts
from lowrankdag.query.fitted import reach
from lowrankdag.query.paths import Alternatives

MAX_SETS = 64  # Each costs a regression. Of more, the smallest and the largest are taken.


class Directions:
    def __init__(self, found: Findings) -> None:
        graph, self._names = found.graph, found.names
        self.unsure = ~graph.directed | edge_facts(found).disputed
        self._alternatives = Alternatives(replace(graph, directed=~self.unsure))
        self._edges = [link[:2] for link in links_of(found, "instant")]
        lagged = [link[:2] for link in links_of(found, "lagged")]
        self.within_a_row = self._edges + [it[::-1] for it in compress(self._edges, self.unsure)]
        self.possible = self.within_a_row + lagged
        self.certain = [*compress(self._edges, ~self.unsure), *lagged]

    def downstream(self, *names: str) -> set[str]:
        return reach(names, self.possible)

    def upstream(self, name: str) -> set[str]:
        return reach([name], (step[::-1] for step in self.possible))

    def parent_sets(self, name: str) -> list[list[str]]:
        """Those that a variable may have within a row (IDA), with the listed DAG's first."""
        node, names = self._names.index(name), self._names
        listed = sorted(source for source, target in self._edges if target == name)
        if (sets := self._alternatives.parent_sets(node)) is None:
            free = {names[k] for k in self._alternatives.open_neighbours(node)}
            return [listed, sorted({*listed} - free), sorted({*listed} | free)]
        others = sorted((sorted(names[k] for k in each) for each in sets), key=len)
        if len(others) > MAX_SETS:
            others = others[: MAX_SETS // 2] + others[-MAX_SETS // 2 :]
        return [listed, *(it for it in others if it != listed)]
