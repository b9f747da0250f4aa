"""Curved effects: additive mechanisms in place of linear ones, if they account for the misfit."""

from dataclasses import replace

from lowrankdag.errors import counted, listing
from lowrankdag.fitting.diagnostics import ResidualDependence, curvature
from lowrankdag.fitting.learner import Learner
from lowrankdag.methods.base import Method
from lowrankdag.methods.registry import HubSearch
from lowrankdag.model.dataset import Dataset
from lowrankdag.steps.base import Applied, NotNeeded, Outcome, Step, Unsupported

MIN_PARTIAL_R2 = 0.01  # That a bend must have.
MAX_INFLATION = 2.0  # If the residuals stay more dependent than this, curves were not the trouble.
# The share of a larger dependence that may be left by cubics, and then by splines.
AFTER_CUBICS, AFTER_SPLINES = 0.7, 0.25
TIE = 0.05


class Curves(Step):
    kind = "curves"

    @staticmethod
    def suits(method: Method) -> bool:
        open_to_curves = isinstance(method, HubSearch) and method.mechanism == "auto"
        return open_to_curves and not method.settles_directions

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        if not (found := curvature(pilot, MIN_PARTIAL_R2)):
            return NotNeeded()
        curved, dag = found.children, pilot.joint_dag
        which = f"{counted(len(curved), 'variable')} clearly bend ({listing(sorted(curved), 4)})"
        advice = f"The effects on {which}, and are not linear as fitted."
        if len(dataset.numeric) > HubSearch(mechanism="additive").most_columns:
            return Unsupported("There are too many columns", advice, seen=True)
        additive = pilot.on(replace(dataset, curved=True, **found.form._asdict()))
        # Cubics are cheap, and show whether splines are worth trying.
        before, after = (ResidualDependence.of(pilot, dag, it).inflation for it in found[2:])
        if after > max(MAX_INFLATION, AFTER_CUBICS * before) or (
            ResidualDependence.of(additive, dag).inflation
            > max(MAX_INFLATION, AFTER_SPLINES * before)
        ):
            return Unsupported("Too much misfit has other causes", advice, seen=True)
        halved = after - 1 <= (before - 1) / 2
        if not halved and ResidualDependence.own(additive).inflation > before + TIE:
            return Unsupported(
                "Curves left more misfit than lines, so there is no use", advice, True
            )
        reason = (
            f"Fitted smooth curves in place of straight lines, since the effects on {which}. A "
            "weight is then the size of a whole curve, signed as its trend is. "
            "Undo with mechanism=linear."
        )
        return Applied(additive.dataset, curved, reason)
