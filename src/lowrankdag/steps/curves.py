"""Curved effects: additive mechanisms in place of linear ones, if they account for the misfit."""

from dataclasses import replace

import numpy as np

from lowrankdag.errors import counted, listing
from lowrankdag.fitting.diagnostics import ResidualDependence, curved_children
from lowrankdag.fitting.learner import Learner
from lowrankdag.fitting.roots import families_of
from lowrankdag.methods.base import Method
from lowrankdag.methods.registry import HubSearch
from lowrankdag.model.dataset import Dataset
from lowrankdag.stats.splines import PartialRows
from lowrankdag.steps.base import Applied, NotNeeded, Outcome, Step, Unsupported

MIN_PARTIAL_R2 = 0.01  # That a bend must have.
MAX_INFLATION = 2.0  # If the residuals stay more dependent than this, curves were not the trouble.


class Curves(Step):
    kind = "curves"

    @staticmethod
    def suits(method: Method) -> bool:
        open_to_curves = isinstance(method, HubSearch) and method.mechanism == "auto"
        return open_to_curves and not method.settles_directions

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        if not (curved := curved_children(pilot, MIN_PARTIAL_R2)):
            return NotNeeded()
        which = f"{counted(len(curved), 'variable')} clearly bend ({listing(sorted(curved), 4)})"
        advice = f"The effects on {which}, and are not linear as fitted."
        if len(dataset.numeric) > HubSearch(mechanism="additive").most_columns:
            return Unsupported("There are too many columns", advice)
        additive = pilot.on(replace(dataset, curved=True))
        if dataset.persistence and isinstance(additive.sample, PartialRows):
            # It may be the variables that persist, and not their noise.
            other = pilot.on(replace(dataset, curved=True, persistence=0.0))
            additive = min(additive, other, key=lambda each: _deviance(each, pilot))
        if ResidualDependence.of(additive, pilot.joint_dag).inflation > MAX_INFLATION:
            return Unsupported("Too much else is wrong", advice)
        reason = (
            f"Fitted smooth curves in place of straight lines, since the effects on {which}. A "
            "weight is then the size of a whole curve, signed as its trend is. "
            "Undo with mechanism=linear."
        )
        return Applied(additive.dataset, curved, reason)


def _deviance(additive: Learner, pilot: Learner) -> float:
    families = enumerate(families_of(pilot.dag, len(pilot.dataset.names)))
    return sum(np.log(additive.sample.fit_smoothly(*each).unexplained) for each in families)
