"""A pair that is forbidden both ways and still depends has a hidden cause in common."""

from dataclasses import replace

import numpy as np

from lowrankdag.arrays import Floats, Ints
from lowrankdag.errors import counted, listing
from lowrankdag.fitting.learner import Learner
from lowrankdag.fitting.roots import families_of
from lowrankdag.graph.core import degrees
from lowrankdag.graph.cpdag import arrows_of
from lowrankdag.model.dataset import Dataset
from lowrankdag.stats.descriptive import chi2_critical
from lowrankdag.steps.base import Applied, NotNeeded, Outcome, Step


class Shared(Step):
    kind = "shared"
    needs_rows = False

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        place, forbidden = (
            {it: j for j, it in enumerate(dataset.names)},
            {*pilot.knowledge.forbidden},
        )
        forbidden -= {*pilot.knowledge.shared, *(pair[::-1] for pair in pilot.knowledge.shared)}
        both = [(a, b) for a, b in sorted(forbidden) if a < b and (b, a) in forbidden]
        if not (both := [(a, b) for a, b in both if a in place and b in place]):
            return NotNeeded()
        freed = pilot.on(replace(dataset, shared=tuple(both)))
        joined = set(map(frozenset, arrows_of(freed.dag)))
        pairs = [(place[a], place[b]) for a, b in both if frozenset((place[a], place[b])) in joined]
        # Where the ban holds, it may only have mended an error of the search.
        detours = degrees(pilot.dag) - degrees(freed.dag)
        terms, families = pilot.terms, families_of(pilot.joint_dag, len(place))
        dense = [k for k in dataset.roots if dataset.nodes[k].dense]

        def depends(a: int, b: int) -> bool:
            # In a DAG that holds, the parents of both separate a pair that it does not join.
            given = terms.of(sorted({*families[a], *families[b], *dense}))
            first, second = terms.places[a], terms.places[b]
            rows = terms.moments.rows * dataset.efficiency - len(given)
            statistic = rows * _information(terms.moments.correlation, first, second, given)
            return statistic > chi2_critical(max(len(first) * len(second), 1), len(both))

        pairs = [(a, b) for a, b in pairs if detours[a] + detours[b] > 0 or depends(a, b)]
        if not (found := [(dataset.names[a], dataset.names[b]) for a, b in pairs]):
            return NotNeeded()
        reason = (
            f"Allowed for a hidden common cause of {counted(len(found), 'pair')} "
            f"({listing((' and '.join(pair) for pair in found), 3)}), which may have no edge and "
            "still depend on each other. Undo with adjust=no-shared."
        )
        columns = list(dict.fromkeys(name for pair in found for name in pair))
        return Applied(replace(dataset, shared=tuple(found)), columns, reason)


def _information(correlation: Floats, first: Ints, second: Ints, given: Ints) -> float:
    """Twice the mutual information of two sets of Gaussian terms, given a third."""

    def log_det(*parts: Ints) -> float:
        at = np.concatenate([given, *parts])
        return float(np.linalg.slogdet(correlation[np.ix_(at, at)] + 1e-12 * np.eye(len(at)))[1])

    return log_det(first) + log_det(second) - log_det(first, second) - log_det()
